//! The errors of this crate.

use std::path::PathBuf;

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
