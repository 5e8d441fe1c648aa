//! The matrix product that all of a convolution's work comes to.
//!
//! The left matrix is read where it lies, with rows that may overlap, so a convolution needs no copy of its windows.
//! Each sum is a chain of fused multiply-adds in one order, so every instruction set gives the same bits.

use std::sync::LazyLock;

/// The columns that are multiplied at once.
const PANEL: usize = 32;

/// A matrix whose entry (row, k) is `values[row * row_step + k * step]`.
#[derive(Clone, Copy)]
pub(super) struct Strided<'a> {
    pub(super) values: &'a [f32],
    pub(super) row_step: usize,
    pub(super) step: usize,
}

/// One row of a panel, which starts a cache line.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([f32; PANEL]);

/// A right-hand matrix, cut into panels of columns.
#[derive(Default)]
pub(super) struct Packed {
    lines: Vec<Line>,
    depth: usize,
    columns: usize,
}

impl Packed {
    /// Becomes the matrix whose row k starts at `values[start(k)]` and has its entries `step` apart.
    pub(super) fn fill(
        &mut self,
        [depth, columns]: [usize; 2],
        values: &[f32],
        start: impl Fn(usize) -> usize,
        step: usize,
    ) {
        (self.depth, self.columns) = (depth, columns);
        self.lines.resize(depth * columns.div_ceil(PANEL), Line([0.0; PANEL]));
        for (panel, first) in self.lines.chunks_mut(depth).zip((0..columns).step_by(PANEL)) {
            for (k, Line(line)) in panel.iter_mut().enumerate() {
                let (row, used) = (&values[start(k) + first * step..], PANEL.min(columns - first));
                if step == 1 && used == PANEL {
                    line.copy_from_slice(&row[..PANEL]);
                } else {
                    line[..used].iter_mut().zip(row.iter().step_by(step)).for_each(|(to, from)| *to = *from);
                }
            }
        }
    }
}

/// Whether a product replaces what is there, or is added to it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Mode {
    Set,
    Add,
}

/// Multiplies as many rows of `left` as `out` has.
pub(super) fn multiply(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
    static BEST: LazyLock<Product> = LazyLock::new(|| {
        let products = products();
        products[if std::env::var_os("WFEVAL_PORTABLE").is_some() { 0 } else { products.len() - 1 }]
    });
    BEST(left, right, out, mode);
}

type Product = fn(Strided, &Packed, &mut [f32], Mode);

/// Those that this processor can run, the fastest last.
fn products() -> Vec<Product> {
    // SAFETY: arrays need no special instructions.
    let portable: Product = |left, right, out, mode| unsafe { tiles::<[f32; 4], 6>(left, right, out, mode) };
    #[cfg(target_arch = "x86_64")]
    return [portable].into_iter().chain(x86::products()).collect();
    #[cfg(not(target_arch = "x86_64"))]
    vec![portable]
}

/// A register of numbers. Callers must know that the processor has it.
trait Lanes: Copy {
    const WIDTH: usize;
    unsafe fn splat(value: f32) -> Self;
    /// `self * factor + sum`, rounded once.
    unsafe fn fused(self, factor: Self, sum: Self) -> Self;
}

impl Lanes for [f32; 4] {
    const WIDTH: usize = 4;

    #[inline(always)]
    unsafe fn splat(value: f32) -> Self {
        [value; 4]
    }

    #[inline(always)]
    unsafe fn fused(self, factor: Self, sum: Self) -> Self {
        std::array::from_fn(|lane| self[lane].mul_add(factor[lane], sum[lane]))
    }
}

/// The product, in tiles of `ROWS` rows by two registers.
///
/// # Safety
/// The processor must have `V`'s instructions.
#[inline(always)]
unsafe fn tiles<V: Lanes, const ROWS: usize>(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
    let (columns, rows) = (right.columns, out.len() / right.columns);
    assert!((rows - 1) * left.row_step + (right.depth - 1) * left.step < left.values.len());
    for first in (0..columns).step_by(2 * V::WIDTH) {
        let panel = &right.lines[first / PANEL * right.depth..][..right.depth];
        let used = (2 * V::WIDTH).min(columns - first);
        for (tile, top) in out.chunks_mut(ROWS * columns).zip((0..).step_by(ROWS)) {
            // Rows past the end repeat the last, and are dropped.
            let starts: [_; ROWS] =
                std::array::from_fn(|row| left.values[(top + row).min(rows - 1) * left.row_step..].as_ptr());
            // SAFETY: the caller vouches for the instructions. The assertion above covers every read of `left`, and
            // a line holds a whole number of pairs of registers, which are plain numbers.
            let sums = unsafe {
                let (mut sums, mut offset) = ([[V::splat(0.0); 2]; ROWS], 0_usize);
                for Line(line) in panel {
                    let [low, high] = line.as_ptr().add(first % PANEL).cast::<[V; 2]>().read_unaligned();
                    for row in 0..ROWS {
                        let value = V::splat(*starts[row].add(offset));
                        sums[row] = [value.fused(low, sums[row][0]), value.fused(high, sums[row][1])];
                    }
                    offset = offset.wrapping_add(left.step);
                }
                sums
            };
            for (row, sums) in tile.chunks_exact_mut(columns).zip(&sums) {
                // SAFETY: two registers are `2 * WIDTH` numbers in a row.
                let sums = unsafe { std::slice::from_raw_parts(sums.as_ptr().cast::<f32>(), 2 * V::WIDTH) };
                // A length that is known when compiling makes these a few instructions.
                if used == sums.len() {
                    store(&mut row[first..][..2 * V::WIDTH], sums, mode);
                } else {
                    store(&mut row[first..], &sums[..used], mode);
                }
            }
        }
    }
}

