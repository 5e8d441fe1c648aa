//! The checks on a test. Protection is found only if none fails. Each is one file, and one line in [`CHECKS`].

mod attacker_trained;
mod attacks_work;
mod capture_order;
mod clear_text;
mod crawl_losses;
mod directions;
mod enough_visits;
mod header_fields;
mod pages_present;
mod same_conditions;
mod same_pages;
mod sizes;
mod strong_attacks;
mod times;
mod unseen_visits;
mod visits_whole;
mod warnings;

use serde::{Deserialize, Serialize};

pub(crate) use self::attacker_trained::needs_cross_validation;
pub(crate) use self::strong_attacks::at_full_strength;
pub(super) use self::visits_whole::broken_share;
use super::Test;
use crate::survey::{Survey, VisitSummary};
use crate::words::count;

pub(super) const PAGES_PRESENT: &str = "pages-present";
pub(super) const CAPTURE_ORDER: &str = "capture-order";
pub(super) const STRONG_ATTACKS: &str = "strong-attacks";

type Examine = fn(&Test, &Survey) -> Seen;

/// In the order in which a reader should hear of them.
const CHECKS: [(&str, Examine); 17] = [
    ("clear-text", clear_text::check),
    ("header-fields", header_fields::check),
    (PAGES_PRESENT, pages_present::check),
    ("visits-whole", visits_whole::check),
    ("times", times::check),
    ("sizes", sizes::check),
    ("directions", directions::check),
    ("warnings", warnings::check),
    ("crawl-losses", crawl_losses::check),
    ("same-pages", same_pages::check),
    ("same-conditions", same_conditions::check),
    ("unseen-visits", unseen_visits::check),
    ("attacker-trained", attacker_trained::check),
    ("attacks-work", attacks_work::check),
    ("enough-visits", enough_visits::check),
    (STRONG_ATTACKS, strong_attacks::check),
    (CAPTURE_ORDER, capture_order::check),
];

/// A check fails if what it looks for is true of more than this share of the visits or pages.
const TOLERATED: f64 = 0.1;
/// A visit with fewer packets is as good as empty: it holds a handshake at most.
const LEAST_PACKETS: u64 = 10;

/// How a check came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum CheckStatus {
    /// It was made, and found nothing wrong.
    Passed,
    /// It could not be made, or not in full. The verdict assumes what its detail says.
    Assumed,
    /// The test cannot show protection.
    Failed,
    /// It found something that gives pages away, whatever the attacks did.
    Exposes,
}

/// One check on a test.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// Its name, such as `pages-present`.
    pub name: String,
    /// Whether it allows a finding of protection.
    pub passed: bool,
    /// How it came out.
    pub status: CheckStatus,
    /// What it saw, and what to do.
    pub detail: String,
}

/// A [`CheckStatus`] with its detail.
enum Seen {
    Passed(String),
    Assumed(String),
    Failed(String),
    Exposes(String),
}

/// Every check. Without the visits none can be made, and that is no ground to assume them all.
pub(super) fn all(test: &Test) -> Vec<Check> {
    let Some(survey) = test.data.survey.as_deref().filter(|survey| !survey.visits.is_empty()) else {
        let detail =
            "The visits were not at hand, so nothing in them was checked. Judge data that `Data::new` made.";
        return vec![Check::new(PAGES_PRESENT, Seen::Failed(detail.into()))];
    };
    CHECKS.iter().map(|(name, examine)| Check::new(name, examine(test, survey))).collect()
}

impl Check {
    fn new(name: &str, seen: Seen) -> Self {
        let (status, detail) = match seen {
            Seen::Passed(detail) => (CheckStatus::Passed, detail),
            Seen::Assumed(detail) => (CheckStatus::Assumed, detail),
            Seen::Failed(detail) => (CheckStatus::Failed, detail),
            Seen::Exposes(detail) => (CheckStatus::Exposes, detail),
        };
        let passed = matches!(status, CheckStatus::Passed | CheckStatus::Assumed);
        Self { name: name.into(), passed, status, detail }
    }
}

fn baseline_survey<'a>(test: &Test<'a>) -> Option<&'a Survey> {
    test.baseline?.data?.survey.as_deref()
}

/// `3 of 10 visits`, if more than a few of those that are not empty have the fault.
fn too_many(survey: &Survey, has_fault: impl Fn(&VisitSummary) -> bool) -> Option<String> {
    let filled = || survey.visits.iter().filter(|visit| visit.len() >= LEAST_PACKETS);
    let faulty = filled().filter(|visit| has_fault(visit)).count();
    let all = filled().count();
    (faulty as f64 > TOLERATED * all as f64).then(|| format!("{faulty} of {}", count(all, "visit")))
}

/// The value at that `share` of the sorted values; 0 for none.
fn quantile(values: impl Iterator<Item = u64>, share: f64) -> u64 {
    let mut sorted: Vec<u64> = values.collect();
    sorted.sort_unstable();
    let place = (share * sorted.len().saturating_sub(1) as f64).round() as usize;
    sorted.get(place).copied().unwrap_or(0)
}
