//! The neural networks of the attacks, and their training. Knows nothing of visits: an input is a row of numbers.

mod architecture;
#[cfg(feature = "burn")]
mod burn;
mod cpu;
mod design;
mod engine;
mod file;
mod layer;
mod muon;
mod network;
mod optimiser;
mod training;
mod vectorised;

use std::path::PathBuf;

pub use design::{Design, Kind};
pub use engine::Device;
pub use network::{Inputs, Network, probabilities};
pub use training::{Examples, Lesson, Progress, Schedule, Summary, Validation, Variants};
pub use vectorised::vectorised;

/// Why a network could not be trained, stored or used.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("a network's {name} is {value}, but must be from {least} to {most}")]
    OutOfRange { name: &'static str, value: usize, least: usize, most: usize },
    #[error("a batch would take {0} GB of memory; lower the batch or the input's size")]
    TooLarge(usize),
    #[error("the loss was no longer a number in epoch {0}")]
    Diverged(usize),
    #[error("this build has no back end for that device; build wfeval with `--features {0}`")]
    NotBuilt(&'static str),
    #[error("the device failed: {0}")]
    Device(String),
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: String },
    #[error(transparent)]
    Write(#[from] datasets::Error),
}
