//! The stages on the CPU, forward and back. Only each convolution's result is kept for the whole batch.

mod activation;
mod channels;
mod convolution;
mod dropout;
mod feed;
mod finish;
mod gate;
mod normalisation;
mod operands;
pub(crate) mod product;
mod rounding;
#[cfg(test)]
mod tests;
mod tiles;

use rayon::prelude::*;

use self::convolution::Convolution;
pub(crate) use self::dropout::mix;
use self::feed::{Feed, Padded};
use self::finish::Finish;
use self::normalisation::{Affine, Reverse, Sums};
use self::operands::add;
pub(crate) use self::operands::{Mode, Packed, Strided};
pub(crate) use self::rounding::Precision;
use crate::architecture::Stage;
use crate::engine::Engine;
use crate::error::Error;
use crate::layer::Layer;
use crate::probabilities;

const MAX_GIGABYTES: usize = 16;
const SHARDS: usize = 8;
/// Each shard has its own sum of a kernel's gradient, which fewer inputs would not pay for.
const LEAST_SHARD: usize = 8;

pub(crate) struct Cpu {
    stages: Vec<Stage>,
    // All kept between steps: fresh memory costs more than the arithmetic on it.
    convolved: Vec<Vec<f32>>,
    gradients: [Vec<f32>; 2],
    kernels: Vec<Packed>,
    partial_sums: Vec<Vec<f32>>,
}

/// How a batch is cut up. It does not depend on the threads, so neither do the sums.
struct Cuts {
    /// The inputs that a thread takes at a time.
    shard: usize,
    /// The inputs in one product. A dense layer needs many, or it would wait for its weights.
    piece: usize,
}

impl Cuts {
    fn of(stage: &Stage, batch: usize) -> Self {
        let is_dense = stage.length == 1 && stage.width == 1;
        let shard = batch.div_ceil(if is_dense { 2 } else { SHARDS });
        let shard = shard.max(LEAST_SHARD);
        Self { shard, piece: if is_dense { shard } else { 1 } }
    }
}

/// What the way back needs of the way forward.
struct Pass {
    affines: Vec<Affine>,
    /// In training, with the batch's moments.
    results: Vec<Layer>,
    scores: Vec<f32>,
}

impl Cpu {
    pub(crate) fn new(stages: Vec<Stage>) -> Self {
        let (convolved, kernels) = stages.iter().map(|_| Default::default()).unzip();
        Self { stages, convolved, gradients: Default::default(), kernels, partial_sums: Vec::new() }
    }

    /// With a `seed` it is training.
    fn forward(&mut self, layers: &[Layer], inputs: &[f32], seed: Option<u64>) -> Result<Pass, Error> {
        let batch = inputs.len() / self.stages[0].input_size();
        let sizes = self.stages.iter().map(Stage::convolved_size);
        let gigabytes =
            4 * batch * (sizes.clone().sum::<usize>() + 2 * sizes.max().unwrap_or(0)) / 1_000_000_000;
        if gigabytes >= MAX_GIGABYTES {
            return Err(Error::TooLarge(gigabytes));
        }
        (&self.stages, layers, &mut self.kernels).into_par_iter().for_each(|(&stage, layer, packed)| {
            packed.precision = if seed.is_some() { stage.precision } else { Precision::Single };
            Convolution::new(stage).pack(&layer.kernel, packed);
        });
        let mut affines = Vec::new();
        let mut results = Vec::new();
        for (index, (stage, layer)) in self.stages.iter().zip(layers).enumerate() {
            let (earlier, later) = self.convolved.split_at_mut(index);
            let feed = Feed::new(&self.stages, earlier, &affines, inputs, index, seed);
            let Cuts { shard, piece } = Cuts::of(stage, batch);
            let size = stage.convolved_size();
            let measured = seed.is_some() && stage.normalised;
            let kernel = &self.kernels[index];
            let work = |(number, convolved): (usize, &mut [f32])| {
                let mut padded = Padded::new(stage, feed, piece);
                let mut sums = Sums::new(stage.outputs);
                for (out, first) in convolved.chunks_mut(piece * size).zip((number * shard..).step_by(piece))
                {
                    Convolution::new(*stage).forward(padded.load(first, out.len() / size), kernel, out);
                    if measured {
                        sums.include(out, out);
                    }
                }
                sums
            };
            later[0].resize(batch * size, 0.0);
            let sums: Vec<Sums> = later[0].par_chunks_mut(shard * size).enumerate().map(work).collect();
            let mut result = Layer::default();
            if measured {
                (result.mean, result.variance) =
                    sums.into_iter().fold(Sums::new(stage.outputs), Sums::merge).moments();
            }
            affines.push(Affine::new(layer, if measured { &result } else { layer }));
            results.push(result);
        }
        let feed = Feed::new(&self.stages, &self.convolved, &affines, inputs, layers.len(), seed);
        let classes = self.stages[layers.len() - 1].outputs;
        let mut finish = feed.finishes(1);
        let mut scores = vec![0.0; batch * classes];
        for (sample, out) in scores.chunks_mut(classes).enumerate() {
            feed.fill(&mut finish[0], sample, out);
        }
        Ok(Pass { affines, results, scores })
    }

