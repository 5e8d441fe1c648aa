//! `wfeval._native`: arrays and words in, a job of `frontend`, and its answer out. `python/wfeval` is the public part.

mod arrays;
mod data;
mod errors;
mod guests;
mod host;
mod jobs;
mod options;
mod output;
mod progress;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use crate::data::{Data, feature_matrix, from_rows, load};
    #[pymodule_export]
    use crate::errors::Error;
    #[pymodule_export]
    use crate::jobs::{attack, classify, compare, defend, deniability};
    #[pymodule_export]
    use crate::output::JobOutput;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
