//! The neural attacks: Robust Fingerprinting, Deep Fingerprinting and Tik-Tok.

mod input;
mod model;
mod training;

use std::path::Path;

use datasets::digest;
use networks::{Kind, Lesson};
use rand::Rng;

use self::input::Input;
pub use self::model::Model;
use self::model::{Notes, fingerprint};
pub use self::training::{Event, Listener, Training};
use crate::classifier::{Answer, Task, Workload};
use crate::sample::Sample;
use crate::{Attack, Error, Settings, folds};

/// The share of each class's training visits that chooses the epoch.
const VALIDATION: f64 = 0.1;
/// What two cores at 2 GHz achieve, validation included.
const OPERATIONS_PER_SECOND: f64 = 60e9;

pub(crate) fn estimate(kind: Kind, work: &Workload) -> Result<f64, String> {
    if kind != Kind::Df && work.visits.iter().all(|visit| visit.duration() == 0.0) {
        return Err("the visits have no times".into());
    }
    let training = &work.settings.training;
    let design = Input::choose(kind, work.classes as usize, work.visits, training).design;
    let operations = design.operations().map_err(|error| error.to_string())?;
    Ok(work.folds * work.train * training.schedule(kind).epochs as f64 * operations / OPERATIONS_PER_SECOND)
}

/// One network's training, fold after fold.
pub(crate) struct Course<'a> {
    kind: Kind,
    sample: &'a Sample<'a>,
    tasks: &'a [Task],
    training: &'a Training,
    /// Of all folds, in seconds.
    estimate: f64,
}

impl<'a> Course<'a> {
    pub(crate) fn new(kind: Kind, sample: &'a Sample, tasks: &'a [Task], settings: &'a Settings) -> Self {
        let estimate = estimate(kind, &Workload::of(sample, settings)).unwrap_or(0.0);
        Self { kind, sample, tasks, training: &settings.training, estimate }
    }

    /// Trains on fold number `fold`, unless its model is there already, and names its test visits.
    pub(crate) fn answer(&self, fold: usize) -> Result<Answer, Error> {
        let Self { kind, sample, tasks, training, estimate } = *self;
        let task = &tasks[fold];
        let attack = Attack::with_network(kind).name();
        let known = Vec::from_iter(task.train.iter().map(|&index| sample.visits[index]));
        let (input, schedule) =
            (Input::choose(kind, task.classes, &known, training), training.schedule(kind));
        let (seed, [validation, learning]) = split(task);
        let examples = validation.iter().chain(&learning);
        let mut seen = Vec::from_iter(
            examples.map(|&(index, class)| fingerprint(class, sample.numbers[index], sample.visits[index])),
        );
        let choices = format!(
            "{} {input:?} {schedule:?} {:?} {:?} {seed}",
            env!("CARGO_PKG_VERSION"),
            training.device,
            sample.pages
        );
        let key = digest(choices.bytes().map(u64::from).chain(seen.iter().copied()));
        seen.sort_unstable();

        let path = |extension: &str| {
            Some(training.folder.as_ref()?.join(format!("{attack}-{}.{extension}", fold + 1)))
        };
        let (finished, checkpoint) = (path("safetensors"), path("checkpoint"));
        if let Some(model) =
            finished.as_deref().and_then(|path| Model::load(path).ok()).filter(|model| model.notes.key == key)
        {
            return model.answer(&sample.visits, task, training.device);
        }
        training.folder.as_deref().map(make_folder).transpose()?;
        let tell = |progress| {
            let event =
                Event { attack, fold: [fold + 1, tasks.len()], epochs: schedule.epochs, estimate, progress };
            training.listener.iter().for_each(|listener| listener.0(event));
        };
        tell(None);
        let inputs = &|index: usize, row: &mut [f32]| input.fill(sample.visits[index], row);
        let lesson = Lesson {
            design: input.design,
            schedule,
            device: training.device,
            inputs,
            training: &learning,
            validation: &validation,
            seed,
        };
        let (network, summary) = lesson
            .learn(checkpoint.as_deref().map(|path| (path, key)), &mut |progress| tell(Some(progress)))?;
        let notes = Notes {
            pages: sample.pages.into(),
            packets: input.packets,
            batch: schedule.batch,
            summary,
            key,
            seen,
        };
        if let (Some(finished), Some(checkpoint)) = (finished, checkpoint) {
            network.save(&finished, &notes)?;
            let _ = std::fs::remove_file(checkpoint);
        }
        Model { network, notes }.answer(&sample.visits, task, training.device)
    }
}

/// A seed, and the training visits with their classes: those that validate, and those that teach.
fn split(task: &Task) -> (u64, [Vec<(usize, usize)>; 2]) {
    let (mut random, mut parts) = (task.random.clone(), [Vec::new(), Vec::new()]);
    let assignment = folds::holdout(&task.labels, task.classes, VALIDATION, Some(&mut random));
    for ((&index, &class), part) in task.train.iter().zip(&task.labels).zip(assignment) {
        parts[part].push((index, class));
    }
    (random.random(), parts)
}

fn make_folder(path: &Path) -> Result<(), networks::Error> {
    std::fs::create_dir_all(path)
        .map_err(|error| networks::Error::File { path: path.into(), cause: error.to_string() })
}
