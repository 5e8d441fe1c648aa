//! The one place that says whether traffic is protected. Exposure needs only evidence; protection needs
//! evidence, and a test that passes every check.

mod ceiling;
mod checks;
mod difference;
mod finding;
mod gate;
mod limits;
mod looks;
mod pages;
mod recommendation;
mod regression;
mod significance;
mod tabs;
mod test;
#[cfg(test)]
mod tests;
mod wording;

pub(crate) use self::checks::{at_full_strength, needs_cross_validation};
pub use self::difference::{Difference, differences};
pub use self::finding::{Finding, Verdict};
pub use self::gate::{Decision, Gate};
pub use self::limits::{REPLAYED, neural_caveat, origin_limits};
pub use self::recommendation::{comparison_headline, recommended};
pub(crate) use self::regression::{Build, regressions};
use self::significance::{exposed_from, hidden_under};
pub(crate) use self::test::{Baseline, Test, Training};
use crate::{AttackSummary, Leaks, Outcome, Provenance};
pub use checks::{Check, CheckStatus};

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
        let summaries = &test.outcome.attacks;
        let best = test.outcome.strongest();
        let chance = best.map_or(0.0, |summary| summary.evidence.chance);
        let is_control = summaries.iter().any(|summary| summary.evidence.shuffled);
        let with_curve = summaries.iter().rev().filter(|summary| summary.evidence.learning_curve.is_some());
        let curve = with_curve.max_by(|a, b| a.strength().total_cmp(&b.strength()));
        let curve = curve.and_then(|summary| summary.evidence.learning_curve.as_ref());
        let leakage = summaries
            .iter()
            .filter_map(|summary| summary.evidence.leakage)
            .max_by(|a, b| a.bits.total_cmp(&b.bits));
        let on_sittings = summaries.iter().rev().filter(|summary| summary.is_on_sittings());
        let on_sittings = on_sittings.max_by(|a, b| a.strength().total_cmp(&b.strength()));
        let sources = test.sources();
        let ceiling = ceiling::of(test, &checks).transpose();
        let mut verdict = Self {
            finding: Finding::Control,
            reasons: Vec::new(),
            exposed_pages: if is_control { Vec::new() } else { pages::exposed(summaries) },
            attack: best.map(|summary| summary.name.clone()),
            accuracy: best.map_or(0.0, AttackSummary::strength),
            interval: significance::interval(summaries),
            chance,
            exposed_from: exposed_from(chance),
            max_fpr: best.and_then(|summary| summary.evidence.max_fpr),
            leaks: significance::leaks(summaries),
            looks: looks::best(summaries),
            sittings: on_sittings.map_or(Vec::new(), |summary| summary.evidence.sittings.clone()),
            learning_curve: curve.map_or(Vec::new(), |curve| curve.points.clone()),
            still_rising: !is_control && curve.is_some_and(|curve| significance::is_rising(curve, chance)),
            early_guesses: best.map_or(Vec::new(), |summary| summary.evidence.early_guesses.clone()),
            bits: leakage.map(|leakage| leakage.bits),
            most_bits: leakage.map(|leakage| leakage.most_bits),
            ceiling_withdrawn: ceiling.as_ref().err().cloned(),
            ceiling: ceiling.unwrap_or_default(),
            doubts: details(&checks, CheckStatus::Failed),
            checks,
            warnings: crate::words::distinct(
                sources.iter().flat_map(|data| data.classified_warnings()).cloned(),
            ),
            tested_on: matches!(test.training, Training::Other(..)).then(|| test.data.path.clone()),
            broken_visits: checks::broken_share(test),
            untested_pages: best.map_or(0, |summary| pages::untested(summary, summaries)),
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
        verdict.limits.extend(limits::all(test.outcome, &sources, verdict.ceiling.as_ref()));
        verdict.limits.extend(verdict.assumptions());
        verdict
    }

    /// The most that an attack may name, by the interval or the ceiling.
    fn upper_limit(&self) -> f64 {
        self.ceiling.as_ref().map_or(1.0, |ceiling| ceiling.accuracy).min(self.interval[1])
    }

    fn find(&self) -> Finding {
        let upper = self.upper_limit();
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

    /// Withdraws any protection if the attacks that learned from the data called `other` did clearly better than its own.
    pub(crate) fn allow_for(&mut self, across: &Outcome, other: &str) {
        let Some(best) = across.strongest() else { return };
        let is_outdone = best.strength() > self.upper_limit() && significance::leaks(&across.attacks);
        if !is_outdone || self.finding == Finding::Control {
            return;
        }
        let detail = format!(
            "Attacks that learned from {other} name {} here, which is more than those that learned from this traffic. \
             Collect more visits of it.",
            crate::words::percent(best.strength())
        );
        self.withdraw(checks::ATTACKER_TRAINED, detail);
    }

    /// Withdraws any protection if a part of the evidence alone gives clearly more than its attacks got from all of it.
    pub(crate) fn allow_for_leaks(&mut self, leaks: &Leaks) {
        // The parts are measured in a closed world.
        if !self.finding.protects() || self.max_fpr.is_some() {
            return;
        }
        if let Some(found) = leaks.beyond(self.upper_limit()) {
            let detail = format!("A small forest names {found}, which is more than the attacks found.");
            self.withdraw(checks::STRONG_ATTACKS, detail);
        }
    }

    /// Fails the check of that `name` after all.
    fn withdraw(&mut self, name: &str, detail: String) {
        for check in self.checks.iter_mut().filter(|check| check.name == name) {
            *check = Check::failed(name, detail.clone());
        }
        self.doubts = details(&self.checks, CheckStatus::Failed);
        if self.ceiling.take().is_some() {
            for sentences in [&mut self.reasons, &mut self.limits] {
                sentences.retain(|sentence| !sentence.contains("ceiling"));
            }
            self.ceiling_withdrawn = Some(format!("No ceiling holds. {detail}"));
        }
        if self.finding == Finding::Exposed {
            self.limits.insert(0, detail);
        } else {
            self.finding = Finding::Undecided;
            self.reasons.clone_from(&self.doubts);
        }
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
}

fn details<'a>(checks: impl IntoIterator<Item = &'a Check>, status: CheckStatus) -> Vec<String> {
    checks.into_iter().filter(|check| check.status == status).map(|check| check.detail.clone()).collect()
}

impl Outcome {
    pub(crate) fn judged(self, baseline: Option<Baseline>, data: &Provenance) -> Self {
        Self { verdict: Some(Verdict::of(&Test::new(&self, data, baseline))), ..self }
    }

    /// Its verdict, or if it has none, the one that it would get without a baseline.
    pub fn verdict_on(&self, data: &Provenance) -> Verdict {
        self.verdict.clone().unwrap_or_else(|| Verdict::new(self, None, &[data]))
    }
}
