//! How deniable a page is, given a trace history: section VI-B of Feghhi and Leith,
//! <https://arxiv.org/abs/1610.07141>, with the readings of `docs/deniability.md`.

mod analysis;
mod catalogue;
mod pattern;
mod search;
mod settings;

pub use analysis::{Analysis, Explained, PageRisk, analyse};
pub use pattern::{Pattern, View};
pub use settings::{Formula, Settings};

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
}
