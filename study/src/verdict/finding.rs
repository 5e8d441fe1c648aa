//! What a verdict holds.

use attacks::{AtPages, AtVisits, EarlyGuess};
use datasets::Warning;
use serde::{Deserialize, Serialize};

use super::checks::{Check, CheckStatus};
use crate::Ceiling;

/// What the evidence shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Finding {
    /// An attack beats guessing and may name half of the visits or more, or the captures give pages away in clear.
    Exposed,
    /// Every attack stays under that, but the traffic is not shown to be hidden.
    PartlyHidden,
    /// No attack beats guessing, and none can be far above it.
    Hidden,
    /// Neither exposure nor protection is shown.
    Undecided,
    /// The labels were shuffled, so nothing is shown.
    Control,
}

impl Finding {
    /// In prose.
    pub fn name(self) -> &'static str {
        match self {
            Self::Exposed => "exposed",
            Self::PartlyHidden => "partly hidden",
            Self::Hidden => "hidden",
            Self::Undecided => "undecided",
            Self::Control => "control",
        }
    }

    /// Whether it says that there is some protection.
    pub fn protects(self) -> bool {
        matches!(self, Self::PartlyHidden | Self::Hidden)
    }
}

/// A finding, with its grounds and its limits.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verdict {
    /// What the evidence shows.
    pub finding: Finding,
    /// Why; and if it is undecided, what to collect or run.
    pub reasons: Vec<String>,
    /// The pages that some attack names in at least half of their visits, the most exposed first.
    pub exposed_pages: Vec<String>,
    /// The strongest attack's name, if any ran.
    pub attack: Option<String>,
    /// The share of monitored visits whose page it named; in the open world, within `max_fpr`.
    pub accuracy: f64,
    /// At 95 %: from the highest of the attacks' lower ends to the highest of their upper ends.
    pub interval: [f64; 2],
    /// What guessing gets.
    pub chance: f64,
    /// The accuracy that the interval must stay under, or the traffic is not even partly hidden.
    pub exposed_from: f64,
    /// In the open world, the rate of false alarms up to which attacks were judged.
    pub max_fpr: Option<f64>,
    /// Whether an attack is shown to beat guessing.
    pub leaks: bool,
    /// The best accuracy of any attack after so many looks at the same page.
    pub looks: Vec<AtVisits>,
    /// If the visits were made in sittings, the accuracy on those against the pages seen.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub sittings: Vec<AtPages>,
    /// A single attack's accuracy against the visits that it learned each page from.
    pub learning_curve: Vec<AtVisits>,
    /// Whether that curve's last doubling clearly helped.
    pub still_rising: bool,
    /// A single attack's accuracy against the seconds seen, where that was asked for.
    pub early_guesses: Vec<EarlyGuess>,
    /// The highest of the networks' estimates of what one visit gives away.
    pub bits: Option<f64>,
    /// The most that there could be.
    pub most_bits: Option<f64>,
    /// The most that any attack could get, if the visits have few shapes and nothing speaks against it.
    #[serde(default)]
    pub ceiling: Option<Ceiling>,
    /// Why there is no ceiling, though the visits have few shapes.
    #[serde(default)]
    pub ceiling_withdrawn: Option<String>,
    /// Every check on the test. Protection needs all to pass.
    #[serde(default)]
    pub checks: Vec<Check>,
    /// Every warning about the data, with its kind.
    #[serde(default)]
    pub warnings: Vec<Warning>,
    /// The data that the attacks were tested on, if they learned from other data.
    #[serde(default)]
    pub tested_on: Option<String>,
    /// The share of visits that are empty or cut short.
    #[serde(default)]
    pub broken_visits: f64,
    /// The pages that the strongest attack tested too seldom to find them exposed.
    #[serde(default)]
    pub untested_pages: usize,
    /// What keeps even a low accuracy from showing protection: the details of the checks that failed.
    pub doubts: Vec<String>,
    /// What else limits the result, the weightiest first.
    pub limits: Vec<String>,
}

impl Verdict {
    /// The checks that did not pass, those that found exposure included.
    pub fn failed_checks(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| !check.passed)
    }

    /// Whether the captures give pages away without any attack.
    pub(super) fn is_disclosed(&self) -> bool {
        self.checks.iter().any(|check| check.status == CheckStatus::Exposes)
    }

    /// The end of the learning curve, if it still rises.
    pub(super) fn last_doubling(&self) -> Option<[AtVisits; 2]> {
        if self.still_rising { self.learning_curve.last_chunk().copied() } else { None }
    }
}
