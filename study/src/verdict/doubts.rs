//! What keeps a low accuracy from showing protection. Each doubt says what to do about it.

use super::{bounds, exposed_from, functions};
use crate::words::{count, percent};
use crate::{Cell, Outcome, Provenance};

/// Attacks that learn a typical page from fewer visits than this are far from their strength.
const LEAST_TRAINING_VISITS: usize = 15;
/// What gives that many in ten folds, or with a fifth held out.
const ADVISED_VISITS: usize = 20;

pub(super) fn all(outcome: &Outcome, baseline: Option<&Outcome>, sources: &[&Provenance]) -> Vec<String> {
    let cells = &outcome.attacks;
    if cells.is_empty() {
        return vec![format!(
            "No attack could run. {} Leave out --attack to run those that suit.",
            outcome.left_out.join(" ")
        )];
    }
    let weakness = baseline.and_then(|baseline| weak_on_baseline(cells, baseline));
    let losses = sources.iter().filter_map(|data| data.losses.as_ref()?.doubt());
    [overlap(cells), weakness, cut_short(cells)]
        .into_iter()
        .flatten()
        .chain(sources.iter().flat_map(|data| &data.manifest).flat_map(functions::doubts))
        .chain(losses)
        .chain(few_visits(cells))
        .collect()
}

fn overlap(cells: &[Cell]) -> Option<String> {
    let evidence = &cells.iter().find(|cell| cell.evidence.is_overlapping())?.evidence;
    Some(format!(
        "{} of the tested visits are the very ones that the attacks learned from. Test on other visits.",
        evidence.repeats.same_visit
    ))
}

fn weak_on_baseline(cells: &[Cell], baseline: &Outcome) -> Option<String> {
    let shared = |other: &&Cell| cells.iter().any(|cell| cell.name == other.name);
    let shared: Vec<Cell> = baseline.attacks.iter().filter(shared).cloned().collect();
    let Some(first) = shared.first() else {
        return Some("None of these attacks ran on the undefended traffic, so nothing shows that they work. Add one that does, such as kfp.".into());
    };
    let shown = bounds(&shared)[0];
    let needed = exposed_from(first.evidence.chance);
    (shown < needed).then(|| {
        format!(
            "The attacks fail without the defence too: they are shown to name only {} of those visits, not {}. Run the default attacks, on more visits.",
            percent(shown),
            percent(needed)
        )
    })
}

fn cut_short(cells: &[Cell]) -> Option<String> {
    cells.iter().all(|cell| cell.evidence.cut_short).then(|| {
        "Only networks ran, and --epochs stopped them while they were still learning. Run the default attacks too.".into()
    })
}

fn few_visits(cells: &[Cell]) -> Option<String> {
    let visits = cells.iter().map(|cell| cell.evidence.training_visits).max()?;
    (visits < LEAST_TRAINING_VISITS).then(|| {
        format!(
            "The attacks learned a typical page from only {}, and an eavesdropper can collect more. Use at least {ADVISED_VISITS} a page.",
            count(visits, "visit")
        )
    })
}
