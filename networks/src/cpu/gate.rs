//! [`Regroup::Gate`](crate::architecture::Regroup::Gate) for one input, forward and back.

use super::activation::{gelu, gelu_slope};
use super::channels::update;
use crate::architecture::{BRANCHES, GATE_UNITS};

/// What the gate made of one input.
pub(super) struct Gate<'a> {
    /// Channels × units, and units × branches × channels.
    squeeze: &'a [f32],
    excite: &'a [f32],
    /// Each channel's mean over the positions, summed over the branches.
    means: Vec<f32>,
    units: [f32; GATE_UNITS],
    /// For each branch and channel.
    weights: Vec<f32>,
}

impl<'a> Gate<'a> {
    /// `values` lie by position, then branch, then channel.
    #[inline(always)]
    pub(super) fn new(parameters: &'a [f32], values: &[f32], channels: usize) -> Self {
        let (squeeze, excite) = parameters.split_at(channels * GATE_UNITS);
        let positions = (values.len() / (BRANCHES * channels)) as f32;
        let mut means = vec![0.0; channels];
        for branch in values.chunks_exact(channels) {
            update(&mut means, [branch], |sum, [value]| sum + value);
        }
        for sum in &mut means {
            *sum /= positions;
        }
        let units: [f32; GATE_UNITS] = std::array::from_fn(|unit| {
            means.iter().zip(squeeze.chunks(GATE_UNITS)).map(|(mean, row)| mean * row[unit]).sum()
        });
        let weight = |place: usize| {
            let rows = excite.chunks(BRANCHES * channels);
            let sum: f32 = units.iter().zip(rows).map(|(&unit, row)| gelu(unit) * row[place]).sum();
            (1.0 + (-sum).exp()).recip()
        };
        Self { squeeze, excite, weights: (0..BRANCHES * channels).map(weight).collect(), means, units }
    }

    #[inline(always)]
    pub(super) fn forward(&self, values: &[f32], out: &mut [f32]) {
        let channels = self.means.len();
        out.fill(0.0);
        for (out, position) in out.chunks_exact_mut(channels).zip(values.chunks_exact(self.weights.len())) {
            for (branch, weights) in position.chunks_exact(channels).zip(self.weights.chunks_exact(channels))
            {
                update(out, [branch, weights], |sum, [value, weight]| sum + value * weight);
            }
        }
    }

    /// Gives the gradient of `values` in `out`, and adds that of the parameters to `learned`.
    #[inline(always)]
    pub(super) fn backward(&self, values: &[f32], gradient: &[f32], out: &mut [f32], learned: &mut [f64]) {
        let channels = self.means.len();
        let size = self.weights.len();
        let mut of_sums = vec![0.0; size];
        for (gradient, position) in gradient.chunks_exact(channels).zip(values.chunks_exact(size)) {
            for (sums, branch) in of_sums.chunks_exact_mut(channels).zip(position.chunks_exact(channels)) {
                update(sums, [gradient, branch], |sum, [gradient, value]| sum + gradient * value);
            }
        }
        update(&mut of_sums, [&self.weights], |gradient, [weight]| gradient * weight * (1.0 - weight));

        let (of_squeeze, of_excite) = learned.split_at_mut(self.squeeze.len());
        let positions = (values.len() / size) as f32;
        let mut of_means = vec![0.0; channels];
        for (unit, &before) in self.units.iter().enumerate() {
            let mut of_unit = 0.0;
            for (place, of_sum) in (unit * size..).zip(&of_sums) {
                of_excite[place] += f64::from(of_sum * gelu(before));
                of_unit += of_sum * self.excite[place] * gelu_slope(before);
            }
            for (channel, mean) in self.means.iter().enumerate() {
                of_squeeze[channel * GATE_UNITS + unit] += f64::from(of_unit * mean);
                of_means[channel] += of_unit * self.squeeze[channel * GATE_UNITS + unit] / positions;
            }
        }
        for (position, gradient) in out.chunks_exact_mut(size).zip(gradient.chunks_exact(channels)) {
            for (branch, weights) in
                position.chunks_exact_mut(channels).zip(self.weights.chunks_exact(channels))
            {
                update(branch, [gradient, weights, &of_means], |_, [gradient, weight, shared]| {
                    gradient * weight + shared
                });
            }
        }
    }
}
