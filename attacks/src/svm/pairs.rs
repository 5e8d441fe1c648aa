//! Trains every pair of classes. A row of distances is computed only when the solver asks for it, and
//! then serves every γ, C and trial; its part within a class serves every pair with that class.

use std::sync::OnceLock;

use rayon::prelude::*;

use super::kernel::{gaussian, push_distances};
use super::problem::{Grid, Problem, Trial};
use super::smo::{Kernel, LANES, Smo};
use crate::matrix::Tiles;

/// The values that one pair may cache, of distances and of kernels each: 128 MiB.
const PAIR_CACHE_VALUES: usize = 32 << 20;
/// The distances within classes that are kept for all pairs: 512 MiB.
const SHARED_CACHE_VALUES: usize = 128 << 20;

/// One pair's decision function; positive for the pair's first class.
#[derive(Clone, PartialEq)]
pub(super) struct Machine {
    /// Each support vector's row among the points, and its β.
    pub(super) support: Box<[(u32, f32)]>,
    pub(super) bias: f32,
}

struct ClassCache {
    tiles: Tiles,
    /// For the first members, as many as fit: the distances to all members.
    within: Vec<OnceLock<Vec<f32>>>,
}

/// For each of [`Problem::pairs`], a machine for each γ, trial and C, with C changing fastest.
pub(super) fn train(problem: &Problem, grid: &Grid, trials: &[Trial]) -> Vec<Vec<Machine>> {
    let cache = |class: &super::Class| ClassCache {
        tiles: Tiles::new(problem.points, class.members.iter().copied()),
        within: vec![OnceLock::new(); class.members.len().min(SHARED_CACHE_VALUES / problem.points.len())],
    };
    let caches: Vec<ClassCache> = problem.classes.iter().map(cache).collect();
    let train_pair = |(distances, kernels): &mut (Rows, Rows), (a, b): (usize, usize)| {
        interrupt::check();
        let (first, second) = (&problem.classes[a].members, &problem.classes[b].members);
        let members = [&first[..], second].concat();
        let length = members.len().next_multiple_of(LANES);
        distances.reset(length);
        let classes = [&caches[a], &caches[b]];
        let mut kernel = PairKernel {
            problem,
            members: &members,
            split: first.len(),
            classes,
            gamma: 0.0,
            distances,
            kernels,
        };
        let mut machines = Vec::new();
        for &gamma in &grid.gammas {
            kernel.gamma = gamma as f32;
            kernel.kernels.reset(length);
            for trial in trials {
                let sign = |index: usize| match members.get(index) {
                    Some(&point) if trial.train[point] => {
                        if index < first.len() {
                            1.0
                        } else {
                            -1.0
                        }
                    }
                    _ => 0.0,
                };
                let mut smo = Smo::new((0..length).map(sign).collect());
                for &cost in &grid.costs {
                    let bias = smo.solve(&mut kernel, cost, grid.tolerance) as f32;
                    let support = members.iter().zip(&smo.beta).filter(|&(_, &beta)| beta != 0.0);
                    let support = support.map(|(&point, &beta)| (point as u32, beta as f32)).collect();
                    machines.push(Machine { support, bias });
                }
            }
        }
        machines
    };
    problem.pairs().into_par_iter().map_init(Default::default, train_pair).collect()
}

/// The rows of a square matrix that have been computed.
#[derive(Default)]
struct Rows {
    /// Where in `values` each row starts.
    starts: Vec<Option<usize>>,
    values: Vec<f32>,
}

impl Rows {
    fn reset(&mut self, length: usize) {
        self.starts.clear();
        self.starts.resize(length, None);
        self.values.clear();
    }

    #[inline(always)]
    fn get(&self, index: usize) -> Option<&[f32]> {
        self.starts[index].map(|start| &self.values[start..][..self.starts.len()])
    }

    /// Stores the row that `append` adds. A full cache first forgets every row but `keep`.
    fn insert(&mut self, index: usize, keep: usize, append: impl FnOnce(&mut Vec<f32>)) {
        let length = self.starts.len();
        if self.values.len() + length > PAIR_CACHE_VALUES {
            let kept = self.get(keep).map(<[f32]>::to_vec);
            self.reset(length);
            self.starts[keep] = kept.map(|row| self.values.extend(row)).map(|()| 0);
        }
        let start = self.values.len();
        self.starts[index] = Some(start);
        append(&mut self.values);
        self.values.resize(start + length, 0.0);
    }
}

struct PairKernel<'a> {
    problem: &'a Problem<'a>,
    /// The first class's points, then from `split` on the second's.
    members: &'a [usize],
    split: usize,
    classes: [&'a ClassCache; 2],
    gamma: f32,
    distances: &'a mut Rows,
    kernels: &'a mut Rows,
}

impl PairKernel<'_> {
    fn compute(&mut self, index: usize, keep: usize) {
        if self.distances.get(index).is_none() {
            let point = self.problem.points.row(self.members[index]);
            let (own, rank) = if index < self.split { (0, index) } else { (1, index - self.split) };
            self.distances.insert(index, index, |out| {
                for (side, class) in self.classes.iter().enumerate() {
                    match class.within.get(rank) {
                        Some(shared) if side == own => out.extend_from_slice(shared.get_or_init(|| {
                            let mut row = Vec::new();
                            push_distances(&class.tiles, point, &mut row);
                            row
                        })),
                        _ => push_distances(&class.tiles, point, out),
                    }
                }
            });
        }
        let distances = self.distances.get(index).expect("just computed");
        self.kernels.insert(index, keep, |out| {
            let start = out.len();
            out.resize(start + distances.len(), 0.0);
            gaussian(distances, self.gamma, &mut out[start..]);
        });
    }
}

impl Kernel for PairKernel<'_> {
    #[inline(always)]
    fn fetch(&mut self, index: usize, keep: usize) {
        if self.kernels.starts[index].is_none() {
            self.compute(index, keep);
        }
    }

    #[inline(always)]
    fn row(&self, index: usize) -> &[f32] {
        self.kernels.get(index).expect("fetched before use")
    }
}
