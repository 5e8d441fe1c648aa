//! All that follows a convolution, for one input at a time, so that it stays in the cache. It is worked out again on
//! the way back, which is quicker than fetching it from memory.

use std::ops::Range;

use super::normalisation::Affine;
use crate::architecture::{Activation, Regroup, Stage};

/// One input on its way through the end of a stage.
pub(super) struct Finish<'a> {
    stage: &'a Stage,
    affine: &'a Affine,
    /// Of the dropout; none outside training.
    seed: Option<u64>,
    activated: Vec<f32>,
    pooled: Vec<f32>,
    scratch: Vec<f32>,
}

impl<'a> Finish<'a> {
    pub(super) fn new(stage: &'a Stage, affine: &'a Affine) -> Self {
        let pooled = vec![0.0; stage.pooled().iter().product()];
        Self {
            stage,
            affine,
            seed: None,
            activated: vec![0.0; stage.convolved_size()],
            scratch: pooled.clone(),
            pooled,
        }
    }

    pub(super) fn forward(&mut self, convolved: &[f32], seed: Option<u64>, out: &mut [f32]) {
        self.seed = seed;
        match self.stage.activation {
            Activation::None => self.activate(convolved, |value| value),
            Activation::Relu => self.activate(convolved, |value| if value > 0.0 { value } else { 0.0 }),
            Activation::Elu => {
                self.activate(convolved, |value| if value > 0.0 { value } else { exp(value) - 1.0 })
            }
        }
        let mut values = &self.activated;
        if let Some((width, windows)) = windows(self.stage) {
            for (highest, window) in self.pooled.chunks_exact_mut(width).zip(windows) {
                highest.fill(f32::NEG_INFINITY);
                for row in self.activated[window].chunks_exact(width) {
                    highest.iter_mut().zip(row).for_each(|(highest, &value)| {
                        *highest = if value > *highest { value } else { *highest }
                    });
                }
            }
            values = &self.pooled;
        }
        let [length, _, channels] = self.stage.pooled();
        match self.stage.regroup {
            Regroup::None | Regroup::Flatten => out.copy_from_slice(values),
            Regroup::Pairs => {
                values.iter().zip(paired(length, channels)).for_each(|(&value, to)| out[to] = value)
            }
            Regroup::Average => {
                out.fill(0.0);
                values.chunks_exact(channels).for_each(|row| super::add(out, row));
                out.iter_mut().for_each(|sum| *sum /= length as f32);
            }
        }
        drop_out(out, self.stage.dropout, seed);
    }

    fn activate(&mut self, convolved: &[f32], activation: impl Fn(f32) -> f32) {
        let Affine { factor, offset } = self.affine;
        for (out, row) in
            self.activated.chunks_exact_mut(factor.len()).zip(convolved.chunks_exact(factor.len()))
        {
            for ((out, value), (factor, offset)) in out.iter_mut().zip(row).zip(factor.iter().zip(offset)) {
                *out = activation(value * factor + offset);
            }
        }
    }

    /// Takes the `gradient` of the last [`Self::forward`]'s result, which it spoils, to that of the normalised values.
    pub(super) fn backward(&mut self, gradient: &mut [f32], out: &mut [f32]) {
        drop_out(gradient, self.stage.dropout, self.seed);
        let ([length, _, channels], scratch) = (self.stage.pooled(), &mut self.scratch);
        let gradient = match self.stage.regroup {
            Regroup::None | Regroup::Flatten => gradient,
            Regroup::Pairs => {
                scratch
                    .iter_mut()
                    .zip(paired(length, channels))
                    .for_each(|(value, from)| *value = gradient[from]);
                scratch
            }
            Regroup::Average => {
                gradient.iter_mut().for_each(|value| *value /= length as f32);
                scratch.chunks_exact_mut(channels).for_each(|row| row.copy_from_slice(gradient));
                scratch
            }
        };
        if let Some((width, windows)) = windows(self.stage) {
            out.fill(0.0);
            for ((left, highest), window) in
                gradient.chunks_exact_mut(width).zip(self.pooled.chunks_exact(width)).zip(windows)
            {
                for (out, row) in out[window.clone()]
                    .chunks_exact_mut(width)
                    .zip(self.activated[window].chunks_exact(width))
                {
                    // Of equal values the first takes it all.
                    for ((out, left), (value, highest)) in
                        out.iter_mut().zip(left.iter_mut()).zip(row.iter().zip(highest))
                    {
                        let taken = if value == highest { *left } else { 0.0 };
                        (*out, *left) = (*out + taken, *left - taken);
                    }
                }
            }
        } else {
            out.copy_from_slice(gradient);
        }
        let pairs = out.iter_mut().zip(&self.activated);
        match self.stage.activation {
            Activation::None => {}
            Activation::Relu => pairs.for_each(|(out, &value)| *out = if value > 0.0 { *out } else { 0.0 }),
            Activation::Elu => {
                pairs.for_each(|(out, &value)| *out *= if value > 0.0 { 1.0 } else { value + 1.0 })
            }
        }
    }
}

