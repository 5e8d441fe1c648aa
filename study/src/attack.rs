//! The jobs of `wfeval attack` and `wfeval demo`.

use attacks::{Attack, Evaluation, Listener, Model, Settings};
use datasets::Dataset;
use defences::Overhead;

use crate::{Data, Error, Glimpse, Outcome, Subject, Verdict};

/// Hears how a job is going. `()` hears nothing.
pub trait Observer: Sync {
    /// A step has begun or ended.
    fn note(&self, _text: &str) {}
    /// What a reader should know before trusting a result.
    fn warn(&self, _warnings: &[String]) {}
    /// An attack has finished `done` of its `folds`.
    fn folds(&self, _attack: Attack, _done: usize, _folds: usize) {}
    /// Who hears of networks' training, which would resume after a stop if `resumable`.
    fn listener(&self, _resumable: bool) -> Option<Listener> {
        None
    }
}

impl Observer for () {}

/// Runs `attacks`, or with none the default ones, on parts of `data` or else against `test`, and judges the result.
pub fn attack(
    data: &Data,
    test: Option<&Data>,
    attacks: &[Attack],
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Subject, Error> {
    let evaluation = evaluate(&data.dataset, test.map(|test| &test.dataset), attacks, settings, observer)?;
    Ok(judged(data, test, evaluation, None))
}

/// Tests a trained `model` on `data`, and judges the result.
pub fn apply(model: &Model, data: &Data, settings: &Settings) -> Result<Subject, Error> {
    Ok(judged(data, None, attacks::apply(model, &data.dataset, settings)?, None))
}

/// Runs the default attacks on the same pages without and with a defence, and measures its cost.
pub fn contrast(
    plain: &Data,
    defended: &Data,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<[Subject; 2], Error> {
    let subject = |data: &Data, baseline: Option<&Outcome>| -> Result<Subject, Error> {
        let evaluation = evaluate(&data.dataset, None, &[], settings, observer)?;
        let overhead = Some(Overhead::measure(&data.dataset, Some(&plain.dataset)));
        Ok(Subject { overhead, ..judged(data, None, evaluation, baseline) })
    };
    let baseline = subject(plain, None)?;
    let defended = subject(defended, baseline.evaluation.as_ref().map(Outcome::of).as_ref())?;
    Ok([baseline, defended])
}

pub(crate) fn evaluate(
    dataset: &Dataset,
    test: Option<&Dataset>,
    attacks: &[Attack],
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Evaluation, Error> {
    let mut settings = settings.clone();
    settings.training.listener = observer.listener(settings.training.folder.is_some());
    let progress = |attack, done, folds| observer.folds(attack, done, folds);
    Ok(match test {
        Some(test) => attacks::evaluate_across(dataset, test, attacks, &settings, &progress),
        None => attacks::evaluate(dataset, attacks, &settings, &progress),
    }?)
}

fn judged(data: &Data, test: Option<&Data>, evaluation: Evaluation, baseline: Option<&Outcome>) -> Subject {
    let sources: Vec<_> = [Some(data), test].into_iter().flatten().map(|data| &data.provenance).collect();
    Subject {
        test_data: test.map(|test| test.provenance.clone()),
        verdict: Some(Verdict::new(&Outcome::of(&evaluation), baseline, &sources)),
        evaluation: Some(evaluation),
        glimpses: Glimpse::of(&data.dataset),
        ..Subject::new(data.provenance.clone())
    }
}
