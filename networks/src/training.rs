//! Epochs, early stopping and checkpoints.

use std::path::Path;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::cpu::mix;
use crate::engine::Engine;
use crate::error::Error;
use crate::layer::Layer;
use crate::optimiser::Update;
use crate::{Design, Device, Inputs, Kind, Network, file, probabilities};

const CHECKPOINT_SETS: [&str; 4] = ["", "best.", "first.", "second."];

/// How long a network trains, and on how many inputs at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Schedule {
    /// The most passes over the examples.
    pub epochs: usize,
    /// The most inputs in one step. An epoch's batches are all of one size, give or take one.
    pub batch: usize,
    /// Training stops after this many epochs with neither a better loss nor a better accuracy in validation.
    pub patience: usize,
}

impl Schedule {
    /// Its authors'. Only Tik-Tok's stop early. The compact network's is for about 8,000 examples.
    pub fn published(kind: Kind) -> Self {
        match kind {
            Kind::Rf => Self { epochs: 30, batch: 200, patience: 30 },
            Kind::Df => Self { epochs: 30, batch: 128, patience: 30 },
            Kind::Wfcat => Self { epochs: 50, batch: 64, patience: 50 },
            Kind::Compact => Self { epochs: 12, batch: 32, patience: 10_000 },
            Kind::TikTok => Self { epochs: 40, batch: 32, patience: 3 },
        }
    }
}

/// Indexes of inputs, each with its class.
pub type Examples<'a> = &'a [(usize, usize)];

/// As [`Inputs`], but writes the variant of that input which a seed stands for.
pub type Variants<'a> = &'a (dyn Fn(usize, u64, &mut [f32]) + Sync);

/// How a network did on examples that it did not learn from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Validation {
    /// The share that it got right.
    pub accuracy: f64,
    /// The mean cross-entropy.
    pub loss: f64,
}

/// How far training has come, told after each step and again at each epoch's end.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// Counted from 1.
    pub epoch: usize,
    /// The share of this epoch's steps that is done.
    pub share: f64,
    /// The mean loss of those steps.
    pub loss: f64,
    /// At the epoch's end, once its checkpoint is written.
    pub validation: Option<Validation>,
}

/// How training went.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The epochs that ran.
    pub epochs: usize,
    /// The one whose weights were kept: the most accurate in validation, and of those the one of least loss.
    pub best_epoch: usize,
    /// That epoch's.
    pub validation: Validation,
}

/// All that decides what a network learns.
pub struct TrainingJob<'a> {
    /// The network.
    pub design: Design,
    /// For how long.
    pub schedule: Schedule,
    /// Where it runs.
    pub device: Device,
    /// The source of both sets of examples.
    pub inputs: Inputs<'a>,
    /// What it learns from.
    pub training: Examples<'a>,
    /// What chooses the epoch. With none, the last is kept.
    pub validation: Examples<'a>,
    /// Of the starting weights, the batches and the dropout.
    pub seed: u64,
}

#[derive(Serialize, Deserialize)]
struct Position {
    key: u64,
    summary: Summary,
    least_loss: f64,
    last_gain: usize,
}

struct State {
    position: Position,
    network: Network,
    best: Vec<Layer>,
    first: Vec<Layer>,
    second: Vec<Layer>,
}

