//! The attacks were tested on visits that they had not learned from.

use super::Test;
use super::check::Seen;
use crate::survey::Survey;

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    match test.outcome.attacks.iter().find(|summary| summary.evidence.is_overlapping()) {
        Some(summary) => Seen::Failed(format!(
            "{} of the tested visits are the very ones that the attacks learned from. Test on other visits.",
            summary.evidence.repeats.same_visit
        )),
        None => Seen::Passed("The attacks were tested on visits that they had not learned from.".into()),
    }
}
