//! How values reach a convolution.

use super::finish::Finish;
use super::mix;
use super::normalisation::Affine;
use crate::architecture::Stage;

/// What goes into one stage: the network's inputs, or the result of the stage before.
#[derive(Clone, Copy)]
pub(super) struct Feed<'a> {
    pub(super) values: &'a [f32],
    pub(super) before: Option<(&'a Stage, &'a Affine)>,
    seed: Option<u64>,
}

impl<'a> Feed<'a> {
    pub(super) fn new(
        stages: &'a [Stage],
        convolved: &'a [Vec<f32>],
        affines: &'a [Affine],
        inputs: &'a [f32],
        index: usize,
        seed: Option<u64>,
    ) -> Self {
        let Some(before) = index.checked_sub(1) else { return Self { values: inputs, before: None, seed } };
        let seed = seed.map(|seed| mix(seed, before as u64));
        Self { values: &convolved[before], before: Some((&stages[before], &affines[before])), seed }
    }

    pub(super) fn finishes(&self, count: usize) -> Vec<Option<Finish<'a>>> {
        (0..count).map(|_| self.before.map(|(stage, affine)| Finish::new(stage, affine))).collect()
    }

    fn sample(&self, sample: usize, size: usize) -> &'a [f32] {
        let size = self.before.map_or(size, |(stage, _)| stage.convolved_size());
        &self.values[sample * size..][..size]
    }

    pub(super) fn seed(&self, sample: usize) -> Option<u64> {
        self.seed.map(|seed| mix(seed, sample as u64))
    }

    pub(super) fn fill(&self, finish: &mut Option<Finish>, sample: usize, out: &mut [f32]) {
        let values = self.sample(sample, out.len());
        match finish {
            Some(finish) => finish.forward(values, self.seed(sample), out),
            None => out.copy_from_slice(values),
        }
    }
}

/// A piece's inputs to a convolution, between zeros. Only a stage without padding has several in a piece.
pub(super) struct Padded<'a> {
    feed: Feed<'a>,
    pub(super) finishes: Vec<Option<Finish<'a>>>,
    values: Vec<f32>,
    start: usize,
    pub(super) size: usize,
}

impl<'a> Padded<'a> {
    pub(super) fn new(stage: &Stage, feed: Feed<'a>, piece: usize) -> Self {
        let [start, size, end] = [stage.padding[0], stage.length, stage.padding[1]]
            .map(|length| length * stage.rows * stage.inputs);
        Self {
            feed,
            finishes: feed.finishes(piece),
            values: vec![0.0; start + piece * size + end],
            start,
            size,
        }
    }

    pub(super) fn load(&mut self, first: usize, count: usize) -> &[f32] {
        let slots = self.values[self.start..].chunks_exact_mut(self.size).zip(&mut self.finishes);
        for ((out, finish), sample) in slots.zip(first..first + count) {
            self.feed.fill(finish, sample, out);
        }
        &self.values
    }
}
