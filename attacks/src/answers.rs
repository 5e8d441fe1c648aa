//! Runs one attack on each of its tasks.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::attack::Method;
use crate::classifier::{Classifier, FoldResult, Task};
use crate::error::Error;
use crate::sample::Sample;
use crate::{Attack, Settings, guest_runner, neural};

/// Hears the attack, the folds done and the number of folds.
pub(crate) type Progress<'a> = &'a (dyn Fn(Attack, usize, usize) + Sync);

/// One for each fold.
pub(crate) fn answers(
    attack: Attack,
    sample: &Sample,
    tasks: &[Task],
    settings: &Settings,
    progress: Progress,
) -> Result<Vec<FoldResult>, Error> {
    let done = AtomicUsize::new(0);
    progress(attack, 0, tasks.len());
    let count = |_: &FoldResult| progress(attack, done.fetch_add(1, Ordering::Relaxed) + 1, tasks.len());
    // In waves, or an idle thread would start fold after fold, each with its memory.
    let in_waves = |at_once: usize, answer: &(dyn Fn(usize) -> Result<FoldResult, Error> + Sync)| {
        let mut answers = Vec::new();
        for wave in (0..tasks.len()).collect::<Vec<_>>().chunks(at_once) {
            let wave = wave.par_iter().with_max_len(1).map(|&fold| answer(fold).inspect(count));
            answers.extend(wave.collect::<Result<Vec<_>, Error>>()?);
        }
        Ok(answers)
    };
    match attack.method {
        Method::Classical(_, prepare) => {
            let classifier = prepare(&sample.visits, settings);
            in_waves(rayon::current_num_threads(), &|fold| classifier.answer(&tasks[fold]))
        }
        Method::Neural(kind) => {
            let trainer = neural::Trainer::new(kind, sample, tasks, settings);
            // A published network keeps every thread busy. The compact one's steps are too short for that.
            let at_once = if attack.is_default() { rayon::current_num_threads() } else { 1 };
            in_waves(at_once, &|fold| trainer.answer(fold))
        }
        Method::Guest => {
            let guest = guest_runner::find(attack.name(), settings).expect("its estimate has found it");
            let classifier = guest_runner::Prepared::new(guest, &sample.visits, settings.seed);
            // In order, since it may draw on one generator for all folds.
            in_waves(1, &|fold| classifier.answer(&tasks[fold]))
        }
        Method::Ensemble => unreachable!("it combines answers, and learns nothing"),
    }
}
