//! The one place that says whether traffic is protected. Exposure needs only evidence; protection needs
//! evidence and no reason to doubt it.

mod doubts;
mod functions;
mod limits;
mod pages;
mod replays;
#[cfg(test)]
mod tests;
mod wording;

use attacks::{AtVisits, EarlyGuess, Tally};
use serde::{Deserialize, Serialize};

pub use self::functions::function_warnings;
pub use self::limits::{REPLAYED, neural_caveat, origin_limits};
pub use self::replays::replay_warning;
use crate::statistics::binomial_tail;
use crate::words::percent;
use crate::{Cell, Outcome, Provenance};

/// The chance that guessing alone is taken for a leak, over all attacks together.
const LEAK_RISK: f64 = 0.025;
/// Traffic is exposed if an attack may name this share of the visits.
const EXPOSED_ACCURACY: f64 = 0.5;
/// Among two pages guessing gets that, so the line is also at least this far from guessing to certainty.
const EXPOSED_ADVANTAGE: f64 = 0.25;
/// Traffic is hidden if no attack can be further than this from guessing to certainty.
const HIDDEN_ADVANTAGE: f64 = 0.1;

/// What the evidence shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Finding {
    /// An attack beats guessing, and may name half of the visits or more.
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
    /// What keeps even a low accuracy from showing protection.
    pub doubts: Vec<String>,
    /// What else limits the result, the weightiest first.
    pub limits: Vec<String>,
}

impl Verdict {
    /// Judges `outcome`. `baseline` is the same attacks on the undefended traffic, and `sources` are the data.
    pub fn new(outcome: &Outcome, baseline: Option<&Outcome>, sources: &[&Provenance]) -> Self {
        let cells = &outcome.attacks;
        let best = outcome.judged_strongest();
        let chance = best.map_or(0.0, |cell| cell.evidence.chance);
        let interval = bounds(cells);
        let is_control = cells.iter().any(|cell| cell.evidence.shuffled);
        let exposed_pages = if is_control { Vec::new() } else { pages::exposed(cells) };
        let leaks = !exposed_pages.is_empty() || cells.iter().any(|cell| beats_guessing(cell, cells.len()));
        let doubts = doubts::all(outcome, baseline, sources);
        let curve = cells.iter().rev().filter(|cell| cell.evidence.learning_curve.is_some());
        let curve = curve.max_by(|a, b| a.judged_accuracy().total_cmp(&b.judged_accuracy()));
        let curve = curve.and_then(|cell| cell.evidence.learning_curve.as_ref());
        let still_rising = !is_control && curve.is_some_and(|curve| curve.rise.is_some());
        let leakage =
            cells.iter().filter_map(|cell| cell.evidence.leakage).max_by(|a, b| a.bits.total_cmp(&b.bits));
        let finding = match interval[1] >= exposed_from(chance) {
            _ if is_control => Finding::Control,
            true if leaks => Finding::Exposed,
            true => Finding::Undecided,
            false if !doubts.is_empty() => Finding::Undecided,
            false if leaks || still_rising || interval[1] >= hidden_under(chance) => Finding::PartlyHidden,
            false => Finding::Hidden,
        };
        // A doubt that is not a reason still limits how far the accuracy can be trusted.
        let unsaid = doubts.iter().filter(|_| finding == Finding::Exposed).cloned();
        let limits = unsaid.chain(limits::all(outcome, sources)).collect();
        let verdict = Self {
            finding,
            reasons: Vec::new(),
            exposed_pages,
            attack: best.map(|cell| cell.name.clone()),
            accuracy: best.map_or(0.0, Cell::judged_accuracy),
            interval,
            chance,
            exposed_from: exposed_from(chance),
            max_fpr: best.and_then(|cell| cell.evidence.max_fpr),
            leaks,
            looks: best.map_or(Vec::new(), |cell| cell.evidence.looks.clone()),
            learning_curve: curve.map_or(Vec::new(), |curve| curve.points.clone()),
            still_rising,
            early_guesses: best.map_or(Vec::new(), |cell| cell.evidence.early_guesses.clone()),
            bits: leakage.map(|leakage| leakage.bits),
            most_bits: leakage.map(|leakage| leakage.most_bits),
            doubts,
            limits,
        };
        Self { reasons: verdict.grounds(best), ..verdict }
    }

    /// The end of the learning curve, if it still rises.
    fn last_doubling(&self) -> Option<[AtVisits; 2]> {
        self.learning_curve.last_chunk().copied().filter(|_| self.still_rising)
    }

    /// Passes only if every attack on the traffic called `name` is shown to stay under `limit`.
    pub fn check(&self, limit: f64, name: &str) -> Result<(), String> {
        let Some(attack) = &self.attack else { return Err(format!("no attack ran on {name}")) };
        let alarms =
            self.max_fpr.map_or(String::new(), |fpr| format!(" within {} false alarms", percent(fpr)));
        let result = format!("{attack} got {} on {name}{alarms}", percent(self.accuracy));
        let doubt =
            self.doubts.first().or(self.reasons.first()).map_or("", |text| text.trim_end_matches('.'));
        let rise = self.last_doubling().map_or(0.0, |[half, all]| all.accuracy - half.accuracy);
        Err(match self.finding {
            Finding::Control => format!("{name} had its labels shuffled, which shows nothing"),
            _ if self.accuracy >= limit => result,
            _ if self.interval[1] >= limit => {
                format!("{result}, and the interval reaches {}", percent(self.interval[1]))
            }
            _ if self.finding == Finding::Undecided || !self.doubts.is_empty() => {
                format!("{name} is undecided. {doubt}")
            }
            _ if self.interval[1] + rise >= limit => {
                format!(
                    "{result}, is still learning, and with twice the visits may reach {}",
                    percent(self.interval[1] + rise)
                )
            }
            _ => return Ok(()),
        })
    }
}

fn exposed_from(chance: f64) -> f64 {
    EXPOSED_ACCURACY.max(chance + EXPOSED_ADVANTAGE * (1.0 - chance))
}

fn hidden_under(chance: f64) -> f64 {
    chance + HIDDEN_ADVANTAGE * (1.0 - chance)
}

/// The named visits, without those that the attack had been given in training.
fn earned(cell: &Cell) -> Tally {
    let Tally { hits, trials } = cell.evidence.named;
    let given = cell.evidence.repeats.same_visit;
    Tally { hits: hits.saturating_sub(given), trials: trials.saturating_sub(given) }
}

fn bounds(cells: &[Cell]) -> [f64; 2] {
    let low = cells.iter().map(|cell| earned(cell).interval()[0]).fold(0.0, f64::max);
    let high = cells.iter().map(|cell| cell.evidence.named_at_most.interval()[1]).reduce(f64::max);
    [low, high.unwrap_or(1.0)]
}

fn beats_guessing(cell: &Cell, attacks: usize) -> bool {
    let Tally { hits, trials } = earned(cell);
    binomial_tail(hits, trials, cell.evidence.chance) < LEAK_RISK / attacks as f64
}
