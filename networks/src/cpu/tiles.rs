//! A product's inner loops, for each instruction set.

use super::operands::{Line, Mode, PANEL, Packed, Strided};

pub(super) type Product = fn(Strided, &Packed, &mut [f32], Mode);

/// The product of numbers that are [pairs](super::rounding::pair), if this processor has an instruction for it.
pub(super) fn paired_product() -> Option<Product> {
    #[cfg(target_arch = "x86_64")]
    return x86::paired_product();
    #[cfg(not(target_arch = "x86_64"))]
    None
}

/// Those that this processor can run, the fastest last.
pub(super) fn products() -> Vec<Product> {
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
    let columns = right.columns;
    let rows = out.len() / columns;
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
                let mut sums = [[V::splat(0.0); 2]; ROWS];
                let mut offset = 0_usize;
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
        Mode::Add => {
            for (out, sum) in out.iter_mut().zip(sums) {
                *out += sum;
            }
        }
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::{
        __m256, __m512, __m512bh, _mm256_fmadd_ps, _mm256_set1_ps, _mm512_dpbf16_ps, _mm512_fmadd_ps,
        _mm512_set1_ps,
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

    pub(super) fn paired_product() -> Option<Product> {
        // SAFETY: handed out only if the processor has the feature.
        let product: Product = |left, right, out, mode| unsafe { bf16(left, right, out, mode) };
        is_x86_feature_detected!("avx512bf16").then_some(product)
    }

    #[target_feature(enable = "avx512f,avx512bf16")]
    fn bf16(left: Strided, right: &Packed, out: &mut [f32], mode: Mode) {
        // SAFETY: AVX-512 and its bfloat16 instructions are on in this function.
        unsafe { tiles::<Pairs, 8>(left, right, out, mode) }
    }

    /// As a factor, 16 pairs; as a sum, 16 numbers.
    #[derive(Clone, Copy)]
    #[repr(transparent)]
    struct Pairs(__m512);

    impl Lanes for Pairs {
        const WIDTH: usize = 16;

        #[inline(always)]
        unsafe fn splat(value: f32) -> Self {
            // SAFETY: the caller vouches for the instruction.
            Self(unsafe { _mm512_set1_ps(value) })
        }

        #[inline(always)]
        unsafe fn fused(self, factor: Self, sum: Self) -> Self {
            use std::mem::transmute;
            // SAFETY: the caller vouches for the instruction, and both types are 512 bits of any value.
            Self(unsafe {
                _mm512_dpbf16_ps(
                    sum.0,
                    transmute::<Self, __m512bh>(self),
                    transmute::<Self, __m512bh>(factor),
                )
            })
        }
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
