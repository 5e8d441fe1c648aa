//! Visits, datasets and their file formats.

mod attempts;
mod capture;
mod dataset;
mod decimal;
mod error;
mod fields;
mod filter;
mod health;
mod histories;
mod manifest;
mod merge;
mod npy;
mod prior;
mod read;
mod sites;
mod spread;
mod table;
mod text;
mod text_visit;
mod visit;
mod write;

pub use attempts::{Attempt, Status};
pub use dataset::{Dataset, Entry, Skipped};
pub use error::Error;
pub use filter::{Filtered, Filters};
pub use health::{Health, PageHealth, Ways};
pub use histories::{Histories, History};
pub use manifest::{Manifest, Origin};
pub use prior::read_prior;
pub use read::{Label, ReadOptions};
pub use sites::{Site, Sites};
pub use spread::Spread;
pub use table::csv_line;
pub use text::read as read_text;
pub use visit::{Direction, Packet, Visit};
pub use write::{Destination, Format, MatrixFormat, Recorder, write_atomically};