impl TrainingJob<'_> {
    /// Trains. A `checkpoint` is a file that is written after each epoch, and a key that stands for this job:
    /// training goes on from a file with that key, and gives what it would have given without the break.
    pub fn learn(
        &self,
        checkpoint: Option<(&Path, u64)>,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(Network, Summary), Error> {
        self.learn_variants(&|index, _, row| (self.inputs)(index, row), checkpoint, progress)
    }

    /// As [`learn`](Self::learn), but each time that an example is drawn, a new one of its `variants` stands for it.
    pub fn learn_variants(
        &self,
        variants: Variants,
        checkpoint: Option<(&Path, u64)>,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<(Network, Summary), Error> {
        let mut engine = self.device.engine(self.design.stages()?)?;
        let mut state = match checkpoint.and_then(|(path, key)| self.resume(path, key)) {
            Some(state) => state,
            None => self.start(checkpoint.map_or(0, |(_, key)| key))?,
        };
        while state.position.summary.epochs
            < self.schedule.epochs.min(state.position.last_gain + self.schedule.patience)
        {
            let loss = self.epoch(engine.as_mut(), variants, &mut state, progress)?;
            let validation = self.validate(engine.as_mut(), &state.network)?;
            let State { position, network, best, first, second } = &mut state;
            let epoch = position.summary.epochs + 1;
            let before = position.summary.validation;
            if !(loss + validation.loss).is_finite() {
                return Err(Error::Diverged(epoch));
            }
            position.summary.epochs = epoch;
            if (validation.accuracy, before.loss) >= (before.accuracy, validation.loss) {
                position.summary.best_epoch = epoch;
                position.summary.validation = validation;
                position.last_gain = epoch;
                best.clone_from(&network.layers);
            }
            if validation.loss < position.least_loss {
                position.least_loss = validation.loss;
                position.last_gain = epoch;
            }
            if let Some((path, _)) = checkpoint {
                let sets = CHECKPOINT_SETS.into_iter().zip([&network.layers[..], best, first, second]);
                file::save(path, self.design, position, &sets.collect::<Vec<_>>())?;
            }
            progress(Progress { epoch, share: 1.0, loss, validation: Some(validation) });
        }
        Ok((Network { design: self.design, layers: state.best }, state.position.summary))
    }

    /// Each epoch has a stream of its own, so a checkpoint need not hold the generator.
    fn random(&self, stream: usize) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        random.set_stream(stream as u64);
        random
    }

    fn start(&self, key: u64) -> Result<State, Error> {
        let stages = self.design.stages()?;
        let mut random = self.random(0);
        let layers: Vec<_> =
            stages.iter().map(|stage| Layer::initial(self.design.kind, stage, &mut random)).collect();
        let zeros: Vec<_> = stages.iter().map(Layer::zeros).collect();
        let summary =
            Summary { epochs: 0, best_epoch: 0, validation: Validation { accuracy: 0.0, loss: f64::MAX } };
        Ok(State {
            position: Position { key, summary, least_loss: f64::MAX, last_gain: 0 },
            best: layers.clone(),
            network: Network { design: self.design, layers },
            first: zeros.clone(),
            second: zeros,
        })
    }

    fn resume(&self, path: &Path, key: u64) -> Option<State> {
        let (design, position, [layers, best, first, second]): (_, Position, _) =
            file::load(path, CHECKPOINT_SETS).ok()?;
        (design == self.design && position.key == key).then_some(State {
            position,
            network: Network { design, layers },
            best,
            first,
            second,
        })
    }

    /// The mean loss.
    fn epoch(
        &self,
        engine: &mut dyn Engine,
        variants: Variants,
        state: &mut State,
        progress: &mut dyn FnMut(Progress),
    ) -> Result<f64, Error> {
        let stages = self.design.stages()?;
        let epoch = state.position.summary.epochs;
        let count = self.training.len();
        let mut random = self.random(epoch + 1);
        let mut order = self.training.to_vec();
        order.shuffle(&mut random);
        let steps = count.div_ceil(self.schedule.batch);
        let mut total = 0.0;
        for step in 1..=steps {
            let (indexes, labels): (Vec<_>, Vec<_>) =
                order[(step - 1) * count / steps..step * count / steps].iter().copied().unzip();
            let seed: u64 = random.random();
            let inputs =
                state.network.gather(&|index, row| variants(index, mix(!seed, index as u64), row), &indexes);
            let (loss, results) = engine.step(&state.network.layers, &inputs, &labels, seed)?;
            let update = Update {
                kind: self.design.kind,
                step: epoch * steps + step,
                steps: self.schedule.epochs * steps,
                epoch,
                epochs: self.schedule.epochs,
            };
            (&stages, &mut state.network.layers, &mut state.first, &mut state.second, &results)
                .into_par_iter()
                .with_max_len(1)
                .for_each(|(stage, layer, first, second, result)| {
                    update.apply(stage, layer, first, second, result)
                });
            total += loss;
            progress(Progress {
                epoch: epoch + 1,
                share: step as f64 / steps as f64,
                loss: total / step as f64,
                validation: None,
            });
        }
        Ok(total / steps as f64)
    }

    fn validate(&self, engine: &mut dyn Engine, network: &Network) -> Result<Validation, Error> {
        let (indexes, labels): (Vec<_>, Vec<_>) = self.validation.iter().copied().unzip();
        let count = labels.len().max(1) as f64;
        let mut right = 0.0;
        let mut loss = 0.0;
        for (scores, label) in network.scores_by(engine, self.inputs, &indexes)?.iter().zip(labels) {
            right += f64::from(scores.iter().filter(|&&score| score >= scores[label]).count() == 1);
            loss -= probabilities(scores)[label].ln();
        }
        Ok(Validation { accuracy: right / count, loss: loss / count })
    }
}
