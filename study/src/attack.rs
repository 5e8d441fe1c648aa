//! The jobs of `wfeval attack` and `wfeval demo`.

use attacks::{Attack, Evaluation, Listener, Model, Settings};
use datasets::Dataset;
use defences::Overhead;

use crate::error::Error;
use crate::verdict::{Baseline, Test, Training, needs_cross_validation};
use crate::{Data, Outcome, Preview, Subject, Verdict};

/// Is told how a job is going. `()` ignores it all.
pub trait Observer: Sync {
    /// A step has begun or ended.
    fn note(&self, _text: &str) {}
    /// What a reader should know before trusting a result.
    fn warn(&self, _warnings: &[String]) {}
    /// An attack has finished `done` of its `folds`.
    fn folds(&self, _attack: Attack, _done: usize, _folds: usize) {}
    /// Who is told of networks' training, which would resume after a stop if `resumable`.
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
    data.check_has_packets()?;
    let Some(test) = test else {
        let evaluation = evaluate(&data.dataset, None, attacks, settings, observer)?;
        return Ok(judged(data, evaluation, Training::Same, None));
    };
    test.check_has_packets()?;
    let evaluation = evaluate(&data.dataset, Some(&test.dataset), attacks, settings, observer)?;
    let outcome = Outcome::on(&evaluation, &test.dataset);
    let verdict = |cross_validated| {
        let training = Training::Other(&data.provenance, cross_validated);
        Verdict::of(&Test { training, ..Test::new(&outcome, &test.provenance, None) })
    };
    // The trial takes as long again, so it is made only if nothing else stands in the way of protection.
    let is_worth_a_trial = needs_cross_validation(&data.provenance, &test.provenance)
        && verdict(Some(&outcome)).finding.protects();
    let mut cross_validated = None;
    if is_worth_a_trial {
        observer.note("Checking that attacks which learn from the tested visits do no better…");
        let mut settings = settings.clone();
        settings.training.folder = None;
        settings.bound = false;
        cross_validated =
            evaluate(&test.dataset, None, attacks, &settings, observer).ok().map(|own| Outcome::of(&own));
    }
    Ok(Subject {
        test_data: Some(test.provenance.clone()),
        verdict: Some(verdict(cross_validated.as_ref())),
        evaluation: Some(evaluation),
        glimpses: Preview::of(&data.dataset),
        ..Subject::new(data.provenance.clone())
    })
}

/// Tests a trained `model` on `data`, and judges the result.
pub fn apply(model: &Model, data: &Data, settings: &Settings) -> Result<Subject, Error> {
    data.check_has_packets()?;
    Ok(judged(data, attacks::apply(model, &data.dataset, settings)?, Training::Saved, None))
}

/// Runs the default attacks on the same pages without and with a defence, and measures its cost.
pub fn contrast(
    plain: &Data,
    defended: &Data,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<[Subject; 2], Error> {
    let evaluation = evaluate(&plain.dataset, None, &[], settings, observer)?;
    let overhead = Some(Overhead::measure(&plain.dataset, Some(&plain.dataset)));
    let baseline = Subject { overhead, ..judged(plain, evaluation, Training::Same, None) };
    let defended = contrast_with(&baseline, plain, defended, settings, observer)?;
    Ok([baseline, defended])
}

/// The same for one more defence, given the `baseline` that [`contrast`] made of `plain`.
pub fn contrast_with(
    baseline: &Subject,
    plain: &Data,
    defended: &Data,
    settings: &Settings,
    observer: &dyn Observer,
) -> Result<Subject, Error> {
    let undefended = baseline.evaluation.as_ref().map(Outcome::of).unwrap_or_default();
    let evaluation = evaluate(&defended.dataset, None, &[], settings, observer)?;
    let overhead = Some(Overhead::measure(&defended.dataset, Some(&plain.dataset)));
    let baseline = Baseline::new(&undefended, &plain.provenance);
    Ok(Subject { overhead, ..judged(defended, evaluation, Training::Same, Some(baseline)) })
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

fn judged(data: &Data, evaluation: Evaluation, training: Training, baseline: Option<Baseline>) -> Subject {
    let outcome = Outcome::on(&evaluation, &data.dataset);
    let test = Test { outcome: &outcome, data: &data.provenance, training, baseline };
    Subject {
        verdict: Some(Verdict::of(&test)),
        evaluation: Some(evaluation),
        glimpses: Preview::of(&data.dataset),
        ..Subject::new(data.provenance.clone())
    }
}
