//! The same classifier on linfa-svm, whose machines are binary and hold a dense kernel matrix.

use linfa::Dataset;
use linfa::traits::Fit;
use linfa_svm::Svm;
use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::problem::{Problem, Trial};
use crate::classifier::Guess;
use crate::error::Error;
use crate::matrix::Matrix;

/// libsvm's, where linfa's own is 1e-7.
const TOLERANCE: f64 = 1e-3;
/// A pair of this many points takes 1.8 GB.
const MAX_PAIR_POINTS: usize = 15_000;

pub(super) fn classify(
    problem: &Problem,
    (cost, gamma): (f64, f64),
    trial: &Trial,
) -> Result<Vec<Guess>, Error> {
    let queries = array(&trial.queries, &(0..trial.queries.len()).collect::<Vec<_>>());
    let decisions = |&(a, b): &(usize, usize)| {
        interrupt::check();
        let [first, second] = [a, b].map(|class| {
            problem.classes[class]
                .members
                .iter()
                .copied()
                .filter(|&point| trial.train[point])
                .collect::<Vec<_>>()
        });
        let points = first.len() + second.len();
        if points > MAX_PAIR_POINTS {
            return Err(Error::Linfa(format!(
                "{points} visits in two classes, above {MAX_PAIR_POINTS}; use --solver smo"
            )));
        } else if first.is_empty() || second.is_empty() {
            return Ok(vec![if second.is_empty() { 1e9 } else { -1e9 }; queries.nrows()]);
        }
        let targets: Array1<bool> = (0..points).map(|index| index < first.len()).collect();
        let machine = Svm::<f64, bool>::params()
            .pos_neg_weights(cost, cost)
            .gaussian_kernel(1.0 / gamma)
            .eps(TOLERANCE)
            .fit(&Dataset::new(array(problem.points, &[first, second].concat()), targets))
            .map_err(|error| Error::Linfa(error.to_string()))?;
        Ok(queries.outer_iter().map(|query| (machine.weighted_sum(&query) - machine.rho) as f32).collect())
    };
    let pairs = problem.pairs();
    let outcomes: Vec<Vec<f32>> = pairs.par_iter().map(decisions).collect::<Result<_, _>>()?;
    let guess = |query: usize| {
        let mut standings = vec![(0, f32::MAX); problem.classes.len()];
        for (&(a, b), decision) in pairs.iter().zip(outcomes.iter().map(|decisions| decisions[query])) {
            standings[if decision > 0.0 { a } else { b }].0 += 1;
            (standings[a].1, standings[b].1) = (standings[a].1.min(decision), standings[b].1.min(-decision));
        }
        problem.guess(|class| standings[class])
    };
    Ok((0..queries.nrows()).map(guess).collect())
}
fn array(matrix: &Matrix, rows: &[usize]) -> Array2<f64> {
    Array2::from_shape_fn((rows.len(), matrix.width()), |(row, column)| matrix.row(rows[row])[column].into())
}
