//! All that a verdict is drawn from.

use datasets::Origin;

use crate::{Outcome, Provenance};

/// Some attacks on some traffic.
#[derive(Clone, Copy)]
pub(crate) struct Test<'a> {
    pub(crate) outcome: &'a Outcome,
    /// The traffic that they were tested on.
    pub(crate) data: &'a Provenance,
    pub(crate) training: Training<'a>,
    pub(crate) baseline: Option<Baseline<'a>>,
}

/// What the attacks learned from.
#[derive(Clone, Copy)]
pub(crate) enum Training<'a> {
    /// Other visits of the tested traffic.
    Same,
    /// Another dataset; and how the same attacks do when they learn from the tested one, if that was tried.
    Other(&'a Provenance, Option<&'a Outcome>),
    /// Whatever a saved network learned from.
    Saved,
}

/// The same attacks on the undefended traffic.
#[derive(Clone, Copy)]
pub(crate) struct Baseline<'a> {
    pub(crate) outcome: &'a Outcome,
    pub(crate) data: Option<&'a Provenance>,
}

impl<'a> Baseline<'a> {
    pub(crate) fn new(outcome: &'a Outcome, data: &'a Provenance) -> Self {
        Self { outcome, data: Some(data) }
    }
}

impl<'a> Test<'a> {
    pub(crate) fn new(outcome: &'a Outcome, data: &'a Provenance, baseline: Option<Baseline<'a>>) -> Self {
        Self { outcome, data, training: Training::Same, baseline }
    }

    /// The data that was learned from, and then any other that was tested.
    pub(super) fn sources(&self) -> Vec<&'a Provenance> {
        match self.training {
            Training::Other(training, _) => vec![training, self.data],
            Training::Same | Training::Saved => vec![self.data],
        }
    }

    pub(super) fn is_replayed(&self) -> bool {
        self.data.manifest.as_ref().is_some_and(|made| made.origin == Origin::Replayed)
    }
}
