//! Visits, datasets and their file formats.

mod atomic;
mod attempts;
mod dataset;
mod decimal;
mod error;
mod folder;
mod histories;
mod manifest;
mod table;
mod text;
mod text_visit;
mod visit;
mod writer;

pub use atomic::write_atomically;
pub use attempts::{Attempt, Status};
pub use dataset::{Dataset, Entry};
pub use error::Error;
pub use histories::{Histories, History};
pub use manifest::{Manifest, Origin};
pub use text::read as read_text;
pub use visit::{Direction, Packet, Visit};
pub use writer::Recorder;
