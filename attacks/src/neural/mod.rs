//! The neural attacks: the compact network, Robust Fingerprinting, Deep Fingerprinting, Tik-Tok and WFCAT.

mod input;
mod model;
mod training;

use std::path::Path;

use datasets::{Visit, digest};
use features::sketch::Distortion;
use networks::{Kind, TrainingJob};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use self::input::Input;
pub use self::model::Model;
pub(crate) use self::model::attack_name;
use self::model::{Notes, fingerprint};
pub use self::training::{Event, Listener, Training};
use crate::classifier::{FoldResult, Task, Workload};
use crate::error::Error;
use crate::sample::Sample;
use crate::{Settings, folds};

/// The share of each class's training visits that chooses the epoch.
const VALIDATION: f64 = 0.1;
/// What two cores at 2 GHz achieve, validation included.
const OPERATIONS_PER_SECOND: f64 = 60e9;
/// The compact network's seconds on two cores: for a step, and for each column and each class of a visit in it.
const COMPACT_SECONDS: [f64; 3] = [3e-3, 4.5e-7, 2e-8];
/// The compact network writes checkpoints only where a fold is expected to take longer than this.
const CHECKPOINT_SECONDS: f64 = 60.0;

pub(crate) fn estimate(kind: Kind, work: &Workload) -> Result<f64, String> {
    if !matches!(kind, Kind::Df | Kind::Compact) && work.visits.iter().all(|visit| visit.duration() == 0.0) {
        return Err("the visits have no times".into());
    }
    let training = &work.settings.training;
    let design = Input::choose(kind, work.classes as usize, work.visits, training).design;
    let schedule = training.schedule(kind, work.train as usize);
    let examples = work.folds * work.train * schedule.epochs as f64;
    if kind == Kind::Compact {
        let [step, column, class] = COMPACT_SECONDS;
        return Ok(
            examples * (step / schedule.batch as f64 + column * design.length as f64 + class * work.classes)
        );
    }
    let operations = design.operations().map_err(|error| error.to_string())?;
    Ok(examples * operations / OPERATIONS_PER_SECOND)
}

/// One network's training, fold after fold.
pub(crate) struct Trainer<'a> {
    kind: Kind,
    sample: &'a Sample<'a>,
    tasks: &'a [Task],
    settings: &'a Settings,
    /// Of all folds, in seconds.
    estimate: f64,
}

impl<'a> Trainer<'a> {
    pub(crate) fn new(kind: Kind, sample: &'a Sample, tasks: &'a [Task], settings: &'a Settings) -> Self {
        let estimate = estimate(kind, &Workload::of(&sample.visits, tasks, settings)).unwrap_or(0.0);
        Self { kind, sample, tasks, settings, estimate }
    }

    /// Trains on fold number `fold`, unless its model is there already, and names its test visits.
    pub(crate) fn answer(&self, fold: usize) -> Result<FoldResult, Error> {
        // From outside the pool, each of a step's many parallel parts would wait for a thread to wake.
        rayon::scope(|_| self.train_and_answer(fold))
    }

    /// The visit itself, or one of its freshly defended copies.
    fn any_copy(&self, index: usize, random: &mut impl Rng) -> &Visit {
        let copy = self.settings.copies.get(random.random_range(0..=self.settings.copies.len()));
        copy.map_or(self.sample.visits[index], |copy| &copy.entries[self.sample.entries[index]].visit)
    }

    fn train_and_answer(&self, fold: usize) -> Result<FoldResult, Error> {
        let Self { kind, sample, tasks, settings, estimate } = *self;
        let training = &settings.training;
        let task = &tasks[fold];
        let attack = attack_name(kind);
        let known: Vec<_> = task.train.iter().map(|&index| sample.visits[index]).collect();
        let input = Input::choose(kind, task.classes, &known, training);
        let schedule = training.schedule(kind, known.len());
        let (seed, [validation, learning]) = split(kind, task);
        let examples = validation.iter().chain(&learning);
        let mut seen: Vec<_> = examples
            .map(|&(index, class)| fingerprint(class, sample.numbers[index], sample.visits[index]))
            .collect();
        let choices = format!(
            "{} {input:?} {schedule:?} {:?} {:?} {seed} {}",
            env!("CARGO_PKG_VERSION"),
            training.device,
            sample.pages,
            settings.copies.len()
        );
        let key = digest(choices.bytes().map(u64::from).chain(seen.iter().copied()));
        seen.sort_unstable();

        let path = |extension: &str| {
            Some(training.folder.as_ref()?.join(format!("{attack}-{}.{extension}", fold + 1)))
        };
        let finished = path("safetensors");
        let is_long = kind != Kind::Compact || estimate / tasks.len() as f64 > CHECKPOINT_SECONDS;
        let checkpoint = if is_long { path("checkpoint") } else { None };
        if let Some(model) =
            finished.as_deref().and_then(|path| Model::load(path).ok()).filter(|model| model.notes.key == key)
        {
            return model.answer(&sample.visits, task, training.device);
        }
        training.folder.as_deref().map(make_folder).transpose()?;
        let tell = |progress| {
            let event = Event {
                attack,
                fold: [fold + 1, tasks.len()],
                epochs: schedule.epochs,
                estimate,
                validates: !validation.is_empty(),
                progress,
            };
            if let Some(listener) = &training.listener {
                listener.0(event);
            }
        };
        tell(None);
        let inputs = &|index: usize, row: &mut [f32]| input.fill(sample.visits[index], Distortion::NONE, row);
        let variants = |index: usize, seed: u64, row: &mut [f32]| {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let distortion = Distortion::drawn([(); 3].map(|()| random.random_range(-1.0..1.0)));
            input.fill(self.any_copy(index, &mut random), distortion, row);
        };
        let job = TrainingJob {
            design: input.design,
            schedule,
            device: training.device,
            inputs,
            training: &learning,
            validation: &validation,
            seed,
        };
        let (network, summary) =
            job.learn_variants(&variants, checkpoint.as_deref().map(|path| (path, key)), &mut |progress| {
                tell(Some(progress))
            })?;
        let notes = Notes {
            pages: sample.pages.into(),
            packets: input.packets,
            sketch: input.sketch,
            batch: schedule.batch,
            summary,
            key,
            seen,
        };
        finished.map(|path| network.save(&path, &notes)).transpose()?;
        if let Some(checkpoint) = checkpoint {
            let _ = std::fs::remove_file(checkpoint);
        }
        Model { network, notes }.answer(&sample.visits, task, training.device)
    }
}

/// A seed, and the training visits with their classes: those that validate, and those that teach.
fn split(kind: Kind, task: &Task) -> (u64, [Vec<(usize, usize)>; 2]) {
    let mut random = task.random.clone();
    let mut parts = [Vec::new(), Vec::new()];
    let assignment = folds::holdout(&task.labels, task.classes, VALIDATION, Some(&mut random));
    for ((&index, &class), part) in task.train.iter().zip(&task.labels).zip(assignment) {
        // The compact network's rate falls to nothing, so its last epoch is its best.
        parts[if kind == Kind::Compact { 1 } else { part }].push((index, class));
    }
    (random.random(), parts)
}

fn make_folder(path: &Path) -> Result<(), networks::Error> {
    std::fs::create_dir_all(path)
        .map_err(|error| networks::Error::File { path: path.into(), cause: error.to_string() })
}
