//! What a solver is given, and what it gives back.

use crate::classifier::{Guess, rank};
use crate::matrix::Matrix;

/// The support for each unit of margin. It is small, since a machine is as sure when it is wrong.
pub(super) const SUPPORT_WEIGHT: f32 = 0.25;

/// The parameters to try. Costs ascend, so that each solution starts the next.
pub(crate) struct Grid {
    pub(crate) costs: Vec<f64>,
    pub(crate) gammas: Vec<f64>,
    /// How far from its margin a point may be left.
    pub(crate) tolerance: f32,
}

/// Some of the points to train on, and the queries to answer then.
pub(crate) struct Trial {
    pub(crate) train: Vec<bool>,
    pub(crate) queries: Matrix,
}

/// The training points by class.
pub(super) struct Problem<'a> {
    pub(super) points: &'a Matrix,
    /// The classes that have points, in a seeded random order: the earlier one wins a tied vote.
    pub(super) classes: Vec<Class>,
    pub(super) unmonitored: Option<usize>,
}

pub(super) struct Class {
    pub(super) label: usize,
    pub(super) members: Vec<usize>,
}

impl Problem<'_> {
    /// Indexes into `classes`, the first below the second.
    pub(super) fn pairs(&self) -> Vec<(usize, usize)> {
        (0..self.classes.len()).flat_map(|a| (a + 1..self.classes.len()).map(move |b| (a, b))).collect()
    }

    /// The guess from each class's wins and worst margin, by its index into `classes`.
    pub(super) fn guess(&self, standing: impl Fn(usize) -> (u32, f32)) -> Guess {
        let ranked = rank((0..self.classes.len()).map(|class| (class, standing(class).0)));
        let ranking: Vec<usize> = ranked.iter().map(|&(class, _)| self.classes[class].label).collect();
        let monitored =
            ranked.iter().find(|&&(class, _)| Some(self.classes[class].label) != self.unmonitored);
        let support = |class: usize| SUPPORT_WEIGHT * (1.0 + standing(class).1).clamp(0.0, 2.0);
        Guess {
            class: ranking[0],
            support: ranked.iter().map(|&(class, _)| (self.classes[class].label, support(class))).collect(),
            ranking,
            confidence: monitored.map_or(f32::MIN, |&(class, _)| standing(class).1),
        }
    }
}

impl Grid {
    /// Each (C, γ), with C changing fastest.
    pub(crate) fn points(&self) -> impl Iterator<Item = (f64, f64)> {
        self.gammas.iter().flat_map(|&gamma| self.costs.iter().map(move |&cost| (cost, gamma)))
    }
}
