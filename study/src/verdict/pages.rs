//! Which pages an attack can name.

use crate::Cell;
use crate::outcome::PageEvidence;
use crate::statistics::{binomial_tail, hypergeometric_tail};
use crate::words::distinct;

/// The chance of naming any page wrongly, over all pages and attacks together.
const RISK: f64 = 0.05;
/// An exposed page was named in this share of its visits.
const NAMED: f64 = 0.5;
/// Its true share is shown to be above this, and this share of the answers that named it were right. An attack
/// that gives one name to a crowd of pages that look alike exposes none of them.
const FLOOR: f64 = 0.25;

pub(super) fn exposed(cells: &[Cell]) -> Vec<String> {
    let tests: usize = cells.iter().map(|cell| cell.evidence.pages.len()).sum();
    let risk = RISK / tests as f64;
    let mut exposed: Vec<&PageEvidence> = Vec::new();
    for cell in cells.iter().filter(|cell| !cell.evidence.is_overlapping()) {
        let is_exposed = |page: &&PageEvidence| {
            let hits = page.named.hits;
            hits as f64 >= (NAMED * page.named.trials as f64).max(FLOOR * page.claims as f64)
                && binomial_tail(hits, page.named.trials, FLOOR) < risk
                && hypergeometric_tail(hits, page.claims, page.named.trials, cell.evidence.tested) < risk
        };
        exposed.extend(cell.evidence.pages.iter().filter(is_exposed));
    }
    exposed.sort_by(|a, b| b.named.interval()[0].total_cmp(&a.named.interval()[0]));
    distinct(exposed.iter().map(|page| page.page.clone()))
}
