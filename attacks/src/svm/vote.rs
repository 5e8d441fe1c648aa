//! Answers queries a tile at a time: each kernel value is computed once and serves every pair and C.

use multiversion::multiversion;
use rayon::prelude::*;

use super::kernel::{Lanes, TILE, Tiles, gaussian, squared_distances};
use super::pairs::Machine;
use super::{Grid, Problem, Trial};

/// For each grid point, a label for each of the queries of trial number `trial_index`.
pub(super) fn classify(
    problem: &Problem,
    grid: &Grid,
    machines: &[Vec<Machine>],
    trial_index: usize,
    trial: &Trial,
) -> Vec<Vec<usize>> {
    let (pairs, costs) = (problem.pairs(), grid.costs.len());
    let of_gamma = |pair: usize, gamma: usize| {
        let per_gamma = machines[pair].len() / grid.gammas.len();
        &machines[pair][gamma * per_gamma + trial_index * costs..][..costs]
    };
    let tiles = Tiles::new(&trial.queries, 0..trial.queries.len());
    let answer_tile = |tile: &[Lanes]| {
        let distance =
            |(point, &used): (&[f32], &bool)| if used { squared_distances(tile, point) } else { [0.0; TILE] };
        let distances: Vec<Lanes> = problem.points.rows().zip(&trial.train).map(distance).collect();
        let mut kernels = vec![[0.0; TILE]; distances.len()];
        let mut winners = Vec::new();
        for (index, &gamma) in grid.gammas.iter().enumerate() {
            gaussian(distances.as_flattened(), gamma as f32, kernels.as_flattened_mut());
            let mut votes = vec![vec![[0; TILE]; problem.classes.len()]; costs];
            for (pair, &classes) in pairs.iter().enumerate() {
                cast_votes(of_gamma(pair, index), classes, &kernels, &mut votes);
            }
            let count = |votes: &Vec<[u32; TILE]>| -> [usize; TILE] {
                std::array::from_fn(|query| problem.winner(votes.iter().map(|class| class[query])))
            };
            winners.extend(votes.iter().map(count));
        }
        winners
    };
    let winners: Vec<Vec<[usize; TILE]>> =
        tiles.iter().collect::<Vec<_>>().into_par_iter().map(answer_tile).collect();
    let of_point =
        |point: usize| winners.iter().flat_map(|tile| tile[point]).take(trial.queries.len()).collect();
    (0..grid.gammas.len() * costs).map(of_point).collect()
}

/// `machines` and `votes` have one entry for each C.
#[multiversion(targets("x86_64+avx2"))]
fn cast_votes(
    machines: &[Machine],
    classes: (usize, usize),
    kernels: &[Lanes],
    votes: &mut [Vec<[u32; TILE]>],
) {
    let mut wins = [0_u32; TILE];
    for (index, (machine, votes)) in machines.iter().zip(votes).enumerate() {
        // Where no point reached its bound, a higher C changes nothing.
        if index == 0 || *machine != machines[index - 1] {
            let mut decisions = [machine.bias; TILE];
            for &(point, beta) in &machine.support {
                for (decision, kernel) in decisions.iter_mut().zip(&kernels[point as usize]) {
                    *decision += beta * kernel;
                }
            }
            wins = decisions.map(|decision| u32::from(decision > 0.0));
        }
        votes[classes.0].iter_mut().zip(wins).for_each(|(votes, win)| *votes = votes.wrapping_add(win));
        votes[classes.1].iter_mut().zip(wins).for_each(|(votes, win)| *votes = votes.wrapping_add(win ^ 1));
    }
}
