//! The thresholds and helpers that several checks use.

use super::check::Seen;
use crate::survey::{Survey, VisitSummary};
use crate::verdict::Test;
use crate::words::count;

/// A check fails if what it looks for is true of more than this share of the visits or pages.
pub(super) const TOLERATED: f64 = 0.1;

/// A visit with fewer packets is as good as empty: it holds a handshake at most.
pub(super) const LEAST_PACKETS: u64 = 10;

pub(super) fn baseline_survey<'a>(test: &Test<'a>) -> Option<&'a Survey> {
    test.baseline?.data?.survey.as_deref()
}

/// `3 of 10 visits`, if more than a few of those that are not empty have the fault.
pub(super) fn too_many(survey: &Survey, has_fault: impl Fn(&VisitSummary) -> bool) -> Option<String> {
    let filled = || survey.visits.iter().filter(|visit| visit.len() >= LEAST_PACKETS);
    let faulty = filled().filter(|visit| has_fault(visit)).count();
    let all = filled().count();
    (faulty as f64 > TOLERATED * all as f64).then(|| format!("{faulty} of {}", count(all, "visit")))
}

/// The value at that `share` of the sorted values; 0 for none.
pub(super) fn quantile(values: impl Iterator<Item = u64>, share: f64) -> u64 {
    let mut sorted: Vec<u64> = values.collect();
    sorted.sort_unstable();
    let place = (share * sorted.len().saturating_sub(1) as f64).round() as usize;
    sorted.get(place).copied().unwrap_or(0)
}

pub(super) type Examine = fn(&Test, &Survey) -> Seen;
