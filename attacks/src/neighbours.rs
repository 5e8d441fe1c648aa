//! Exact nearest neighbours under a weighted sum of differences that skips missing values.
//!
//! Rows of similar size share a tile, so most tiles are seen to be too far after a few features.

use networks::vectorised;
use rayon::prelude::*;

use crate::classifier::RANKED;
use crate::matrix::{Lanes, Matrix, TILE, Tiles};

/// Features summed between looks at whether a whole tile is already too far.
const STRIDE: usize = 16;
/// Queries of similar size that meet each tile while it is in the cache.
const GROUP: usize = 24;

/// The nearest rows so far, nearest first. Of equally near ones, the lower index comes first.
#[derive(Clone, Debug)]
pub(crate) struct Nearest<'a> {
    /// The class of each row, if the list is to reach [`RANKED`] classes.
    labels: Option<&'a [usize]>,
    k: usize,
    /// No row beyond this distance can enter.
    bound: f32,
    pub(crate) found: Vec<(f32, usize)>,
}

impl<'a> Nearest<'a> {
    /// Keeps `k` rows.
    pub(crate) fn new(k: usize) -> Self {
        Self { labels: None, k, bound: f32::INFINITY, found: Vec::with_capacity(k + 1) }
    }

    /// Keeps `k` rows, and beyond them each new class's nearest row until there are [`RANKED`] classes.
    pub(crate) fn ranking(k: usize, labels: &'a [usize]) -> Self {
        Self { labels: Some(labels), ..Self::new(k) }
    }

    #[inline(always)]
    pub(crate) fn offer(&mut self, distance: f32, index: usize) {
        if distance <= self.bound {
            self.insert(distance, index);
        }
    }

    fn insert(&mut self, distance: f32, index: usize) {
        self.found.insert(self.found.partition_point(|&other| other < (distance, index)), (distance, index));
        let mut is_full = self.found.len() >= self.k;
        if let Some(labels) = self.labels {
            let mut classes = Vec::with_capacity(RANKED);
            let mut place = 0;
            self.found.retain(|&(_, index)| {
                let is_new = classes.len() < RANKED && !classes.contains(&labels[index]);
                classes.extend(is_new.then_some(labels[index]));
                place += 1;
                is_new || place <= self.k
            });
            is_full &= classes.len() == RANKED;
        } else {
            self.found.truncate(self.k);
        }
        if let Some(&(farthest, _)) = self.found.last()
            && is_full
        {
            self.bound = farthest;
        }
    }
}

/// The difference in one feature: 0 if either side is missing, since NaN fails the comparison.
#[inline(always)]
pub(crate) fn difference(a: f32, b: f32) -> f32 {
    let difference = (a - b).abs();
    if difference > 0.0 { difference } else { 0.0 }
}

/// One feature of a query.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    column: usize,
    value: f32,
    weight: f32,
}

/// The features of `row` that can add to a distance, in the order of `columns`.
pub(crate) fn terms(row: &[f32], weights: &[f32], columns: &[usize]) -> Vec<Term> {
    let term = |&column: &usize| Term { column, value: row[column], weight: weights[column] };
    columns.iter().map(term).filter(|term| term.weight > 0.0 && !term.value.is_nan()).collect()
}

/// Rows, sorted by their first feature and tiled.
pub(crate) struct Index {
    /// For each place in the tiles, its row and that row's first feature.
    places: Vec<(usize, f32)>,
    tiles: Tiles,
    /// Where in a tile each column lies.
    slots: Vec<usize>,
}

impl Index {
    pub(crate) fn new(rows: &Matrix, chosen: impl Iterator<Item = usize>) -> Self {
        let mut places: Vec<(usize, f32)> = chosen.map(|index| (index, rows.row(index)[0])).collect();
        places.sort_by(|a, b| a.1.total_cmp(&b.1));
        let tiles = Tiles::new(rows, places.iter().map(|&(index, _)| index));
        Self { places, tiles, slots: (0..rows.width()).collect() }
    }

    /// Lays these columns out first, in this order. Where padding makes all rows about equally far, a search reads
    /// most of every tile, and is several times as fast if it reads straight through.
    pub(crate) fn arrange(&mut self, columns: &[usize]) {
        let mut ranks = vec![usize::MAX; self.slots.len()];
        for (rank, &column) in columns.iter().enumerate() {
            ranks[column] = rank;
        }
        let mut all: Vec<usize> = (0..ranks.len()).collect();
        all.sort_by_key(|&column| ranks[column]);
        self.tiles.reorder(&all.iter().map(|&column| self.slots[column]).collect::<Vec<_>>());
        for (slot, column) in all.into_iter().enumerate() {
            self.slots[column] = slot;
        }
    }

    /// Offers to `nearest` each row that `admits`. `first` is the query's first feature.
    pub(crate) fn search(
        &self,
        terms: &[Term],
        first: f32,
        nearest: &mut Nearest,
        admits: impl Fn(usize) -> bool,
    ) {
        self.search_together::<false>(&[terms], first, std::slice::from_mut(nearest), admits);
    }

