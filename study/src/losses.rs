//! What a crawl threw away. If the defence decides which visits fail, those that are left flatter it.

use std::collections::{BTreeMap, BTreeSet};

use datasets::{Attempt, Status};
use serde::Serialize;

use crate::statistics::hypergeometric_tail;
use crate::words::{count, list, some_of};

/// A verdict is undecided past these shares of visits given up, and of attempts failed.
const MOST_GIVEN_UP: f64 = 0.1;
const MOST_FAILED: f64 = 1.0 / 3.0;
/// A page's losses are uneven if they pass this share of its attempts, and chance does that to any page this seldom.
const UNEVEN_SHARE: f64 = 0.25;
const UNEVEN_RISK: f64 = 0.01;

/// The attempts of a crawl that did not become visits.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Losses {
    /// All attempts.
    pub attempts: usize,
    /// Those that failed, by status.
    pub failed: BTreeMap<&'static str, usize>,
    /// The visits that were tried.
    pub visits: usize,
    /// Those of which no attempt succeeded.
    pub given_up: usize,
    /// The pages that have visits, but lost clearly more attempts than the others.
    pub uneven_pages: Vec<String>,
}

impl Losses {
    /// `None` if no attempt failed.
    pub fn of(attempts: &[Attempt]) -> Option<Self> {
        let mut failed = BTreeMap::new();
        let mut tried = BTreeSet::new();
        let mut made = BTreeSet::new();
        for attempt in attempts {
            let visit = (attempt.page, &attempt.name, attempt.visit);
            tried.insert(visit);
            if attempt.status == Status::Ok {
                made.insert(visit);
            } else {
                *failed.entry(attempt.status.name()).or_default() += 1;
            }
        }
        (!failed.is_empty()).then(|| Self {
            attempts: attempts.len(),
            failed,
            visits: tried.len(),
            given_up: tried.len() - made.len(),
            uneven_pages: uneven_pages(attempts),
        })
    }

    fn failures(&self) -> usize {
        self.failed.values().sum()
    }

    /// How many attempts were lost, and why, as a sentence.
    pub fn describe(&self) -> String {
        let causes: Vec<String> =
            self.failed.iter().map(|(status, number)| format!("{number} {status}")).collect();
        format!(
            "The crawl lost {} of {} ({}), and gave up {} of {}.",
            self.failures(),
            count(self.attempts, "attempt"),
            list(&causes),
            self.given_up,
            count(self.visits, "visit")
        )
    }

    /// Why the visits that are left cannot show protection, if they cannot.
    pub(crate) fn doubt(&self) -> Option<String> {
        let too_many = self.given_up as f64 > MOST_GIVEN_UP * self.visits as f64
            || self.failures() as f64 > MOST_FAILED * self.attempts as f64;
        let fault = match &self.uneven_pages[..] {
            _ if too_many => "The crawl lost too much".into(),
            [] => return None,
            pages => format!("The crawl lost far more of {} than of other pages", some_of(pages)),
        };
        Some(format!(
            "{fault}, so the visits that are left may not be typical. Mend the cause that visits.csv gives, and crawl again."
        ))
    }
}

fn uneven_pages(attempts: &[Attempt]) -> Vec<String> {
    let mut pages = BTreeMap::<&String, attacks::Tally>::new();
    for attempt in attempts.iter().filter(|attempt| attempt.page.is_some()) {
        let losses = pages.entry(&attempt.name).or_default();
        if attempt.status != Status::Ok {
            losses.hits += 1;
        }
        losses.trials += 1;
    }
    // A page that never loaded takes no part in an attack.
    pages.retain(|_, losses| losses.hits < losses.trials);
    let all: attacks::Tally = pages.values().copied().sum();
    let risk = UNEVEN_RISK / pages.len() as f64;
    pages.retain(|_, own| {
        own.hits as f64 > UNEVEN_SHARE * own.trials as f64
            && hypergeometric_tail(own.hits, own.trials, all.hits, all.trials) < risk
    });
    pages.into_keys().cloned().collect()
}
