//! How attacks did on some traffic, in brief: what a comparison keeps of an evaluation.

use attacks::Evaluation;
use serde::{Deserialize, Serialize};

use crate::chart::Point;
use crate::format::percent;

/// One attack on one kind of traffic.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cell {
    /// The attack's name on the command line.
    pub name: String,
    /// Its name in prose.
    pub title: String,
    /// The share of monitored visits that were given their own page.
    pub accuracy: f64,
    /// Its 95 % Wilson interval.
    pub interval: [f64; 2],
    /// In the open world, the share of unmonitored visits that were given any page.
    pub fpr: Option<f64>,
    /// The accuracy of guessing among the monitored pages.
    pub chance: f64,
    /// The visits and how they were split, in words.
    pub evaluation: String,
    /// What a reader should know before trusting it.
    pub warnings: Vec<String>,
}

impl Cell {
    /// The strongest attack of `evaluation`, if any ran.
    pub fn of(evaluation: &Evaluation) -> Option<Self> {
        let score = evaluation.strongest()?;
        let open = score.open_world.as_ref();
        Some(Self {
            name: score.name.into(),
            title: score.title.into(),
            accuracy: open.map_or(score.accuracy, |rates| rates.tpr),
            interval: open.map_or(score.interval, |rates| rates.tpr_interval),
            fpr: open.map(|rates| rates.fpr),
            chance: open.map_or(evaluation.chance, |_| 1.0 / evaluation.pages as f64),
            evaluation: crate::describe_evaluation(evaluation),
            warnings: evaluation.warnings.clone(),
        })
    }

    /// The accuracy with its interval, and any false alarms.
    pub fn describe(&self) -> String {
        let [low, high] = self.interval.map(|share| share * 100.0);
        let alarms = self.fpr.map_or(String::new(), |fpr| format!(", FPR\u{a0}{}", percent(fpr)));
        format!("{} ({low:.1}–{high:.1}){alarms}", percent(self.accuracy))
    }

    pub(crate) fn point(&self, x: f64) -> Point {
        Point { interval: Some(self.interval), ..(x, self.accuracy).into() }
    }
}

/// The attacks on one kind of traffic.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Outcome {
    /// Those that ran.
    pub attacks: Vec<Cell>,
    /// For each that did not, a sentence with the reason.
    pub left_out: Vec<String>,
}

impl Outcome {
    /// The attack that named most pages.
    pub fn strongest(&self) -> Option<&Cell> {
        self.attacks.iter().rev().max_by(|a, b| a.accuracy.total_cmp(&b.accuracy))
    }

    /// The attacks' warnings, each once.
    pub fn warnings(&self) -> Vec<String> {
        distinct(self.attacks.iter().flat_map(|cell| cell.warnings.iter().cloned()))
    }
}

/// In the order of first appearance.
pub(crate) fn distinct<T: PartialEq>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut seen = Vec::new();
    for item in items {
        if !seen.contains(&item) {
            seen.push(item);
        }
    }
    seen
}
