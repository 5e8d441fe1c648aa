//! All that follows a convolution, for one input at a time, so that it stays in the cache. It is worked out again on
//! the way back, which is quicker than fetching it from memory.

use std::ops::Range;

use super::activation::{elu, gelu, gelu_slope, relu};
use super::channels::update;
use super::dropout::drop_out;
use super::gate::Gate;
use super::normalisation::{Affine, Sums};
use crate::architecture::{Activation, BRANCHES, Regroup, Stage};
use crate::vectorised::widely_vectorised;

/// One input on its way through the end of a stage.
pub(super) struct Finish<'a> {
    stage: &'a Stage,
    affine: &'a Affine,
    /// Of the dropout; none outside training.
    seed: Option<u64>,
    activated: Vec<f32>,
    /// Empty without a pool.
    pooled: Vec<f32>,
    /// Each channel's highest value, where the regrouping takes that.
    peaks: Vec<f32>,
}

impl<'a> Finish<'a> {
    pub(super) fn new(stage: &'a Stage, affine: &'a Affine) -> Self {
        Self {
            stage,
            affine,
            seed: None,
            activated: vec![0.0; stage.convolved_size()],
            pooled: vec![0.0; stage.pool.map_or(0, |_| stage.pooled().iter().product())],
            peaks: Vec::new(),
        }
    }

    pub(super) fn forward(&mut self, convolved: &[f32], seed: Option<u64>, out: &mut [f32]) {
        self.seed = seed;
        widely_vectorised(
            #[inline(always)]
            || {
                match self.stage.activation {
                    Activation::None => self.activate(convolved, |value| value),
                    Activation::Relu => self.activate(convolved, relu),
                    Activation::Elu => self.activate(convolved, elu),
                    Activation::Gelu => self.activate(convolved, gelu),
                }
                self.pool();
                self.regroup(out);
            },
        );
        drop_out(out, self.stage.dropout, seed);
    }

    /// Takes the `gradient` of the last [`Self::forward`]'s result, which it spoils, to that of the normalised
    /// values, and includes that in `sums`.
    pub(super) fn backward(
        &mut self,
        convolved: &[f32],
        gradient: &mut [f32],
        out: &mut [f32],
        sums: &mut Sums,
    ) {
        drop_out(gradient, self.stage.dropout, self.seed);
        widely_vectorised(
            #[inline(always)]
            || {
                match (self.stage.pool, self.stage.regroup) {
                    (None, _) => self.ungroup(gradient, out, sums),
                    (Some(_), Regroup::None | Regroup::Flatten) => self.unpool(gradient, out),
                    (Some(_), _) => {
                        let mut ungrouped = vec![0.0; self.pooled.len()];
                        self.ungroup(gradient, &mut ungrouped, sums);
                        self.unpool(&mut ungrouped, out);
                    }
                }
                self.deactivate(convolved, out);
            },
        );
        sums.include(out, convolved);
    }

    #[inline(always)]
    fn activate(&mut self, convolved: &[f32], activation: impl Fn(f32) -> f32) {
        let Affine { factor, offset, .. } = self.affine;
        for (out, row) in
            self.activated.chunks_exact_mut(factor.len()).zip(convolved.chunks_exact(factor.len()))
        {
            update(
                out,
                [row, factor, offset],
                #[inline(always)]
                |_, [value, factor, offset]| activation(value * factor + offset),
            );
        }
    }

    #[inline(always)]
    fn deactivate(&self, convolved: &[f32], out: &mut [f32]) {
        let activated = [&self.activated[..]];
        match self.stage.activation {
            Activation::None => {}
            Activation::Relu => update(out, activated, |out, [value]| if value > 0.0 { out } else { 0.0 }),
            Activation::Elu => {
                update(out, activated, |out, [value]| out * if value > 0.0 { 1.0 } else { value + 1.0 })
            }
            Activation::Gelu => {
                let Affine { factor, offset, .. } = self.affine;
                for (out, row) in out.chunks_exact_mut(factor.len()).zip(convolved.chunks_exact(factor.len()))
                {
                    update(
                        out,
                        [row, factor, offset],
                        #[inline(always)]
                        |out, [value, factor, offset]| out * gelu_slope(value * factor + offset),
                    );
                }
            }
        }
    }

    #[inline(always)]
    fn pool(&mut self) {
        let Some((width, windows)) = windows(self.stage) else { return };
        let averages = self.stage.pool.is_some_and(|pool| pool.averages);
        for (pooled, window) in self.pooled.chunks_exact_mut(width).zip(windows) {
            if averages {
                mean(&self.activated[window], pooled);
            } else {
                highest(&self.activated[window], pooled);
            }
        }
    }

