//! Whole jobs (attack, compare, tune, deniability), their kept cells, and the one [`Verdict`]. No terminal.

mod attack;
mod cells;
mod compare;
mod conditions;
pub mod deniability;
mod glimpse;
mod lateness;
mod losses;
mod outcome;
mod recovery;
mod shard;
pub mod sharing;
mod statistics;
mod subject;
mod survey;
mod tune;
mod verdict;
mod weights;
pub mod words;

use std::path::PathBuf;

pub use attack::{Observer, apply, attack, contrast};
pub use cells::{DEFAULT_COPIES, set_program};
pub use compare::{Comparison, Row, comparison_headline, failures, judged_rows};
pub use glimpse::Glimpse;
pub use lateness::Lateness;
pub use losses::Losses;
pub use outcome::{Cell, Outcome, describe_evaluation};
pub use recovery::{Recovery, recorded_settings, recover, settings_of, trace_shape};
pub use shard::{Shard, Share};
pub use subject::{Data, Provenance, Subject, warnings};
pub use tune::{Candidate, Search, TraceLength, Tunable, Tuning, Variant, trace};
pub use verdict::{
    Check, CheckStatus, Decision, Finding, Gate, REPLAYED, Verdict, function_warnings, neural_caveat,
    origin_limits, replay_warning,
};
pub use weights::Weights;

/// Why a job could not be done.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{name}: {cause}")]
    In { name: String, cause: Box<Error> },
    #[error("cannot make {}: {cause}", path.display())]
    Folder { path: PathBuf, cause: std::io::Error },
    #[error("the parameters in dataset.toml: {0}")]
    RecordedParameters(toml::de::Error),
    #[error(
        "this is not Seculink traffic: traces of {packets} packets in {slots} ms account for only {fitting} of {tried} \
         visits tried. For other traces give --trace-packets and --trace-slots; for any other traffic use \
         `wfeval attack`, or replay it with `wfeval defend --defence seculink`"
    )]
    Unshaped { packets: u32, slots: u32, fitting: usize, tried: usize },
    #[error("no visit has a trace in the chosen views")]
    NoTraces,
    #[error("--defence needs an undefended dataset to replay; name that first")]
    NoBaseline,
    #[error("no settings were given to try")]
    NothingToTune,
    #[error("{0} is defended already; tune needs visits without a defence")]
    AlreadyDefended(String),
    #[error("tune needs three visits of each page, and {page} has {visits}; --min-visits 3 leaves it out")]
    TooFewToTune { page: String, visits: usize },
    #[error("visits are mixed as they were before any defence, and these are defended; name a plain crawl")]
    DefendedMixture,
    #[error("there is no monitored page to fetch")]
    NoPages,
    #[error(
        "learning needs {needed} visits of each page, and {page} has fewer; --min-visits {needed} leaves it out"
    )]
    TooFewToLearn { page: String, needed: usize },
    #[error("that would simulate over {0} packets, which is the limit; take fewer users, fetches or seconds")]
    MixtureTooLarge(f64),
    #[error("{0}")]
    Unlike(String),
    #[error("no visit of {path} has a packet that can be read, so there is nothing to judge{causes}")]
    NoPackets { path: String, causes: String },
    #[error("no attack could run. {0}")]
    NoAttack(String),
    #[error(transparent)]
    Attack(#[from] attacks::Error),
    #[error(transparent)]
    Dataset(#[from] datasets::Error),
    #[error(transparent)]
    Defence(#[from] defences::Error),
    #[error(transparent)]
    Packing(#[from] packing::Error),
    #[error(transparent)]
    Shaping(#[from] tunnel::InvalidSetting),
}

impl Error {
    fn about(self, name: &str) -> Self {
        Self::In { name: name.into(), cause: Box::new(self) }
    }
}
