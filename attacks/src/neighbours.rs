//! Nearest neighbours under a weighted Manhattan distance that skips missing values.

use multiversion::multiversion;

use crate::matrix::Matrix;

/// Columns summed between looks at whether a row is already too far. Rows are a multiple of this wide.
pub(crate) const BLOCK: usize = 32;
const LANES: usize = 8;

/// The `k` nearest so far, nearest first. Of equally near ones, the one offered first stays.
#[derive(Clone, Debug)]
pub(crate) struct Nearest {
    k: usize,
    pub(crate) found: Vec<(f32, usize)>,
}

impl Nearest {
    pub(crate) fn new(k: usize) -> Self {
        Self { k, found: Vec::with_capacity(k + 1) }
    }

    /// The distance that a newcomer must be under.
    #[inline(always)]
    pub(crate) fn bound(&self) -> f32 {
        self.found.get(self.k - 1).map_or(f32::INFINITY, |&(distance, _)| distance)
    }

    pub(crate) fn offer(&mut self, distance: f32, index: usize) {
        self.found.insert(self.found.partition_point(|&(other, _)| other <= distance), (distance, index));
        self.found.truncate(self.k);
    }
}

/// The difference in one feature: 0 if either side is missing, since NaN fails the comparison.
#[inline(always)]
pub(crate) fn difference(a: f32, b: f32) -> f32 {
    let difference = (a - b).abs();
    if difference > 0.0 { difference } else { 0.0 }
}

/// Offers every row to the list that `list_of` names for it, if any.
#[multiversion(targets("x86_64+avx2"))]
pub(crate) fn search(
    rows: &Matrix,
    weights: &[f32],
    query: &[f32],
    lists: &mut [Nearest],
    list_of: impl Fn(usize) -> Option<usize>,
) {
    let (weights, query) = (weights.as_chunks::<BLOCK>().0, query.as_chunks::<BLOCK>().0);
    'rows: for (index, row) in rows.rows().enumerate() {
        let Some(list) = list_of(index) else { continue };
        let (bound, mut distance) = (lists[list].bound(), 0.0);
        for ((row, query), weights) in row.as_chunks::<BLOCK>().0.iter().zip(query).zip(weights) {
            let mut lanes = [0.0; LANES];
            for part in 0..BLOCK / LANES {
                for (lane, sum) in lanes.iter_mut().enumerate() {
                    let column = part * LANES + lane;
                    *sum += weights[column] * difference(row[column], query[column]);
                }
            }
            let halves: [f32; 4] = std::array::from_fn(|lane| lanes[lane] + lanes[lane + 4]);
            distance += (halves[0] + halves[2]) + (halves[1] + halves[3]);
            if distance >= bound {
                continue 'rows;
            }
        }
        lists[list].offer(distance, index);
    }
}
