//! The one place that says whether traffic is protected. Exposure needs only evidence; protection needs
//! evidence, and a test that passes every check.

mod checks;
mod functions;
mod gate;
mod limits;
mod pages;
mod replays;
mod significance;
mod test;
#[cfg(test)]
mod tests;
mod wording;

use attacks::{AtVisits, EarlyGuess};
use datasets::Warning;
use serde::{Deserialize, Serialize};

pub use self::checks::{Check, CheckStatus};
pub(crate) use self::checks::{at_full_strength, needs_cross_validation};
pub use self::functions::function_warnings;
pub(crate) use self::functions::of_replay as replay_warnings;
pub use self::gate::{Decision, Gate};
pub use self::limits::{REPLAYED, neural_caveat, origin_limits};
pub use self::replays::replay_warning;
use self::significance::{exposed_from, hidden_under};
pub(crate) use self::test::{Baseline, Test, Training};
use crate::{Cell, Outcome, Provenance};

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
    /// The strongest attack's accuracy after several looks at the same page.
    pub looks: Vec<AtVisits>,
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
    /// Judges `outcome`. `baseline` is the same attacks on the undefended traffic. `sources` are the data, as
    /// [`Data::new`](crate::Data::new) describes it: what was learned from, and then any other that was tested.
    pub fn new(outcome: &Outcome, baseline: Option<&Outcome>, sources: &[&Provenance]) -> Self {
        let unknown = Provenance::new(String::new(), None);
        let (data, training) = match *sources {
            [] => (&unknown, Training::Same),
            [data] => (data, Training::Same),
            [training, .., data] => (data, Training::Other(training, None)),
        };
        let baseline = baseline.map(|outcome| Baseline { outcome, data: None });
        Self::of(&Test { outcome, data, training, baseline })
    }

    pub(crate) fn of(test: &Test) -> Self {
        Self::with_checks(test, checks::all(test))
    }

    /// What it would be if stronger attacks did no better.
    pub(crate) fn provisional(test: &Test) -> Self {
        let mut checks = checks::all(test);
        checks.retain(|check| check.name != checks::STRONG_ATTACKS);
        Self::with_checks(test, checks)
    }

    fn with_checks(test: &Test, checks: Vec<Check>) -> Self {
        let cells = &test.outcome.attacks;
        let best = test.outcome.strongest();
        let chance = best.map_or(0.0, |cell| cell.evidence.chance);
        let is_control = cells.iter().any(|cell| cell.evidence.shuffled);
        let with_curve = cells.iter().rev().filter(|cell| cell.evidence.learning_curve.is_some());
        let curve = with_curve.max_by(|a, b| a.strength().total_cmp(&b.strength()));
        let curve = curve.and_then(|cell| cell.evidence.learning_curve.as_ref());
        let leakage =
            cells.iter().filter_map(|cell| cell.evidence.leakage).max_by(|a, b| a.bits.total_cmp(&b.bits));
        let sources = test.sources();
        let mut verdict = Self {
            finding: Finding::Control,
            reasons: Vec::new(),
            exposed_pages: if is_control { Vec::new() } else { pages::exposed(cells) },
            attack: best.map(|cell| cell.name.clone()),
            accuracy: best.map_or(0.0, Cell::strength),
            interval: significance::interval(cells),
            chance,
            exposed_from: exposed_from(chance),
            max_fpr: best.and_then(|cell| cell.evidence.max_fpr),
            leaks: significance::leaks(cells),
            looks: best.map_or(Vec::new(), |cell| cell.evidence.looks.clone()),
            learning_curve: curve.map_or(Vec::new(), |curve| curve.points.clone()),
            still_rising: !is_control && curve.is_some_and(|curve| curve.rise.is_some()),
            early_guesses: best.map_or(Vec::new(), |cell| cell.evidence.early_guesses.clone()),
            bits: leakage.map(|leakage| leakage.bits),
            most_bits: leakage.map(|leakage| leakage.most_bits),
            doubts: details(&checks, CheckStatus::Failed),
            checks,
            warnings: crate::words::distinct(
                sources.iter().flat_map(|data| data.classified_warnings()).cloned(),
            ),
            tested_on: matches!(test.training, Training::Other(..)).then(|| test.data.path.clone()),
            broken_visits: checks::broken_share(test),
            untested_pages: best.map_or(0, |cell| pages::untested(cell, cells)),
            limits: Vec::new(),
        };
        if !is_control {
            verdict.finding = verdict.find();
        }
        verdict.reasons = verdict.grounds(test.outcome);
        // A doubt that is not a reason still limits how far the accuracy can be trusted.
        if verdict.finding == Finding::Exposed {
            // The other limits say which attacks were tried.
            let others = verdict.checks.iter().filter(|check| check.name != checks::STRONG_ATTACKS);
            verdict.limits = details(others, CheckStatus::Failed);
        }
        verdict.limits.extend(limits::all(test.outcome, &sources));
        verdict.limits.extend(verdict.assumptions());
        verdict
    }

    fn find(&self) -> Finding {
        let upper = self.interval[1];
        let may_reach_line = upper >= self.exposed_from;
        let is_confounded = self.failed_checks().any(|check| check.name == checks::CAPTURE_ORDER);
        if self.is_disclosed() || (may_reach_line && self.leaks && !is_confounded) {
            Finding::Exposed
        } else if may_reach_line || self.failed_checks().next().is_some() {
            Finding::Undecided
        } else if self.leaks || self.still_rising || upper >= hidden_under(self.chance) {
            Finding::PartlyHidden
        } else {
            Finding::Hidden
        }
    }

    /// Whether the captures give pages away without any attack.
    fn is_disclosed(&self) -> bool {
        self.checks.iter().any(|check| check.status == CheckStatus::Exposes)
    }

    /// The checks that did not pass, those that found exposure included.
    pub fn failed_checks(&self) -> impl Iterator<Item = &Check> {
        self.checks.iter().filter(|check| !check.passed)
    }

    /// What the finding takes on trust, since a check could not be made.
    pub fn assumptions(&self) -> Vec<String> {
        let bears_on_finding = |check: &&Check| match self.finding {
            Finding::Hidden | Finding::PartlyHidden => true,
            Finding::Exposed => check.name == checks::CAPTURE_ORDER && !self.is_disclosed(),
            Finding::Undecided | Finding::Control => false,
        };
        details(self.checks.iter().filter(bears_on_finding), CheckStatus::Assumed)
    }

    /// The end of the learning curve, if it still rises.
    fn last_doubling(&self) -> Option<[AtVisits; 2]> {
        if self.still_rising { self.learning_curve.last_chunk().copied() } else { None }
    }
}

fn details<'a>(checks: impl IntoIterator<Item = &'a Check>, status: CheckStatus) -> Vec<String> {
    checks.into_iter().filter(|check| check.status == status).map(|check| check.detail.clone()).collect()
}
