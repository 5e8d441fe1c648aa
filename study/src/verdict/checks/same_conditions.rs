//! The baseline was crawled on the same web, over the same link and with the same browser.

use super::Test;
use super::check::Seen;
use crate::Provenance;
use crate::conditions::Conditions;
use crate::survey::Survey;

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    let Some(baseline) = test.baseline.and_then(|baseline| baseline.data) else {
        return Seen::Passed("There is no baseline whose conditions could differ.".into());
    };
    if test.is_replayed() && test.data.path == baseline.path && test.data.conditions().is_none() {
        return Seen::Passed("It is a replay of the baseline.".into());
    }
    match differences(test.data, baseline) {
        Some(differences) if differences.is_empty() => {
            Seen::Passed("The baseline has the same web, link and browser.".into())
        }
        Some(differences) => Seen::Failed(format!(
            "The baseline was crawled under other conditions ({}). Crawl both alike.",
            differences.join("; ")
        )),
        None => Seen::Assumed(
            "The datasets do not both record their web, link and browser, so this assumes that those were the same.".into(),
        ),
    }
}

/// `None` unless both were crawled.
pub(crate) fn differences(data: &Provenance, other: &Provenance) -> Option<Vec<String>> {
    match (Conditions::of(data.manifest.as_ref()), Conditions::of(other.manifest.as_ref())) {
        (Ok(ours), Ok(theirs)) => Some(ours?.differences(&theirs?)),
        (Err(error), _) | (_, Err(error)) => {
            Some(vec![format!("dataset.toml is not understood: {}", error.message())])
        }
    }
}
