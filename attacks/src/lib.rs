//! Classifiers, cross-validation and metrics.

mod classifier;
mod cumul;
mod evaluate;
mod folds;
mod knn;
mod matrix;
mod metrics;
mod neighbours;
mod settings;
mod svm;

pub use evaluate::{Evaluation, evaluate};
pub use metrics::{PageScore, Score};
pub use settings::{Attack, Settings, Solver};

/// Why an attack could not be evaluated.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{name} is {value}, but must be {requirement}")]
    InvalidSetting { name: &'static str, value: f64, requirement: &'static str },
    #[error("an attack needs two pages with two visits each, and the dataset has {0} such pages")]
    TooFewPages(usize),
    #[error("linfa-svm failed: {0}")]
    Linfa(String),
}
