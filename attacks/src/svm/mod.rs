//! One-against-one C-SVC with the kernel exp(-γ‖x - y‖²), for a whole grid of parameters at once.

mod kernel;
mod linfa_solver;
mod pairs;
mod smo;
mod vote;

use rand::seq::SliceRandom;

use crate::classifier::{Guess, Task, rank};
use crate::matrix::Matrix;
use crate::{Error, Solver, folds};

/// The support for each unit of margin. It is small, since a machine is as sure when it is wrong.
const SUPPORT_WEIGHT: f32 = 0.25;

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
struct Problem<'a> {
    points: &'a Matrix,
    /// The classes that have points, in a seeded random order: the earlier one wins a tied vote.
    classes: Vec<Class>,
    unmonitored: Option<usize>,
}

struct Class {
    label: usize,
    members: Vec<usize>,
}

impl Problem<'_> {
    /// Indexes into `classes`, the first below the second.
    fn pairs(&self) -> Vec<(usize, usize)> {
        (0..self.classes.len()).flat_map(|a| (a + 1..self.classes.len()).map(move |b| (a, b))).collect()
    }

    /// The guess from each class's wins and worst margin, by its index into `classes`.
    fn guess(&self, standing: impl Fn(usize) -> (u32, f32)) -> Guess {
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

    /// For each trial, for each of [`points`](Self::points), a guess for each query.
    pub(crate) fn classify(
        &self,
        solver: Solver,
        points: &Matrix,
        labels: &[usize],
        task: &Task,
        trials: &[Trial],
    ) -> Result<Vec<Vec<Vec<Guess>>>, Error> {
        let members = folds::members(labels, task.classes).into_iter().enumerate();
        let mut classes: Vec<Class> = members
            .filter(|(_, members)| !members.is_empty())
            .map(|(label, members)| Class { label, members })
            .collect();
        classes.shuffle(&mut task.random.clone());
        let problem = Problem { points, classes, unmonitored: task.unmonitored };
        match solver {
            Solver::Smo => {
                let machines = pairs::train(&problem, self, trials);
                let answer =
                    |(index, trial): (usize, &Trial)| vote::classify(&problem, self, &machines, index, trial);
                Ok(trials.iter().enumerate().map(answer).collect())
            }
            Solver::Linfa => trials
                .iter()
                .map(|trial| {
                    self.points().map(|point| linfa_solver::classify(&problem, point, trial)).collect()
                })
                .collect(),
        }
    }
}
