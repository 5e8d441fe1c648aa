//! The forest for rows that are not visits.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use super::BATCH;
use super::ranks::Ranks;
use super::tree::{Tree, VOTE};
use crate::matrix::Matrix;

/// For each of the `asked` rows, each class's share of the votes of a random forest that learned from the `known` rows
/// and their classes. There must be a known row, and all rows must be equally long.
pub fn forest_votes(
    known: &[(Vec<f32>, usize)],
    asked: &[Vec<f32>],
    trees: usize,
    seed: u64,
) -> Vec<Vec<f32>> {
    let labels: Vec<usize> = known.iter().map(|&(_, class)| class).collect();
    let classes = labels.iter().max().map_or(0, |last| last + 1);
    let ranks =
        Ranks::new(&Matrix::build(known, known[0].0.len(), |(values, _), row| row.copy_from_slice(values)));
    let grow = |&number: &usize| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(number as u64);
        Tree::grow(&ranks, &labels, classes, random)
    };
    let mut votes = vec![vec![0.0; classes]; asked.len()];
    let whole = VOTE as f32 * trees as f32;
    for batch in (0..trees).collect::<Vec<_>>().chunks(BATCH) {
        let grown: Vec<Tree> = batch.par_iter().with_max_len(1).map(grow).collect();
        votes.par_iter_mut().zip(asked).for_each(|(votes, row): (&mut Vec<f32>, _)| {
            let shares = grown.iter().flat_map(|tree| tree.shares(tree.leaf(row)));
            for &(class, share) in shares {
                votes[class as usize] += share as f32 / whole;
            }
        });
    }
    votes
}
