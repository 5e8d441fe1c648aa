//! The visits that a crawl kept are typical of those that it tried.

use super::Test;
use super::check::Seen;
use crate::survey::Survey;

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    let Some(losses) = &test.data.losses else {
        return Seen::Passed("No failed attempt is recorded.".into());
    };
    match losses.doubt() {
        Some(doubt) => Seen::Failed(doubt),
        None => Seen::Passed(losses.describe()),
    }
}