    /// A list for each of `queries`, which starts as `empty`. Differences are `SQUARED` or not.
    pub(crate) fn search_all<'a, const SQUARED: bool>(
        &self,
        queries: &Matrix,
        weights: &[f32],
        columns: &[usize],
        empty: &Nearest<'a>,
    ) -> Vec<Nearest<'a>> {
        let mut by_size: Vec<usize> = (0..queries.len()).collect();
        by_size.sort_by(|&a, &b| queries.row(a)[0].total_cmp(&queries.row(b)[0]));
        let search = |group: &[usize]| {
            let terms: Vec<Vec<Term>> =
                group.iter().map(|&query| terms(queries.row(query), weights, columns)).collect();
            let mut lists = vec![empty.clone(); group.len()];
            self.search_together::<SQUARED>(
                &terms,
                queries.row(group[group.len() / 2])[0],
                &mut lists,
                |_| true,
            );
            group.iter().copied().zip(lists).collect::<Vec<_>>()
        };
        let mut lists: Vec<(usize, Nearest)> = by_size.par_chunks(GROUP).flat_map_iter(search).collect();
        lists.sort_by_key(|&(query, _)| query);
        lists.into_iter().map(|(_, list)| list).collect()
    }

    fn search_together<const SQUARED: bool>(
        &self,
        queries: &[impl AsRef<[Term]>],
        first: f32,
        lists: &mut [Nearest],
        admits: impl Fn(usize) -> bool,
    ) {
        interrupt::check();
        let count = self.places.len().div_ceil(TILE);
        let home = self.places.partition_point(|&(_, other)| other < first) / TILE;
        // Outwards from where the queries themselves would be, so that the bounds are soon tight.
        let outwards = (0..2 * count + 1).filter_map(|step| {
            if step % 2 == 0 { Some(home + step / 2) } else { home.checked_sub(step.div_ceil(2)) }
        });
        let placed = |term: &Term| Term { column: self.slots[term.column], ..*term };
        let queries: Vec<Vec<Term>> =
            queries.iter().map(|terms| terms.as_ref().iter().map(placed).collect()).collect();
        vectorised(
            #[inline(always)]
            || {
                for tile in outwards.filter(|&tile| tile < count) {
                    for (terms, nearest) in queries.iter().zip(&mut *lists) {
                        let Some(sums) = sums_within::<SQUARED>(self.tiles.get(tile), terms, nearest.bound)
                        else {
                            continue;
                        };
                        for (&(index, _), distance) in self.places[tile * TILE..].iter().zip(sums) {
                            if distance <= nearest.bound && admits(index) {
                                nearest.insert(distance, index);
                            }
                        }
                    }
                }
            },
        );
    }
}
/// `None` as soon as every row of the tile is beyond `bound`.
#[inline(always)]
fn sums_within<const SQUARED: bool>(tile: &[Lanes], terms: &[Term], bound: f32) -> Option<Lanes> {
    let mut sums = [0.0; TILE];
    for stride in terms.chunks(STRIDE) {
        for term in stride {
            for (sum, &value) in sums.iter_mut().zip(&tile[term.column]) {
                let difference = difference(value, term.value);
                *sum += term.weight * if SQUARED { difference * difference } else { difference };
            }
        }
        if !sums.iter().fold(false, |any, &sum| any | (sum <= bound)) {
            return None;
        }
    }
    Some(sums)
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_search_agrees_with_sorting_every_distance() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for count in [1, 31, 32, 33, 300] {
            // Few values, so that there are ties.
            let mut value = |column| {
                if column > 0 && random.random_bool(0.1) {
                    f32::NAN
                } else {
                    random.random_range(0..3) as f32
                }
            };
            let points: Vec<Vec<f32>> = (0..count + 20).map(|_| (0..40).map(&mut value).collect()).collect();
            let rows = Matrix::build(&points, 40, |point, row| row.copy_from_slice(point));
            let labels: Vec<_> = (0..count).map(|index| index % 9).collect();
            let mut index = Index::new(&rows, 0..count);
            index.arrange(&[7, 3, 30]);
            index.arrange(&[39, 7]);
            for query in &points[count..] {
                let terms = terms(query, &[0.5; 40], &(0..40).collect::<Vec<_>>());
                let truth = |row: &Vec<f32>| {
                    row.iter()
                        .zip(query)
                        .map(|(a, b)| (a - b).abs() / 2.0)
                        .filter(|d| !d.is_nan())
                        .sum::<f32>()
                };
                let mut all: Vec<(f32, usize)> = points[..count].iter().map(truth).zip(0..).collect();
                all.sort_by(|a, b| a.partial_cmp(b).unwrap());
                let mut plain = Nearest::new(7);
                let one = Matrix::build(&[query], 40, |point, row| row.copy_from_slice(point));
                index.search(&terms, query[0], &mut plain, |_| true);
                let ranking = index
                    .search_all::<false>(
                        &one,
                        &[0.5; 40],
                        &(0..40).collect::<Vec<_>>(),
                        &Nearest::ranking(2, &labels),
                    )
                    .remove(0);
                assert_eq!(plain.found, all[..count.min(7)]);
                let is_first = |&&(_, row): &&(f32, usize)| {
                    all.iter().find(|other| labels[other.1] == labels[row]).unwrap().1 == row
                };
                assert!(ranking.found.iter().filter(is_first).eq(all.iter().filter(is_first).take(RANKED)));
            }
        }
    }
}
