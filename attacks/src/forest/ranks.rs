//! Features as ranks. A tree cares only for order, and small whole numbers sort by counting.

use rayon::prelude::*;

use crate::matrix::Matrix;

/// More distinct values than this are grouped with their neighbours.
const MAX_RANKS: usize = 1 << 16;

/// Nodes of up to this many visits read them row by row, which then stay in the cache for the whole subtree.
const CACHED_ROWS: usize = 1024;

/// Every feature of the training visits, stored both ways round.
pub(super) struct Ranks {
    pub(super) columns: Vec<Column>,
    by_row: Vec<u16>,
}

impl Ranks {
    pub(super) fn new(rows: &Matrix) -> Self {
        let column = |column: usize| Column::new(&rows.rows().map(|row| row[column]).collect::<Vec<_>>());
        let columns: Vec<Column> = (0..rows.width()).into_par_iter().map(column).collect();
        Self {
            by_row: (0..rows.len())
                .flat_map(|row| columns.iter().map(move |column| column.ranks[row]))
                .collect(),
            columns,
        }
    }

    /// A feature's ranks for a node of `visits`, and how far apart in them the rows are.
    #[inline(always)]
    pub(super) fn of(&self, feature: usize, visits: usize) -> (&[u16], usize) {
        if visits <= CACHED_ROWS {
            (&self.by_row[feature..], self.columns.len())
        } else {
            (&self.columns[feature].ranks, 1)
        }
    }
}

/// One feature of the training visits.
pub(super) struct Column {
    ranks: Vec<u16>,
    /// For each rank, the least and the greatest value that has it.
    values: Vec<[f32; 2]>,
}

impl Column {
    fn new(values: &[f32]) -> Self {
        let mut distinct = values.to_vec();
        distinct.sort_unstable_by(f32::total_cmp);
        distinct.dedup();
        let groups = distinct.chunks(distinct.len().div_ceil(MAX_RANKS).max(1));
        let bounds: Vec<[f32; 2]> = groups.map(|group| [group[0], group[group.len() - 1]]).collect();
        Self {
            ranks: values
                .iter()
                .map(|&value| bounds.partition_point(|bound| bound[1] < value) as u16)
                .collect(),
            values: bounds,
        }
    }

    /// A value that is at least all of rank `below`, and under all of rank `above`: halfway if floats allow.
    pub(super) fn between(&self, below: u16, above: u16) -> f32 {
        let (low, high) = (self.values[usize::from(below)][1], self.values[usize::from(above)][0]);
        Some(low.midpoint(high)).filter(|&middle| middle < high).unwrap_or(low)
    }
}
