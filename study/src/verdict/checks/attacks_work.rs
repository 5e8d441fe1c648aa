//! The same attacks name these pages when there is no defence.

use super::Test;
use super::check::Seen;
use crate::AttackSummary;
use crate::survey::Survey;
use crate::verdict::significance::{exposed_from, interval};
use crate::words::percent;

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    let Some(baseline) = test.baseline else {
        return Seen::Assumed(
            "With no baseline, this assumes that the visits are labelled rightly, and that their pages could be told \
             apart without the defence."
                .into(),
        );
    };
    let is_shared =
        |other: &&AttackSummary| test.outcome.attacks.iter().any(|summary| summary.name == other.name);
    let shared: Vec<AttackSummary> = baseline.outcome.attacks.iter().filter(is_shared).cloned().collect();
    let Some(first) = shared.first() else {
        return Seen::Failed(
            "None of these attacks ran on the undefended traffic, so nothing shows that they work. Add one that does, \
             such as kfp."
                .into(),
        );
    };
    let shown = interval(&shared)[0];
    let needed = exposed_from(first.evidence.chance);
    if shown < needed {
        Seen::Failed(format!(
            "The attacks fail without the defence too: they are shown to name only {} of those visits, not {}. Run the \
             default attacks, on more visits.",
            percent(shown),
            percent(needed)
        ))
    } else {
        Seen::Passed(format!(
            "Without the defence the attacks name at least {} of the visits.",
            percent(shown)
        ))
    }
}
