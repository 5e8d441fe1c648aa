//! The limits that a script holds a comparison to.

use serde::Serialize;

use super::Check;
use super::checks::STRONG_ATTACKS;
use super::finding::{Finding, Verdict};
use crate::words::{count, percent, some_of};

/// What every row but the baseline must be shown to stay under. Any limit also needs every check to pass.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Gate {
    /// The share of visits that an attack may name.
    pub max_accuracy: Option<f64>,
    /// The pages that may be exposed.
    pub max_exposed_pages: Option<usize>,
    /// The extra data over the baseline, as a share.
    pub max_overhead: Option<f64>,
    /// The extra time to load, likewise.
    pub max_latency: Option<f64>,
    /// How much more of the visits an attack may name than of the [reference's](crate::Data::into_reference).
    pub margin: Option<f64>,
}

/// What a [`Gate`] decided.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Decision {
    /// Whether there are no failures.
    pub passed: bool,
    /// Each names its row.
    pub failures: Vec<String>,
}

impl Gate {
    /// Whether it sets any limit.
    pub fn is_set(&self) -> bool {
        let shares = [self.max_accuracy, self.max_overhead, self.max_latency, self.margin];
        shares.iter().any(Option::is_some) || self.max_exposed_pages.is_some()
    }

    /// Why the verdict on the traffic called `name` does not pass. Empty if it does.
    pub(crate) fn failures(&self, verdict: &Verdict, name: &str) -> Vec<String> {
        let Some(attack) = &verdict.attack else { return vec![format!("no attack ran on {name}")] };
        if verdict.finding == Finding::Control {
            return vec![format!("{name} had its labels shuffled, which shows nothing")];
        }
        let mut failures = Vec::new();
        if let Some(limit) = self.max_accuracy {
            failures.extend(over_accuracy(
                verdict,
                limit,
                &format!("{attack} got {} on {name}", percent(verdict.accuracy)),
            ));
        }
        if let Some(limit) = self.max_exposed_pages {
            failures.extend(over_exposed_pages(verdict, limit, name));
        }
        let describe = |check: &Check| {
            format!("{name} fails the check {}: {}", check.name, check.detail.trim_end_matches('.'))
        };
        let (weakness, others): (Vec<_>, Vec<_>) =
            verdict.failed_checks().partition(|check| check.name == STRONG_ATTACKS);
        failures.extend(others.into_iter().map(describe));
        // A gate that fails early needs no stronger attack.
        if failures.is_empty() {
            failures.extend(weakness.into_iter().map(describe));
        }
        if failures.is_empty() && (verdict.finding == Finding::Undecided || verdict.checks.is_empty()) {
            let reason = verdict.reasons.first().map_or("", |text| text.trim_end_matches('.'));
            failures.push(format!("{name} is undecided. {reason}"));
        }
        failures
    }
}

impl Verdict {
    /// Passes only if every check does, and every attack on the traffic called `name` is shown to stay under `limit`.
    pub fn check(&self, limit: f64, name: &str) -> Result<(), String> {
        let failures = Gate { max_accuracy: Some(limit), ..Gate::default() }.failures(self, name);
        if failures.is_empty() { Ok(()) } else { Err(failures.join("; ")) }
    }
}

fn over_accuracy(verdict: &Verdict, limit: f64, result: &str) -> Option<String> {
    if verdict
        .ceiling
        .as_ref()
        .is_some_and(|ceiling| ceiling.accuracy / (1.0 - verdict.broken_visits) < limit)
    {
        return None;
    }
    let alarms =
        verdict.max_fpr.map_or(String::new(), |fpr| format!(" within {} false alarms", percent(fpr)));
    let upper = verdict.interval[1];
    let rise = verdict.last_doubling().map_or(0.0, |[half, all]| all.accuracy - half.accuracy);
    let if_whole = ((upper + rise) / (1.0 - verdict.broken_visits)).min(1.0);
    if verdict.accuracy >= limit {
        Some(format!("{result}{alarms}"))
    } else if upper >= limit {
        Some(format!("{result}{alarms}, and the interval reaches {}", percent(upper)))
    } else if upper + rise >= limit {
        Some(format!(
            "{result}{alarms}, is still learning, and with twice the visits may reach {}",
            percent(upper + rise)
        ))
    } else if if_whole >= limit {
        Some(format!(
            "{result}{alarms}, but {} of the visits are empty or cut short, and on the others it may reach {}",
            percent(verdict.broken_visits),
            percent(if_whole)
        ))
    } else {
        None
    }
}

fn over_exposed_pages(verdict: &Verdict, limit: usize, name: &str) -> Option<String> {
    let exposed = &verdict.exposed_pages;
    if exposed.len() > limit {
        Some(format!("{name} exposes {} ({})", count(exposed.len(), "page"), some_of(exposed)))
    } else if exposed.len() + verdict.untested_pages > limit {
        Some(format!(
            "the strongest attack tested {} of {name} too seldom to tell whether they are exposed. Collect more \
             visits, or raise --effort",
            count(verdict.untested_pages, "page")
        ))
    } else {
        None
    }
}