    #[inline(always)]
    fn unpool(&self, gradient: &mut [f32], out: &mut [f32]) {
        let Some((width, windows)) = windows(self.stage) else { return };
        let averages = self.stage.pool.is_some_and(|pool| pool.averages);
        out.fill(0.0);
        for ((gradient, pooled), window) in
            gradient.chunks_exact_mut(width).zip(self.pooled.chunks_exact(width)).zip(windows)
        {
            if averages {
                share_out(gradient, &mut out[window]);
            } else {
                give_to_highest(gradient, pooled, &self.activated[window.clone()], &mut out[window]);
            }
        }
    }

    #[inline(always)]
    fn regroup(&mut self, out: &mut [f32]) {
        let values = if self.stage.pool.is_some() { &self.pooled } else { &self.activated };
        let [length, _, channels] = self.stage.pooled();
        match self.stage.regroup {
            Regroup::None | Regroup::Flatten => out.copy_from_slice(values),
            Regroup::Pairs => {
                for (&value, to) in values.iter().zip(paired(length, channels)) {
                    out[to] = value;
                }
            }
            Regroup::Average => mean(values, out),
            Regroup::AverageAndPeak => {
                let (means, peaks) = out.split_at_mut(channels);
                mean(values, means);
                highest(values, peaks);
                peaks.clone_into(&mut self.peaks);
            }
            Regroup::Gate => Gate::new(&self.affine.gate, values, channels / BRANCHES).forward(values, out),
        }
    }

    #[inline(always)]
    fn ungroup(&self, gradient: &mut [f32], out: &mut [f32], sums: &mut Sums) {
        let values = if self.stage.pool.is_some() { &self.pooled } else { &self.activated };
        let [length, _, channels] = self.stage.pooled();
        match self.stage.regroup {
            Regroup::None | Regroup::Flatten => out.copy_from_slice(gradient),
            Regroup::Pairs => {
                for (value, from) in out.iter_mut().zip(paired(length, channels)) {
                    *value = gradient[from];
                }
            }
            Regroup::Average => share_out(gradient, out),
            Regroup::AverageAndPeak => {
                let (of_means, of_peaks) = gradient.split_at_mut(channels);
                share_out(of_means, out);
                give_to_highest(of_peaks, &self.peaks, values, out);
            }
            Regroup::Gate => {
                sums.gate.resize(self.affine.gate.len(), 0.0);
                Gate::new(&self.affine.gate, values, channels / BRANCHES).backward(
                    values,
                    gradient,
                    out,
                    &mut sums.gate,
                );
            }
        }
    }
}

#[inline(always)]
fn mean(rows: &[f32], out: &mut [f32]) {
    let count = (rows.len() / out.len()) as f32;
    out.fill(0.0);
    for row in rows.chunks_exact(out.len()) {
        update(out, [row], |sum, [value]| sum + value);
    }
    update(out, [], |sum, []| sum / count);
}

#[inline(always)]
fn highest(rows: &[f32], out: &mut [f32]) {
    let (first, others) = rows.split_at(out.len());
    update(out, [first], |_, [value]| value);
    for row in others.chunks_exact(out.len()) {
        update(out, [row], |highest, [value]| if value > highest { value } else { highest });
    }
}

/// Sets the gradient of the rows that a [`mean`] was taken of.
#[inline(always)]
fn share_out(gradient: &[f32], rows: &mut [f32]) {
    let share = gradient.len() as f32 / rows.len() as f32;
    for row in rows.chunks_exact_mut(gradient.len()) {
        update(row, [gradient], |_, [gradient]| gradient * share);
    }
}

/// Adds to the gradient of the rows that `highest` was taken of. Of equal values the first takes it all.
#[inline(always)]
fn give_to_highest(left: &mut [f32], highest: &[f32], rows: &[f32], out: &mut [f32]) {
    for (out, row) in out.chunks_exact_mut(left.len()).zip(rows.chunks_exact(left.len())) {
        update(out, [left, row, highest], |out, [left, value, highest]| {
            out + if value == highest { left } else { 0.0 }
        });
        update(left, [row, highest], |left, [value, highest]| if value == highest { 0.0 } else { left });
    }
}

/// The numbers at one pooled position, and the stretch of activations under each such position.
#[inline(always)]
fn windows(stage: &Stage) -> Option<(usize, impl Iterator<Item = Range<usize>>)> {
    let pool = stage.pool?;
    let [length, rows, channels] = stage.pooled();
    let last = stage.convolved();
    let size = stage.rows * stage.outputs;
    let edge = move |padded: usize| padded.saturating_sub(pool.padding[0]).min(last) * size;
    let window = move |index| edge(index * pool.stride)..edge(index * pool.stride + pool.width);
    Some((rows * channels, (0..length).map(window)))
}

/// Where [`Regroup::Pairs`] puts each value.
fn paired(length: usize, channels: usize) -> impl Iterator<Item = usize> {
    (0..length).flat_map(move |position| {
        (0..channels).map(move |channel| (channel % 2 * length + position) * (channels / 2) + channel / 2)
    })
}
