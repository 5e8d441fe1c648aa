//! The matrix product that all of a convolution's work comes to.
//!
//! The left matrix is read where it lies, with rows that may overlap, so a convolution needs no copy of its windows.
//! Each sum is a chain of fused multiply-adds in one order, so every instruction set gives the same bits.

use std::cell::RefCell;
use std::sync::LazyLock;

use super::operands::{Line, Mode, PANEL, Packed, Strided};
use super::rounding::{Precision, pair, round};
use super::tiles::{Product, paired_product, products};
use crate::vectorised::{is_portable, widely_vectorised};

static PLAIN: LazyLock<Product> = LazyLock::new(|| {
    let products = products();
    products[if is_portable() { 0 } else { products.len() - 1 }]
});
static PAIRED: LazyLock<Option<Product>> =
    LazyLock::new(|| if is_portable() { None } else { paired_product() });

impl Packed {
    pub(crate) fn new(precision: Precision) -> Self {
        Self { precision, ..Self::default() }
    }

    fn paired(&self) -> Option<Product> {
        if self.precision == Precision::Rounded { *PAIRED } else { None }
    }

    /// Becomes the matrix whose row k starts at `values[start(k)]` and has its entries `step` apart.
    pub(crate) fn fill(
        &mut self,
        [rows, columns]: [usize; 2],
        values: &[f32],
        start: impl Fn(usize) -> usize,
        step: usize,
    ) {
        let is_paired = self.paired().is_some();
        self.rows = rows;
        self.columns = columns;
        self.depth = if is_paired { rows.div_ceil(2) } else { rows };
        self.lines.resize(self.depth * columns.div_ceil(PANEL), Line([0.0; PANEL]));
        widely_vectorised(
            #[inline(always)]
            || {
                for (panel, first) in self.lines.chunks_mut(self.depth).zip((0..columns).step_by(PANEL)) {
                    let used = PANEL.min(columns - first);
                    let row = |k: usize| if k < rows { &values[start(k) + first * step..] } else { &[] };
                    for (k, Line(line)) in panel.iter_mut().enumerate() {
                        *line = gather(row(if is_paired { 2 * k } else { k }), step, used);
                        if is_paired {
                            for (value, second) in line.iter_mut().zip(gather(row(2 * k + 1), step, used)) {
                                *value = pair(*value, second);
                            }
                        } else if self.precision == Precision::Rounded {
                            for value in line.iter_mut() {
                                *value = round(*value);
                            }
                        }
                    }
                }
            },
        );
    }
}

/// Up to `used` values that lie `step` apart, then zeros.
#[inline(always)]
fn gather(row: &[f32], step: usize, used: usize) -> [f32; PANEL] {
    if let Some(whole) = row.first_chunk()
        && step == 1
        && used == PANEL
    {
        return *whole;
    }
    let mut line = [0.0; PANEL];
    for (to, from) in line[..used].iter_mut().zip(row.iter().step_by(step)) {
        *to = *from;
    }
    line
}

/// Multiplies as many rows of `left` as `out` has.
pub(crate) fn multiply(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
    thread_local!(static ROUNDED: RefCell<Vec<f32>> = const { RefCell::new(Vec::new()) });
    if right.precision == Precision::Single {
        return PLAIN(left, right, out, mode);
    }
    let Strided { row_step, step, .. } = left;
    let values = &left.values[..=(out.len() / right.columns - 1) * row_step + (right.rows - 1) * step];
    ROUNDED.with_borrow_mut(|rounded| {
        rounded.resize(rounded.len().max(values.len()), 0.0);
        let paired = right.paired();
        // Each value is paired with the next along k, so every second step along k meets them all.
        let followers = if paired.is_some() { values.len().saturating_sub(step) } else { 0 };
        widely_vectorised(
            #[inline(always)]
            || {
                for ((to, &first), &second) in
                    rounded[..followers].iter_mut().zip(values).zip(&values[values.len() - followers..])
                {
                    *to = pair(first, second);
                }
                for (to, &value) in rounded[followers..].iter_mut().zip(&values[followers..]) {
                    *to = round(value);
                }
            },
        );
        match paired {
            Some(product) => product(Strided { values: rounded, row_step, step: 2 * step }, right, out, mode),
            None => PLAIN(Strided { values: rounded, row_step, step }, right, out, mode),
        }
    });
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_plain_sum() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut packed = Packed::default();
        for _ in 0..200 {
            let [rows, depth, columns, row_step, step, apart] =
                [30, 20, 80, 5, 5, 3].map(|most| random.random_range(1..most));
            let mut draw =
                |count: usize| (0..count).map(|_| random.random_range(-1.0_f32..1.0)).collect::<Vec<_>>();
            let left = draw((rows - 1) * row_step + (depth - 1) * step + 1);
            let right = draw(depth * columns * apart);
            let before = draw(rows * columns);
            packed.fill([depth, columns], &right, |k| k * columns * apart, apart);
            let sum = |index: usize, cut: fn(f32) -> f32| {
                let row = index / columns;
                let column = index % columns;
                (0..depth).fold(0.0, |sum, k| {
                    cut(left[row * row_step + k * step])
                        .mul_add(cut(right[(k * columns + column) * apart]), sum)
                })
            };
            for (product, mode) in
                products().into_iter().flat_map(|product| [(product, Mode::Set), (product, Mode::Add)])
            {
                let mut out = before.clone();
                product(Strided { values: &left, row_step, step }, &packed, &mut out, mode);
                let expected = (0..out.len()).map(|index| {
                    sum(index, |value| value) + if mode == Mode::Add { before[index] } else { 0.0 }
                });
                assert_eq!(out, expected.collect::<Vec<_>>());
            }
            let mut rounded = Packed::new(Precision::Rounded);
            rounded.fill([depth, columns], &right, |k| k * columns * apart, apart);
            let mut out = before;
            multiply(Strided { values: &left, row_step, step }, &rounded, &mut out, Mode::Set);
            assert_eq!(out, (0..out.len()).map(|index| sum(index, round)).collect::<Vec<_>>());
        }
    }
}
