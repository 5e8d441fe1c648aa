//! The attacks saw the packets' sizes. Tor's cells have one size by nature.

use super::Test;
use super::check::Seen;
use super::common::{baseline_survey, too_many};
use crate::survey::{Survey, VisitSummary};

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let Some(visits) = too_many(survey, VisitSummary::is_cells) else {
        return Seen::Passed("The visits have sizes in bytes.".into());
    };
    let remedy = "Give files that hold them; if these do, --columns can say where.";
    if !survey.is_cells() {
        Seen::Failed(format!("{visits} have directions but no sizes, though the others have sizes. {remedy}"))
    } else if baseline_survey(test).is_some_and(|baseline| !baseline.is_cells()) {
        Seen::Failed(format!(
            "The visits have directions but no sizes, though the baseline's have sizes. {remedy}"
        ))
    } else {
        Seen::Assumed(
            "The files give no sizes, so this assumes that every packet has the same one, as Tor's cells do."
                .into(),
        )
    }
}
