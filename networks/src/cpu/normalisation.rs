//! Batch normalisation, reduced to a few numbers for each channel.

use super::channels::update;
use crate::layer::{EPSILON, Layer};
use crate::vectorised::widely_vectorised;

/// The positions that are summed in single precision before the sum goes on in double.
const RUN: usize = 32;

/// For each channel, the sums of some values, and of those times the convolution's.
pub(super) struct Sums {
    plain: Vec<f64>,
    weighted: Vec<f64>,
    count: f64,
    /// The gradient of the stage's gate, if it has one.
    pub(super) gate: Vec<f64>,
}

impl Sums {
    pub(super) fn new(channels: usize) -> Self {
        Self { plain: vec![0.0; channels], weighted: vec![0.0; channels], count: 0.0, gate: Vec::new() }
    }

    pub(super) fn include(&mut self, values: &[f32], convolved: &[f32]) {
        let channels = self.plain.len();
        let mut runs = vec![0.0; 2 * channels];
        widely_vectorised(
            #[inline(always)]
            || {
                for (values, convolved) in values.chunks(RUN * channels).zip(convolved.chunks(RUN * channels))
                {
                    runs.fill(0.0);
                    let (plain, weighted) = runs.split_at_mut(channels);
                    for (values, convolved) in
                        values.chunks_exact(channels).zip(convolved.chunks_exact(channels))
                    {
                        update(plain, [values], |sum, [value]| sum + value);
                        update(weighted, [values, convolved], |sum, [value, weight]| sum + value * weight);
                    }
                    for (sums, run) in [(&mut self.plain, plain), (&mut self.weighted, weighted)] {
                        for (sum, &run) in sums.iter_mut().zip(&*run) {
                            *sum += f64::from(run);
                        }
                    }
                }
            },
        );
        self.count += (values.len() / channels) as f64;
    }

    pub(super) fn merge(mut self, other: Self) -> Self {
        super::add(&mut self.plain, &other.plain);
        super::add(&mut self.weighted, &other.weighted);
        self.gate.resize(self.gate.len().max(other.gate.len()), 0.0);
        super::add(&mut self.gate, &other.gate);
        Self { count: self.count + other.count, ..self }
    }

    /// The mean and variance, if the values were the convolution's own.
    pub(super) fn moments(&self) -> (Vec<f32>, Vec<f32>) {
        let moments = |(plain, squares): (&f64, &f64)| {
            let mean = plain / self.count;
            (mean as f32, (squares / self.count - mean * mean).max(0.0) as f32)
        };
        self.plain.iter().zip(&self.weighted).map(moments).unzip()
    }
}

fn inverse_deviation(variance: f32) -> f64 {
    (f64::from(variance) + EPSILON).sqrt().recip()
}

/// Normalisation as `convolved * factor + offset`.
pub(super) struct Affine {
    pub(super) factor: Vec<f32>,
    pub(super) offset: Vec<f32>,
    /// The layer's own.
    pub(super) gate: Vec<f32>,
}

impl Affine {
    /// With `layer`'s scale and shift, and the mean and variance of `moments`.
    pub(super) fn new(layer: &Layer, moments: &Layer) -> Self {
        let channel = |channel: usize| {
            let Some(&scale) = layer.scale.get(channel) else { return (1.0, layer.shift[channel]) };
            let factor = f64::from(scale) * inverse_deviation(moments.variance[channel]);
            (
                factor as f32,
                (f64::from(layer.shift[channel]) - f64::from(moments.mean[channel]) * factor) as f32,
            )
        };
        let (factor, offset) = (0..layer.shift.len()).map(channel).unzip();
        Self { factor, offset, gate: layer.gate.clone() }
    }
}

/// What takes the gradient after normalisation to the one before it.
pub(super) struct Reverse<'a> {
    factor: &'a [f32],
    /// The part that passes through the batch's mean and variance.
    through_moments: Affine,
}

impl<'a> Reverse<'a> {
    /// From the `sums` of the gradient. Also gives `result`, which holds the batch's moments, its scale and shift.
    pub(super) fn new(affine: &'a Affine, sums: &Sums, result: &mut Layer) -> Self {
        let channels = sums.plain.len();
        let mut through_moments =
            Affine { factor: vec![0.0; channels], offset: vec![0.0; channels], gate: Vec::new() };
        result.shift = sums.plain.iter().map(|&sum| sum as f32).collect();
        result.gate = sums.gate.iter().map(|&sum| sum as f32).collect();
        for channel in 0..result.mean.len() {
            let mean = f64::from(result.mean[channel]);
            let inverse = inverse_deviation(result.variance[channel]);
            let scale = (sums.weighted[channel] - mean * sums.plain[channel]) * inverse;
            let share = f64::from(affine.factor[channel]) / sums.count;
            through_moments.factor[channel] = (-share * scale * inverse) as f32;
            through_moments.offset[channel] = (share * (scale * inverse * mean - sums.plain[channel])) as f32;
            result.scale.push(scale as f32);
        }
        Self { factor: &affine.factor, through_moments }
    }

    pub(super) fn apply(&self, gradient: &[f32], convolved: &[f32], out: &mut [f32]) {
        let channels = self.factor.len();
        let Affine { factor: slope, offset, .. } = &self.through_moments;
        let rows = gradient.chunks_exact(channels).zip(convolved.chunks_exact(channels));
        widely_vectorised(
            #[inline(always)]
            || {
                for (out, (gradient, convolved)) in out.chunks_exact_mut(channels).zip(rows) {
                    update(
                        out,
                        [gradient, self.factor, convolved, slope, offset],
                        |_, [gradient, factor, value, slope, offset]| {
                            gradient * factor + value * slope + offset
                        },
                    );
                }
            },
        );
    }
}
