//! The tested pages are the baseline's. The missing ones may be those that leak, and others dilute them.

use std::collections::HashSet;

use super::Test;
use super::check::Seen;
use super::common::baseline_survey;
use crate::survey::Survey;
use crate::words::{count, some_of};

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let Some(baseline) = baseline_survey(test) else {
        return Seen::Passed("There is no baseline whose pages could be missing.".into());
    };
    let missing = lacking(baseline, survey);
    let added = lacking(survey, baseline);
    // Its replay leaves out the pages that it was fitted to.
    let is_supersequence = test.is_replayed() && test.data.defence() == Some("supersequence");
    if !missing.is_empty() && !is_supersequence {
        Seen::Failed(format!(
            "{} of the baseline's {} are missing: {}. Collect them too.",
            missing.len(),
            count(baseline.pages.len(), "page"),
            some_of(&missing)
        ))
    } else if !added.is_empty() {
        Seen::Failed(format!(
            "The baseline lacks {}: {}. Collect the same pages in both.",
            count(added.len(), "page"),
            some_of(&added)
        ))
    } else if !missing.is_empty() {
        Seen::Assumed(format!(
            "The defence was fitted to {}, which were not tested. This assumes that they are hidden as well.",
            count(missing.len(), "page")
        ))
    } else {
        Seen::Passed(format!("The baseline has the same {}.", count(survey.pages.len(), "page")))
    }
}

/// The pages of `survey` that `other` lacks.
pub(crate) fn lacking(survey: &Survey, other: &Survey) -> Vec<String> {
    let known: HashSet<&String> = other.by_page().map(|(page, _)| page).collect();
    survey.by_page().map(|(page, _)| page).filter(|page| !known.contains(page)).cloned().collect()
}
