//! Answers queries a tile at a time: each kernel value is computed once and serves every pair and C.

use networks::vectorised;
use rayon::prelude::*;

use super::kernel::{gaussian, squared_distances};
use super::pairs::Machine;
use super::problem::{Grid, Problem, Trial};
use crate::classifier::Guess;
use crate::matrix::{Lanes, TILE, Tiles};

/// How one class has done for each query of a tile.
#[derive(Clone, Copy)]
struct Standing {
    wins: [u32; TILE],
    /// Its decision value in the contest that went worst for it.
    margins: Lanes,
}

/// For each grid point, a guess for each of the queries of trial number `trial_index`.
pub(super) fn classify(
    problem: &Problem,
    grid: &Grid,
    machines: &[Vec<Machine>],
    trial_index: usize,
    trial: &Trial,
) -> Vec<Vec<Guess>> {
    let pairs = problem.pairs();
    let costs = grid.costs.len();
    let of_gamma = |pair: usize, gamma: usize| {
        let per_gamma = machines[pair].len() / grid.gammas.len();
        &machines[pair][gamma * per_gamma + trial_index * costs..][..costs]
    };
    let tiles = Tiles::new(&trial.queries, 0..trial.queries.len());
    let answer_tile = |tile: &[Lanes]| {
        let mut distances = vec![[0.0; TILE]; trial.train.len()];
        vectorised(
            #[inline(always)]
            || {
                for (row, distances) in distances.iter_mut().enumerate().filter(|&(row, _)| trial.train[row])
                {
                    *distances = squared_distances(tile, problem.points.row(row));
                }
            },
        );
        let mut kernels = vec![[0.0; TILE]; distances.len()];
        let mut guesses = Vec::new();
        for (index, &gamma) in grid.gammas.iter().enumerate() {
            gaussian(distances.as_flattened(), gamma as f32, kernels.as_flattened_mut());
            let mut standings =
                vec![
                    vec![Standing { wins: [0; TILE], margins: [f32::MAX; TILE] }; problem.classes.len()];
                    costs
                ];
            vectorised(
                #[inline(always)]
                || {
                    for (pair, &classes) in pairs.iter().enumerate() {
                        contest(of_gamma(pair, index), classes, &kernels, &mut standings);
                    }
                },
            );
            let decide = |standings: &Vec<Standing>| -> Vec<Guess> {
                (0..TILE)
                    .map(|query| {
                        problem.guess(|class| (standings[class].wins[query], standings[class].margins[query]))
                    })
                    .collect()
            };
            guesses.extend(standings.iter().map(decide));
        }
        guesses
    };
    let mut guesses: Vec<Vec<Vec<Guess>>> =
        tiles.iter().collect::<Vec<_>>().into_par_iter().map(answer_tile).collect();
    let of_point = |point: usize| {
        guesses
            .iter_mut()
            .flat_map(|tile| std::mem::take(&mut tile[point]))
            .take(trial.queries.len())
            .collect()
    };
    (0..grid.gammas.len() * costs).map(of_point).collect()
}

/// `machines` and `standings` have one entry for each C.
#[inline(always)]
fn contest(
    machines: &[Machine],
    classes: (usize, usize),
    kernels: &[Lanes],
    standings: &mut [Vec<Standing>],
) {
    let mut decisions = [0.0; TILE];
    for (index, (machine, standings)) in machines.iter().zip(standings).enumerate() {
        // Where no point reached its bound, a higher C changes nothing.
        if index == 0 || *machine != machines[index - 1] {
            let mut sums = [machine.bias; TILE];
            for &(point, beta) in &machine.support {
                for (sum, kernel) in sums.iter_mut().zip(&kernels[point as usize]) {
                    *sum += beta * kernel;
                }
            }
            // Or the compiler splits the sums into single numbers, to suit the loop below.
            decisions = std::hint::black_box(sums);
        }
        for (class, is_first) in [(classes.0, true), (classes.1, false)] {
            let Standing { wins, margins } = &mut standings[class];
            for ((wins, margin), &decision) in wins.iter_mut().zip(margins).zip(&decisions) {
                let own = if is_first { decision } else { -decision };
                *wins = wins.wrapping_add(u32::from((decision > 0.0) == is_first));
                *margin = if own < *margin { own } else { *margin };
            }
        }
    }
}