#[inline(always)]
fn store(out: &mut [f32], sums: &[f32], mode: Mode) {
    match mode {
        Mode::Set => out.copy_from_slice(sums),
        Mode::Add => out.iter_mut().zip(sums).for_each(|(out, sum)| *out += sum),
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{
        __m256, __m512, _mm256_fmadd_ps, _mm256_set1_ps, _mm512_fmadd_ps, _mm512_set1_ps,
    };

    use super::{Lanes, Mode, Packed, Product, Strided, tiles};

    pub(super) fn products() -> impl Iterator<Item = Product> {
        // SAFETY: handed out only if the processor has the feature.
        let narrow: Product = |left, right, out, mode| unsafe { fma(left, right, out, mode) };
        // SAFETY: likewise.
        let wide: Product = |left, right, out, mode| unsafe { avx512(left, right, out, mode) };
        [
            is_x86_feature_detected!("fma").then_some(narrow),
            is_x86_feature_detected!("avx512f").then_some(wide),
        ]
        .into_iter()
        .flatten()
    }

    #[target_feature(enable = "fma")]
    fn fma(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
        // SAFETY: FMA, which implies AVX, is on in this function.
        unsafe { tiles::<__m256, 6>(left, right, out, mode) }
    }

    #[target_feature(enable = "avx512f")]
    fn avx512(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
        // SAFETY: AVX-512 is on in this function.
        unsafe { tiles::<__m512, 10>(left, right, out, mode) }
    }

    impl Lanes for __m256 {
        const WIDTH: usize = 8;

        #[inline(always)]
        unsafe fn splat(value: f32) -> Self {
            // SAFETY: the caller vouches for the instruction.
            unsafe { _mm256_set1_ps(value) }
        }

        #[inline(always)]
        unsafe fn fused(self, factor: Self, sum: Self) -> Self {
            // SAFETY: the caller vouches for the instruction.
            unsafe { _mm256_fmadd_ps(self, factor, sum) }
        }
    }

    impl Lanes for __m512 {
        const WIDTH: usize = 16;

        #[inline(always)]
        unsafe fn splat(value: f32) -> Self {
            // SAFETY: the caller vouches for the instruction.
            unsafe { _mm512_set1_ps(value) }
        }

        #[inline(always)]
        unsafe fn fused(self, factor: Self, sum: Self) -> Self {
            // SAFETY: the caller vouches for the instruction.
            unsafe { _mm512_fmadd_ps(self, factor, sum) }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn every_instruction_set_gives_the_bits_of_the_plain_sum() {
        let (mut random, mut packed) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), Packed::default());
        for _ in 0..200 {
            let [rows, depth, columns, row_step, step, apart] =
                [30, 20, 80, 5, 5, 3].map(|most| random.random_range(1..most));
            let mut draw =
                |count: usize| Vec::from_iter((0..count).map(|_| random.random_range(-1.0_f32..1.0)));
            let left = draw((rows - 1) * row_step + (depth - 1) * step + 1);
            let (right, before) = (draw(depth * columns * apart), draw(rows * columns));
            packed.fill([depth, columns], &right, |k| k * columns * apart, apart);
            let sum = |index: usize| {
                let (row, column) = (index / columns, index % columns);
                (0..depth).fold(0.0, |sum, k| {
                    left[row * row_step + k * step].mul_add(right[(k * columns + column) * apart], sum)
                })
            };
            for (product, mode) in
                products().into_iter().flat_map(|product| [(product, Mode::Set), (product, Mode::Add)])
            {
                let mut out = before.clone();
                product(Strided { values: &left, row_step, step }, &packed, &mut out, mode);
                let expected = (0..out.len())
                    .map(|index| sum(index) + if mode == Mode::Add { before[index] } else { 0.0 });
                assert_eq!(out, Vec::from_iter(expected));
            }
        }
    }
}
