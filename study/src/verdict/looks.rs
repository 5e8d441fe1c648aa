//! What several looks at one page give the eavesdropper.

use attacks::AtVisits;

use crate::AttackSummary;

/// The best of any attack at each number of looks. The one that leads at a single look may gain little from more, or
/// have been tested on too few folds to get them.
pub(super) fn best(summaries: &[AttackSummary]) -> Vec<AtVisits> {
    let curves = summaries.iter().map(|summary| &summary.evidence.looks);
    let furthest = curves.clone().max_by_key(|curve| curve.last().map(|point| point.visits));
    let mut best = furthest.cloned().unwrap_or_default();
    for point in &mut best {
        for other in curves.clone().flatten() {
            if other.visits == point.visits {
                point.accuracy = point.accuracy.max(other.accuracy);
            }
        }
    }
    best
}
