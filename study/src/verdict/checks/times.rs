//! The attacks saw the packets' times, as finely as an eavesdropper would.

use super::Test;
use super::check::Seen;
use super::common::too_many;
use crate::survey::Survey;

/// On a clock as coarse as this, a page's round trips are lost.
const USELESS_TICK_NANOS: i64 = 100_000_000;

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    if let Some(visits) = too_many(survey, |visit| visit.seconds == 0.0) {
        return Seen::Failed(format!(
            "{visits} have no times, and an eavesdropper has the times. Give files that hold them; if these do, \
             --columns or --values can say where."
        ));
    }
    if test.is_replayed() {
        return Seen::Assumed(
            "A replay's times are its model's. This assumes that the real sender is as punctual with real packets as \
             with dummies."
                .into(),
        );
    }
    if let Some(visits) = too_many(survey, |visit| visit.tick_nanos >= USELESS_TICK_NANOS) {
        Seen::Failed(format!(
            "The times of {visits} are whole tenths of a second, and an eavesdropper has microseconds. Give finer \
             times; if these are in another unit, give --time-unit."
        ))
    } else if too_many(survey, |visit| visit.tick_nanos > 0).is_some() {
        Seen::Assumed("The times are whole milliseconds, so this assumes that nothing finer tells.".into())
    } else {
        Seen::Passed("The visits have times, finer than a millisecond.".into())
    }
}
