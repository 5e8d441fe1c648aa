//! How deniable a page is, given a trace history: section VI-B of Feghhi and Leith,
//! <https://arxiv.org/abs/1610.07141>, with the readings of `docs/deniability.md`.

mod analysis;
mod arrivals;
mod catalogue;
mod closed_form;
mod estimate;
mod exact;
mod graph;
mod observation;
mod pattern;
mod placements;
mod presence;
mod settings;
mod solve;

pub use analysis::{Analysis, PageRisk, analyse};
pub use closed_form::closed_form;
pub use observation::{Observation, Part, Tiling, explain, explain_all};
pub use pattern::{Pattern, View};
pub use settings::{Formula, Model, Settings};
pub use solve::Explained;

/// Why histories could not be analysed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{name} is {value}, but must be {requirement}")]
    InvalidSetting { name: &'static str, value: f64, requirement: &'static str },
    #[error(
        "visit {visit} of page {page:?} spans more than a billion ticks; are its starts in milliseconds?"
    )]
    TooLong { page: String, visit: u64 },
    #[error("the prior gives no weight to {missing} of the pages, such as {first:?}")]
    IncompletePrior { missing: usize, first: String },
    #[error("the prior gives every page the weight 0")]
    EmptyPrior,
    #[error("the observation has no trace in the view {0}")]
    NothingObserved(&'static str),
}
