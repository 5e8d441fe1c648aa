//! The matrices of a product, as its inner loops read them.

use super::rounding::Precision;

/// The columns that are multiplied at once.
pub(super) const PANEL: usize = 32;

/// A matrix whose entry (row, k) is `values[row * row_step + k * step]`.
#[derive(Clone, Copy)]
pub(crate) struct Strided<'a> {
    pub(crate) values: &'a [f32],
    pub(crate) row_step: usize,
    pub(crate) step: usize,
}

/// One row of a panel, which starts a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Line(pub(super) [f32; PANEL]);

/// A right-hand matrix, cut into panels of columns.
#[derive(Default)]
pub(crate) struct Packed {
    pub(super) lines: Vec<Line>,
    /// The lines of a panel. Where the processor multiplies pairs, each holds two of the `rows`.
    pub(super) depth: usize,
    pub(super) columns: usize,
    pub(super) rows: usize,
    /// Of what it is filled with from now on, and of the products with that.
    pub(crate) precision: Precision,
}

/// Whether a product replaces what is there, or is added to it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    Set,
    Add,
}

pub(crate) fn add<T: Copy + std::ops::AddAssign>(sums: &mut [T], values: &[T]) {
    for (sum, &value) in sums.iter_mut().zip(values) {
        *sum += value;
    }
}
