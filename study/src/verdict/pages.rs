//! Which pages an attack can name.

use attacks::Tally;

use crate::AttackSummary;
use crate::outcome::{Evidence, PageEvidence};
use crate::statistics::{binomial_tail, hypergeometric_tail};
use crate::words::distinct;

/// The chance of listing any page whose true share is under the floor, over all pages and attacks together.
const FLOOR_RISK: f64 = 0.05;
/// The chance of listing any page if nothing leaks at all.
pub(super) const LEAK_RISK: f64 = 0.005;
/// An exposed page was named in this share of its visits.
const NAMED: f64 = 0.5;
/// Its true share is shown to be above this, and this share of the answers that named it were right. An attack
/// that gives one name to a crowd of pages that look alike exposes none of them.
const FLOOR: f64 = 0.25;

pub(super) fn exposed(summaries: &[AttackSummary]) -> Vec<String> {
    let mut exposed: Vec<&PageEvidence> = Vec::new();
    for evidence in
        summaries.iter().map(|summary| &summary.evidence).filter(|evidence| !evidence.is_overlapping())
    {
        exposed.extend(evidence.pages.iter().filter(|page| is_exposed(page, evidence, tests(summaries))));
    }
    exposed.sort_by(|a, b| b.named.interval()[0].total_cmp(&a.named.interval()[0]));
    distinct(exposed.iter().map(|page| page.page.clone()))
}

/// The pages that `summary` tested too seldom to list, even if it had always named them.
pub(super) fn untested(summary: &AttackSummary, summaries: &[AttackSummary]) -> usize {
    let is_untested = |page: &&PageEvidence| {
        let trials = page.named.trials;
        let always =
            PageEvidence { page: String::new(), named: Tally { hits: trials, trials }, claims: trials };
        !is_exposed(&always, &summary.evidence, tests(summaries))
    };
    summary.evidence.pages.iter().filter(is_untested).count()
}

fn tests(summaries: &[AttackSummary]) -> f64 {
    summaries.iter().map(|summary| summary.evidence.pages.len()).sum::<usize>() as f64
}

fn is_exposed(page: &PageEvidence, evidence: &Evidence, tests: f64) -> bool {
    let Tally { hits, trials } = page.named;
    if (hits as f64) < (NAMED * trials as f64).max(FLOOR * page.claims as f64) {
        return false;
    }
    let own = evidence.as_if_independent(page.named);
    let others =
        evidence.as_if_independent(Tally { hits: page.claims - hits, trials: evidence.tested - trials });
    let by_chance =
        hypergeometric_tail(own.hits, own.hits + others.hits, own.trials, own.trials + others.trials);
    binomial_tail(hits, trials, FLOOR) < FLOOR_RISK / tests && by_chance < LEAK_RISK / tests
}
