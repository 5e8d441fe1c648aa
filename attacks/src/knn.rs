//! Wang et al.'s k-NN with learned feature weights (USENIX Security 2014), as the paper states it.

use datasets::Visit;
use features::wang;
use rand::Rng;
use rayon::prelude::*;

use crate::classifier::{Answer, Classifier, Task};
use crate::matrix::Matrix;
use crate::neighbours::{BLOCK, Nearest, difference, search};
use crate::{Error, Settings};

/// The neighbours of each kind that a round of learning looks at.
const LEARNING_NEIGHBOURS: usize = 5;
/// One round for each training visit, within the paper's own number and the least that it found enough.
const ROUNDS: std::ops::RangeInclusive<usize> = 800..=6000;
const STEP: f32 = 0.01;

struct Knn {
    features: Matrix,
    /// For each column of `features`, its column among all of Wang's.
    columns: Vec<usize>,
}

pub(crate) fn prepare(visits: &[&Visit], _: &Settings) -> Box<dyn Classifier> {
    // A size that no packet has adds nothing to any distance, and most sizes are such.
    let mut used: Vec<bool> = (0..wang::WIDTH).map(|column| !wang::SIZE_COLUMNS.contains(&column)).collect();
    let sizes = visits.iter().flat_map(|visit| visit.sizes());
    sizes.filter_map(|&size| wang::size_column(size)).for_each(|column| used[column] = true);
    let columns: Vec<usize> = (0..wang::WIDTH).filter(|&column| used[column]).collect();
    let features =
        Matrix::build(visits, columns.len(), |visit, row| gather(&wang::extract(visit), &columns, row));
    Box::new(Knn { features, columns })
}

fn gather(values: &[f32], columns: &[usize], row: &mut [f32]) {
    row.iter_mut().zip(columns).for_each(|(cell, &column)| *cell = values[column]);
}

impl Classifier for Knn {
    fn answer(&self, task: &Task) -> Result<Answer, Error> {
        let order = self.columns_by_spread(&task.train);
        let width = order.len().max(1).next_multiple_of(BLOCK);
        let arrange = |&visit: &usize, row: &mut [f32]| gather(self.features.row(visit), &order, row);
        let (train, test) =
            (Matrix::build(&task.train, width, arrange), Matrix::build(&task.test, width, arrange));

        let mut random = task.random.clone();
        let first_weights: Vec<f32> = (0..wang::WIDTH).map(|_| random.random_range(0.5..1.5)).collect();
        let mut weights: Vec<f32> = order.iter().map(|&column| first_weights[self.columns[column]]).collect();
        weights.resize(width, 0.0);
        for point in (0..train.len()).cycle().take(train.len().clamp(*ROUNDS.start(), *ROUNDS.end())) {
            learn(&train, &task.labels, point, &mut weights, order.len());
        }

        let nearest_label = |point| {
            let mut nearest = [Nearest::new(1)];
            search(&train, &weights, test.row(point), &mut nearest, |_| Some(0));
            task.labels[nearest[0].found.first().map_or(0, |&(_, index)| index)]
        };
        Ok(Answer {
            guesses: (0..test.len()).into_par_iter().map(nearest_label).collect(),
            ..Answer::default()
        })
    }
}

impl Knn {
    /// The columns in which training visits differ, widest first, so that a far row shows itself early.
    fn columns_by_spread(&self, train: &[usize]) -> Vec<usize> {
        let mut spread = vec![0.0_f64; self.features.width()];
        let mut varies = vec![false; spread.len()];
        for pair in train.windows(2) {
            let values = self.features.row(pair[0]).iter().zip(self.features.row(pair[1]));
            for ((spread, varies), (&a, &b)) in spread.iter_mut().zip(&mut varies).zip(values) {
                *spread += f64::from(difference(a, b));
                *varies |= a.to_bits() != b.to_bits();
            }
        }
        let mut order: Vec<usize> = (0..spread.len()).filter(|&column| varies[column]).collect();
        order.sort_by(|&a, &b| spread[b].total_cmp(&spread[a]));
        order
    }
}

/// One round: weight moves from the features that confuse `point` with other pages to those that do least.
fn learn(train: &Matrix, labels: &[usize], point: usize, weights: &mut [f32], columns: usize) {
    let query = train.row(point);
    let mut lists = [Nearest::new(LEARNING_NEIGHBOURS), Nearest::new(LEARNING_NEIGHBOURS)];
    let list_of = |index: usize| (index != point).then(|| usize::from(labels[index] != labels[point]));
    search(train, weights, query, &mut lists, list_of);
    let [same, other] = lists.map(|list| list.found);
    let (Some(&(farthest_same, _)), false) = (same.last(), other.is_empty()) else { return };

    let differences = |index: usize| train.row(index).iter().zip(query).map(|(&a, &b)| difference(a, b));
    let mut reach = vec![0.0_f32; columns];
    for &(_, index) in &same {
        reach
            .iter_mut()
            .zip(differences(index))
            .for_each(|(reach, difference)| *reach = reach.max(difference));
    }
    // For each feature: how many of the other pages' points lie within reach, and their summed difference.
    let (mut intruders, mut separation) = (vec![0.0_f32; columns], vec![0.0_f32; columns]);
    for &(_, index) in &other {
        for (column, difference) in differences(index).enumerate().take(columns) {
            intruders[column] += f32::from(difference <= reach[column]);
            separation[column] += difference;
        }
    }
    let fewest = intruders.iter().copied().fold(f32::INFINITY, f32::min);
    let best_separation: f32 = (0..columns).filter(|&c| intruders[c] == fewest).map(|c| separation[c]).sum();
    if best_separation == 0.0 {
        return;
    }
    let confused = other.iter().filter(|&&(distance, _)| distance <= farthest_same).count();
    let neighbours = other.len() as f32;
    let rate = STEP * (0.2 + confused as f32 / neighbours) / neighbours;
    let mut lost = 0.0;
    for column in (0..columns).filter(|&column| intruders[column] != fewest) {
        let cut = weights[column] * rate * intruders[column];
        // Subnormal numbers are a hundred times slower, and count for nothing.
        weights[column] = if weights[column] < 1e-20 { 0.0 } else { weights[column] - cut };
        lost += cut * separation[column];
    }
    for column in (0..columns).filter(|&column| intruders[column] == fewest) {
        weights[column] += lost / best_separation;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_round_moves_weight_to_the_telling_feature_and_keeps_the_distance_to_other_pages() {
        // Feature 0 separates the pages. In feature 1 the other page (2 away) is within the own (3 away).
        let points = [[0.0, 0.0], [1.0, 3.0], [10.0, 2.0]];
        let train = Matrix::build(&points, BLOCK, |point, row| row[..2].copy_from_slice(point));
        let mut weights = [1.0; BLOCK];
        learn(&train, &[0, 0, 1], 0, &mut weights, 2);
        // The cut is 0.01 * 1 * (1/1) * (0.2 + 0/1); feature 0 gains the cut * 2 / 10.
        assert!((weights[1] - 0.998).abs() < 1e-6 && (weights[0] - 1.0004).abs() < 1e-6, "{weights:?}");
    }
}