    /// The loss. Leaves its gradient with respect to the last stage's normalised values, and gives that one's sums.
    fn begin_backward(&mut self, pass: &Pass, labels: &[usize], seed: u64) -> (f64, Sums) {
        let last = self.stages.len() - 1;
        let stage = &self.stages[last];
        let batch = labels.len() as f64;
        let feed = Feed::new(&self.stages, &self.convolved, &pass.affines, &[], last + 1, Some(seed));
        let mut finish = Finish::new(stage, &pass.affines[last]);
        let size = stage.convolved_size();
        let mut loss = 0.0;
        let mut sums = Sums::new(stage.outputs);
        let mut scores = vec![0.0; stage.outputs];
        let samples = self.convolved[last].chunks(size).zip(self.gradients[0].chunks_mut(size));
        for (sample, ((convolved, out), &label)) in samples.zip(labels).enumerate() {
            finish.forward(convolved, feed.seed(sample), &mut scores);
            let mut errors = probabilities(&scores);
            for (class, error) in errors.iter_mut().enumerate() {
                let target = stage.target(class == label);
                loss -= target * error.ln() / batch;
                *error -= target;
            }
            // Numbers too small to matter would turn denormal further back, and those are slow.
            let gradient =
                errors.iter().map(|&error| if error.abs() < 1e-15 { 0.0 } else { (error / batch) as f32 });
            finish.backward(convolved, &mut gradient.collect::<Vec<_>>(), out, &mut sums);
        }
        (loss, sums)
    }

    /// Completes the result of stage `index`, and carries the gradient and its sums to the stage before.
    fn backward(&mut self, pass: &mut Pass, inputs: &[f32], index: usize, sums: &Sums, seed: u64) -> Sums {
        let stage = &self.stages[index];
        let size = self.stages[index].convolved_size();
        let convolution = Convolution::new(*stage);
        let convolved = &self.convolved[index];
        let kernel = &self.kernels[index];
        let batch = convolved.len() / size;
        let margin = convolution.margin();
        let Cuts { shard, piece } = Cuts::of(stage, batch);
        let reverse = Reverse::new(&pass.affines[index], sums, &mut pass.results[index]);
        let feed = Feed::new(&self.stages, &self.convolved, &pass.affines, inputs, index, Some(seed));
        let (earlier_size, channels) =
            feed.before.map_or((1, 1), |(stage, _)| (stage.convolved_size(), stage.outputs));
        let [gradient, earlier] = &mut self.gradients;
        let work = |(number, (earlier, matrix)): (usize, (&mut [f32], &mut Vec<f32>))| {
            let mut padded = Padded::new(stage, feed, piece);
            let mut sums = Sums::new(channels);
            let mut scratch = Packed::new(stage.precision);
            let mut own = vec![0.0; 2 * margin + piece * size];
            let mut passed = vec![0.0; piece * padded.size];
            matrix.clear();
            matrix.resize(convolution.matrix_size(), 0.0);
            for (earlier, first) in
                earlier.chunks_mut(piece * earlier_size).zip((number * shard..).step_by(piece))
            {
                let count = earlier.len() / earlier_size;
                let span = first * size..(first + count) * size;
                let inner = margin..margin + count * size;
                reverse.apply(&gradient[span.clone()], &convolved[span], &mut own[inner.clone()]);
                convolution.learn(padded.load(first, count), &own[inner], &mut scratch, matrix);
                if index > 0 {
                    convolution.backward(&own, kernel, &mut passed[..count * padded.size]);
                    let samples = passed.chunks_mut(padded.size).zip(earlier.chunks_mut(earlier_size));
                    let before = feed.values[first * earlier_size..].chunks(earlier_size);
                    for ((finish, (passed, out)), before) in
                        padded.finishes.iter_mut().flatten().zip(samples).zip(before)
                    {
                        finish.backward(before, passed, out, &mut sums);
                    }
                }
            }
            sums
        };
        let shards = batch.div_ceil(shard);
        self.partial_sums.resize(self.partial_sums.len().max(shards), Vec::new());
        let parts =
            earlier[..batch * earlier_size].par_chunks_mut(shard * earlier_size).zip(&mut self.partial_sums);
        let sums: Vec<Sums> = parts.enumerate().map(work).collect();
        let mut matrix = self.partial_sums[0].clone();
        for part in &self.partial_sums[1..shards] {
            add(&mut matrix, part);
        }
        pass.results[index].kernel = convolution.kernel_gradient(matrix);
        self.gradients.swap(0, 1);
        sums.into_iter().fold(Sums::new(channels), Sums::merge)
    }
}

impl Engine for Cpu {
    fn scores(&mut self, layers: &[Layer], inputs: &[f32]) -> Result<Vec<f32>, Error> {
        Ok(self.forward(layers, inputs, None)?.scores)
    }

    fn step(
        &mut self,
        layers: &[Layer],
        inputs: &[f32],
        labels: &[usize],
        seed: u64,
    ) -> Result<(f64, Vec<Layer>), Error> {
        let mut pass = self.forward(layers, inputs, Some(seed))?;
        let largest = self.convolved.iter().map(Vec::len).max().unwrap_or(0);
        for gradient in &mut self.gradients {
            gradient.resize(largest, 0.0);
        }
        (&self.stages, layers, &mut self.kernels)
            .into_par_iter()
            .for_each(|(&stage, layer, packed)| Convolution::new(stage).pack_reversed(&layer.kernel, packed));
        let (loss, mut sums) = self.begin_backward(&pass, labels, seed);
        for index in (0..layers.len()).rev() {
            sums = self.backward(&mut pass, inputs, index, &sums, seed);
        }
        Ok((loss, pass.results))
    }
}