/// The numbers at one pooled position, and the stretch of activations under each such position.
fn windows(stage: &Stage) -> Option<(usize, impl Iterator<Item = Range<usize>>)> {
    let (pool, [length, rows, channels]) = (stage.pool?, stage.pooled());
    let (last, size) = (stage.convolved(), stage.rows * stage.outputs);
    let edge = move |padded: usize| padded.saturating_sub(pool.padding[0]).min(last) * size;
    Some((
        rows * channels,
        (0..length).map(move |index| edge(index * pool.stride)..edge(index * pool.stride + pool.width)),
    ))
}

/// Where [`Regroup::Pairs`] puts each value.
fn paired(length: usize, channels: usize) -> impl Iterator<Item = usize> {
    (0..length).flat_map(move |position| {
        (0..channels).map(move |channel| (channel % 2 * length + position) * (channels / 2) + channel / 2)
    })
}

/// Zeroes a `share` of the values, chosen by `seed` and their place, and scales up the others.
pub(super) fn drop_out(values: &mut [f32], share: f32, seed: Option<u64>) {
    let Some(seed) = seed.filter(|_| share > 0.0) else { return };
    let (threshold, scale) = ((share * 65_536.0) as u16, (1.0 - share).recip());
    for (four, place) in values.chunks_mut(4).zip(0..) {
        let bits = mix(seed, place);
        for (value, shift) in four.iter_mut().zip([0, 16, 32, 48]) {
            *value *= f32::from((bits >> shift) as u16 >= threshold) * scale;
        }
    }
}

/// Output number `place` of SplitMix64 (Steele, Lea and Flood, 2014), which needs none of those before it.
pub(super) fn mix(seed: u64, place: u64) -> u64 {
    let state = seed.wrapping_add(place.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let state = (state ^ (state >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let state = (state ^ (state >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    state ^ (state >> 31)
}

/// e^x for x ≤ 0, to 2e-7, in a form that the compiler turns into vector instructions.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// Adding it rounds to a whole number, which lands in the lowest bits.
    const ROUND: f32 = 12_582_912.0;
    let x = if x > -30.0 { x } else { -30.0 };
    let rounded = x * std::f32::consts::LOG2_E + ROUND;
    let rest = x - (rounded - ROUND) * std::f32::consts::LN_2;
    let series = [120.0, 24.0, 6.0, 2.0, 1.0, 1.0]
        .iter()
        .fold(1.0 / 720.0, |sum, factorial: &f32| sum * rest + factorial.recip());
    series * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_the_standard_librarys() {
        for x in (0..100_000).map(|step| step as f32 * -0.001) {
            assert!((f64::from(exp(x)) - f64::from(x).exp()).abs() < 2e-7, "{x}");
        }
    }

    #[test]
    fn dropout_takes_its_share_and_keeps_the_mean() {
        let mut values = vec![1.0; 100_000];
        drop_out(&mut values, 0.7, Some(3));
        assert!(values.iter().filter(|&&value| value == 0.0).count().abs_diff(70_000) < 600);
        assert!((values.iter().map(|&value| f64::from(value)).sum::<f64>() / 1e5 - 1.0).abs() < 0.02);
    }
}
