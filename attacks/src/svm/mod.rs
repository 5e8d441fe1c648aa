//! One-against-one C-SVC with the kernel exp(-γ‖x - y‖²), for a whole grid of parameters at once.

mod kernel;
mod linfa_solver;
mod pairs;
mod problem;
mod smo;
mod vote;

use rand::seq::SliceRandom;

use self::problem::{Class, Problem};
pub(crate) use self::problem::{Grid, Trial};
use crate::classifier::{Guess, Task};
use crate::error::Error;
use crate::matrix::Matrix;
use crate::{Solver, folds};

impl Grid {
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
