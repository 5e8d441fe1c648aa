//! The attacks had enough visits to learn from.

use super::Test;
use super::check::Seen;
use super::common::TOLERATED;
use crate::survey::Survey;
use crate::verdict::Training;
use crate::words::{count, some_of};

/// Attacks that learn a typical page from fewer visits than this are far from their strength.
const LEAST_TRAINING_VISITS: usize = 15;
/// What gives that many in ten folds, or with a fifth held out.
const ADVISED_VISITS: usize = 20;
/// A page with under this share of the typical page's visits hardly counts in a mean, and is hardly learned.
const RARE_SHARE: f64 = 0.25;

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let summaries = &test.outcome.attacks;
    let visits = summaries.iter().map(|summary| summary.evidence.training_visits).max().unwrap_or(0);
    if visits < LEAST_TRAINING_VISITS {
        return Seen::Failed(format!(
            "The attacks learned a typical page from only {}, and an eavesdropper can collect more. Use at least \
             {ADVISED_VISITS} a page.",
            count(visits, "visit")
        ));
    }
    let learned = match test.training {
        Training::Other(training, _) => training.survey.as_deref().unwrap_or(survey),
        Training::Same | Training::Saved => survey,
    };
    let least = (RARE_SHARE * visits as f64).min(LEAST_TRAINING_VISITS as f64);
    let rare: Vec<String> = learned
        .by_page()
        .filter(|(_, own)| (own.len() as f64) < least)
        .map(|(page, _)| page.clone())
        .collect();
    if rare.len() as f64 > TOLERATED * learned.pages.len() as f64 {
        return Seen::Failed(format!(
            "{} have far fewer visits than the others: {}. Use at least {ADVISED_VISITS} of each.",
            count(rare.len(), "page"),
            some_of(&rare)
        ));
    }
    let detail = format!("The attacks learned a typical page from {}.", count(visits, "visit"));
    if summaries.iter().any(|summary| summary.evidence.learning_curve.is_some()) {
        Seen::Passed(detail)
    } else {
        Seen::Assumed(format!("{detail} With no learning curve, this assumes that more would not help them."))
    }
}
