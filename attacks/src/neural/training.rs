//! The neural attacks' settings, and what they tell of their work.

use std::path::PathBuf;
use std::sync::Arc;

use networks::{Device, Kind, Progress, Schedule};
use serde::Serialize;

/// The training visits that the compact network's schedule is for, and the range of its epochs for others.
const COMPACT_VISITS: f64 = 8000.0;
const COMPACT_EPOCHS: std::ops::RangeInclusive<usize> = 4..=50;
/// Its batches shrink, down to this size, until an epoch has this many steps.
const COMPACT_LEAST_BATCH: usize = 12;
const COMPACT_STEPS: usize = 6;

/// How the neural attacks are trained. What is not given is each network's published value.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Training {
    /// The most passes over the training visits.
    pub epochs: Option<usize>,
    /// The visits in one step.
    pub batch: Option<usize>,
    /// The epochs without a gain in validation after which training stops.
    pub patience: Option<usize>,
    /// The packets of a visit that a network sees; if not given, chosen from the training visits.
    pub input_packets: Option<usize>,
    /// The seconds of a visit that a network with columns of time tells apart; if not given, chosen likewise.
    pub input_seconds: Option<f64>,
    /// Where the networks run.
    pub device: Device,
    /// Where checkpoints and finished models go, and are found again.
    #[serde(skip)]
    pub folder: Option<PathBuf>,
    /// Who is told of progress.
    #[serde(skip)]
    pub listener: Option<Listener>,
}

/// A step in the training of one network.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Event {
    /// The attack's name on the command line.
    pub attack: &'static str,
    /// This fold, counted from 1, and the number of folds.
    pub fold: [usize; 2],
    /// The most epochs.
    pub epochs: usize,
    /// A rough guess at the seconds of all folds on two cores, if none stops early.
    pub estimate: f64,
    /// Whether a part of the training visits validates each epoch.
    pub validates: bool,
    /// None before the first step.
    pub progress: Option<Progress>,
}

/// Is told of each [`Event`].
#[derive(Clone)]
pub struct Listener(pub Arc<dyn Fn(Event) + Send + Sync>);

impl std::fmt::Debug for Listener {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str("Listener")
    }
}

impl Training {
    pub(super) fn schedule(&self, kind: Kind, visits: usize) -> Schedule {
        let mut published = Schedule::published(kind);
        if kind == Kind::Compact {
            // Few visits need more passes, but less work in all.
            let epochs = published.epochs as f64 * (COMPACT_VISITS / visits as f64).sqrt();
            published.batch = (visits / COMPACT_STEPS).clamp(COMPACT_LEAST_BATCH, published.batch);
            published.epochs =
                (epochs.round() as usize).clamp(*COMPACT_EPOCHS.start(), *COMPACT_EPOCHS.end());
        }
        Schedule {
            epochs: self.epochs.unwrap_or(published.epochs),
            batch: self.batch.unwrap_or(published.batch),
            patience: self.patience.unwrap_or(published.patience),
        }
    }
}
