//! Squared distances and the Gaussian kernel, in loops that compile to vector instructions.

use crate::matrix::{Lanes, TILE, Tiles};
use networks::vectorised;

/// Appends the squared distance from `point` to each of `tiles`.
pub(super) fn push_distances(tiles: &Tiles, point: &[f32], out: &mut Vec<f32>) {
    let end = out.len() + tiles.len();
    vectorised(
        #[inline(always)]
        || {
            for tile in tiles.iter() {
                out.extend_from_slice(&squared_distances(tile, point));
            }
        },
    );
    out.truncate(end);
}

/// Differences rather than dot products: shaped visits are so alike that the latter would cancel to noise.
#[inline(always)]
pub(super) fn squared_distances(tile: &[Lanes], point: &[f32]) -> Lanes {
    let mut sums = [0.0; TILE];
    for (lanes, &value) in tile.iter().zip(point) {
        for (sum, lane) in sums.iter_mut().zip(lanes) {
            *sum += (lane - value) * (lane - value);
        }
    }
    sums
}

/// exp(-γ·d) for each squared distance d.
pub(super) fn gaussian(distances: &[f32], gamma: f32, out: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || {
            for (kernel, distance) in out.iter_mut().zip(distances) {
                *kernel = exp_of_negative(-gamma * distance);
            }
        },
    );
}
/// The standard library's `exp` is a call and stops vectorisation. This is 2^n times a Taylor series.
#[inline(always)]
fn exp_of_negative(x: f32) -> f32 {
    // Adding 1.5 * 2^23 rounds to a whole number and leaves that number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    // ln 2 in two parts, the first with so few bits that n times it is exact.
    const LN_2: [f32; 2] = [0.693_359_4, -2.121_944_4e-4];
    // Below this the result is as good as 0, and products with it would be slow subnormal numbers.
    let x = if x > -50.0 { x } else { -50.0 };
    let rounded = x * std::f32::consts::LOG2_E + ROUNDER;
    let n = rounded - ROUNDER;
    let rest = x - n * LN_2[0] - n * LN_2[1];
    let series =
        [720.0, 120.0, 24.0, 6.0, 2.0, 1.0, 1.0].iter().fold(1.0 / 5040.0, |sum, f| sum * rest + 1.0 / f);
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_good_to_single_precision() {
        assert_eq!(exp_of_negative(0.0), 1.0);
        for x in (0..50_000).map(|step| -step as f32 / 1000.0) {
            let exact = f64::from(x).exp();
            assert!((f64::from(exp_of_negative(x)) / exact - 1.0).abs() < 2e-7, "{x}");
        }
        assert!(exp_of_negative(f32::NEG_INFINITY) < 1e-20);
    }
}
