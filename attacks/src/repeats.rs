//! Test visits that an attack has already met in training.

use std::collections::HashMap;

use datasets::Visit;
use serde::{Deserialize, Serialize};

use crate::sample::Sample;

/// How many of the tested visits also occur in training, packet for packet and under the same page.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Repeats {
    /// All of those.
    pub identical: usize,
    /// Those that have the same number too and look like no other page: the very same visit, given twice.
    pub same_visit: usize,
}

impl Repeats {
    pub(crate) fn count(sample: &Sample) -> Self {
        let mut alike = HashMap::<&Visit, Vec<usize>>::new();
        for (index, visit) in sample.visits.iter().enumerate().filter(|(_, visit)| !visit.is_empty()) {
            alike.entry(visit).or_default().push(index);
        }
        // A visit that is never tested is in every fold's training.
        let mut fold_of = vec![None; sample.visits.len()];
        for (fold, task) in sample.tasks.iter().enumerate() {
            for &index in &task.test {
                fold_of[index] = Some(fold);
            }
        }
        let mut repeats = Self::default();
        for twins in alike.values_mut().filter(|twins| twins.len() > 1) {
            twins.sort_by_key(|&index| sample.labels[index]);
            for page in twins.chunk_by(|&a, &b| sample.labels[a] == sample.labels[b]) {
                for &tested in page.iter().filter(|&&index| fold_of[index].is_some()) {
                    let mut trained =
                        page.iter().filter(|&&other| fold_of[other] != fold_of[tested]).peekable();
                    if trained.peek().is_some() {
                        repeats.identical += 1;
                    }
                    let is_same = |&other: &usize| sample.numbers[other] == sample.numbers[tested];
                    if page.len() == twins.len() && trained.any(is_same) {
                        repeats.same_visit += 1;
                    }
                }
            }
        }
        repeats
    }

    pub(crate) fn warning(self, tested: usize, defended: bool) -> Option<String> {
        let cause = match self {
            Self { identical: 0, .. } => return None,
            Self { same_visit: 1.., .. } => "The two datasets overlap, which flatters every attack.",
            _ if defended => "A defence can make visits alike on purpose; copies would flatter every attack.",
            _ => "That flatters every attack; --drop-duplicates removes copies.",
        };
        Some(format!(
            "{} of {tested} tested visits also occur in training, packet for packet. {cause}",
            self.identical
        ))
    }
}
