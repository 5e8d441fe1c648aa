//! Cherubin's lower bound on the Bayes error (PoPETs 2017), from the error of the nearest neighbour.

use datasets::Visit;
use serde::Serialize;

use crate::classifier::Task;
use crate::cumul;
use crate::neighbours::{Index, Nearest};

/// The least error that any attack on CUMUL's features could have, given unlimited data.
///
/// With few visits or other features the true limit is lower, and real attacks can beat this one.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// The error of the nearest training visit, by Euclidean distance.
    pub nearest_neighbour_error: f64,
    /// The bound.
    pub error: f64,
    /// The bound over the error of guessing: 1 is perfect protection.
    pub privacy: f64,
}

impl Bound {
    fn new(nearest_neighbour_error: f64, classes: usize) -> Self {
        let guessing = 1.0 - 1.0 / classes as f64;
        let privacy = 1.0 - (1.0 - (nearest_neighbour_error / guessing).min(1.0)).sqrt();
        Self { nearest_neighbour_error, error: guessing * privacy, privacy }
    }

    pub(crate) fn estimate(visits: &[&Visit], labels: &[usize], classes: usize, tasks: &[Task]) -> Self {
        let features = cumul::features(visits);
        let (weights, columns) = (vec![1.0; features.width()], (0..features.width()).collect::<Vec<_>>());
        let errors = |task: &Task| {
            let (train, test) = cumul::scaled(&features, task);
            let nearest = Index::new(&train, 0..train.len()).search_all::<true>(
                &test,
                &weights,
                &columns,
                &Nearest::new(1),
            );
            let guesses =
                nearest.iter().map(|nearest| nearest.found.first().map(|&(_, near)| task.labels[near]));
            guesses.zip(&task.test).filter(|&(guess, &visit)| guess != Some(labels[visit])).count()
        };
        let tested: usize = tasks.iter().map(|task| task.test.len()).sum();
        Self::new(tasks.iter().map(errors).sum::<usize>() as f64 / tested as f64, classes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_worked_value_and_both_ends() {
        assert!((Bound::new(0.5, 100).error - 0.2935).abs() < 1e-4);
        assert_eq!([0.0, 1.0].map(|error| Bound::new(error, 100).privacy), [0.0, 1.0]);
    }
}
