//! All that was found out about a dataset.

use std::borrow::Cow;

use attacks::Evaluation;
use datasets::{Histories, Origin};
use defences::{Cost, Overhead};
use packing::Analysis;
use serde::Serialize;

use crate::provenance::Provenance;
use crate::sharing::{Calibration, LearnedPage};
use crate::tick_point::TickPoint;
use crate::{Outcome, Preview, Verdict};

/// All that was found out about one dataset.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Subject {
    /// What the report calls it.
    pub name: String,
    /// Where it comes from.
    pub data: Provenance,
    /// Where the test visits come from, if not from `data`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test_data: Option<Provenance>,
    /// How attacks did on it.
    #[serde(flatten)]
    pub evaluation: Option<Evaluation>,
    /// What that shows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// A few of its visits, to draw.
    #[serde(skip)]
    pub glimpses: Vec<Preview>,
    /// Its trace histories, to draw examples from.
    #[serde(skip)]
    pub histories: Option<Histories>,
    /// Its deniability in each view.
    pub deniability: Vec<Analysis>,
    /// Its deniability at other roundings of the starts.
    pub by_ticks: Vec<TickPoint>,
    /// How far those probabilities came true on a shared link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calibration: Option<Calibration>,
    /// What the learned model gives each page.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub learned: Vec<LearnedPage>,
    /// What its defence cost.
    pub overhead: Option<Overhead>,
    /// The name of the baseline that those costs are over, in a comparison that has one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub measured_against: Option<String>,
    /// What else a reader should know.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub(crate) name_gives_origin: bool,
}

impl Subject {
    /// A dataset with no findings yet, named after its defence or else its path.
    pub fn new(data: Provenance) -> Self {
        Self {
            name: data.name(),
            data,
            test_data: None,
            evaluation: None,
            verdict: None,
            glimpses: Vec::new(),
            histories: None,
            deniability: Vec::new(),
            by_ticks: Vec::new(),
            calibration: None,
            learned: Vec::new(),
            overhead: None,
            measured_against: None,
            notes: Vec::new(),
            name_gives_origin: false,
        }
    }

    /// Its name in a sentence, which says so if it is only a replay.
    pub fn title(&self) -> String {
        let is_replayed = self.data.manifest.as_ref().is_some_and(|made| made.origin == Origin::Replayed);
        if is_replayed && !self.name_gives_origin {
            format!("{} (replayed)", self.name)
        } else {
            self.name.clone()
        }
    }

    /// What its verdict is about: its test data if it has any, and otherwise itself.
    pub fn tested(&self) -> Cow<'_, Self> {
        match &self.test_data {
            Some(tested) => Cow::Owned(Self::new(tested.clone())),
            None => Cow::Borrowed(self),
        }
    }

    /// What its defence cost in all.
    pub fn cost(&self) -> Cost {
        self.overhead.as_ref().map(|overhead| overhead.total).unwrap_or_default()
    }

    /// Its verdict, or if it has an evaluation but none, the one that it would get without a baseline.
    pub fn judge(&self) -> Option<Verdict> {
        let sources: Vec<&Provenance> = [&self.data].into_iter().chain(&self.test_data).collect();
        self.verdict
            .clone()
            .or_else(|| Some(Verdict::new(&Outcome::of(self.evaluation.as_ref()?), None, &sources)))
    }

    /// A sentence for each of its crawls that lost attempts.
    pub fn losses(&self) -> Vec<String> {
        let sources = [Some(&self.data), self.test_data.as_ref()].into_iter().flatten();
        sources.filter_map(|data| Some(data.losses.as_ref()?.describe())).collect()
    }
}
