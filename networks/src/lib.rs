//! The neural networks of the attacks, and their training. Knows nothing of visits: an input is a row of numbers.

mod architecture;
#[cfg(feature = "burn")]
mod burn;
mod cpu;
mod design;
mod device;
mod engine;
mod error;
mod file;
mod layer;
mod muon;
mod network;
mod optimiser;
mod training;
mod vectorised;

pub use design::{Design, Kind};
pub use device::Device;
pub use engine::probabilities;
pub use error::Error;
pub use network::{Inputs, Network};
pub use training::{Examples, Progress, Schedule, Summary, TrainingJob, Validation, Variants};
pub use vectorised::vectorised;

/// The released name of [`TrainingJob`].
#[deprecated = "renamed to `TrainingJob`"]
pub type Lesson<'a> = TrainingJob<'a>;
