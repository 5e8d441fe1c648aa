use std::sync::atomic::{AtomicUsize, Ordering};

use datasets::Dataset;
use rayon::prelude::*;
use serde::Serialize;

use crate::attack::Method;
use crate::classifier::{Answer, Workload};
use crate::sample::Sample;
use crate::{Attack, Bound, Error, LeftOut, Model, Score, Settings, attack, neural};

/// How some attacks did on one dataset.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Monitored pages.
    pub pages: usize,
    /// Monitored visits that took part.
    pub visits: usize,
    /// Unmonitored visits that took part.
    pub unmonitored: usize,
    /// The visits that attacks were tested on, each once.
    pub tested: usize,
    /// Whether those were another dataset's.
    pub across: bool,
    /// The settings used; `folds` is lowered if pages have fewer visits, and is 1 for a single test.
    pub settings: Settings,
    /// The accuracy of always giving the commonest answer.
    pub chance: f64,
    /// In the order asked for.
    pub attacks: Vec<Score>,
    /// The attacks that did not run.
    pub left_out: Vec<LeftOut>,
    /// The estimate of the least error possible.
    pub bayes_bound: Option<Bound>,
    /// What a reader should know before trusting the scores.
    pub warnings: Vec<String>,
}

impl Evaluation {
    /// The most accurate attack; in the open world, the one whose TPR is furthest above its FPR.
    pub fn strongest(&self) -> Option<&Score> {
        let strength =
            |score: &Score| score.open_world.as_ref().map_or(score.accuracy, |rates| rates.tpr - rates.fpr);
        self.attacks.iter().rev().max_by(|a, b| strength(a).total_cmp(&strength(b)))
    }
}

/// Hears the attack, the folds done and the number of folds.
type Progress<'a> = &'a (dyn Fn(Attack, usize, usize) + Sync);

/// Trains and tests each attack on parts of one dataset. With no `attacks`, runs those that suit and are quick.
pub fn evaluate(
    dataset: &Dataset,
    attacks: &[Attack],
    settings: &Settings,
    progress: Progress,
) -> Result<Evaluation, Error> {
    settings.check()?;
    run(Sample::new(dataset, None, settings)?, attacks, settings, progress)
}

/// As [`evaluate`], but trains on all of `train` and tests on all of `test`. Pages are matched by name.
pub fn evaluate_across(
    train: &Dataset,
    test: &Dataset,
    attacks: &[Attack],
    settings: &Settings,
    progress: Progress,
) -> Result<Evaluation, Error> {
    settings.check()?;
    Ok(Evaluation {
        across: true,
        ..run(Sample::new(train, Some(test), settings)?, attacks, settings, progress)?
    })
}

/// Tests a trained `model` on those of the dataset's visits that it has not seen, in the world that it was trained for.
pub fn apply(model: &Model, dataset: &Dataset, settings: &Settings) -> Result<Evaluation, Error> {
    settings.check()?;
    let settings = Settings { folds: 1, open_world: model.is_open_world(), bound: false, ..settings.clone() };
    let sample = Sample::unseen_by(model, dataset, &settings)?;
    let answer = model.answer(&sample.visits, &sample.tasks[0], settings.training.device)?;
    Ok(Evaluation {
        across: true,
        ..conclude(&sample, vec![(model.attack(), vec![answer])], Vec::new(), settings)
    })
}

/// Of the `attacks`, those that suit the data, and the others; with none, those that an evaluation would choose.
pub fn plan(
    dataset: &Dataset,
    test: Option<&Dataset>,
    attacks: &[Attack],
    settings: &Settings,
) -> Result<(Vec<Attack>, Vec<LeftOut>), Error> {
    settings.check()?;
    Ok(attack::choose(attacks, &Workload::of(&Sample::new(dataset, test, settings)?, settings)))
}

fn run(
    sample: Sample,
    attacks: &[Attack],
    settings: &Settings,
    progress: Progress,
) -> Result<Evaluation, Error> {
    let settings = Settings { folds: sample.tasks.len(), ..settings.clone() };
    let (chosen, left_out) = attack::choose(attacks, &Workload::of(&sample, &settings));
    if let Some(LeftOut { name, reason }) = left_out.first().filter(|_| !attacks.is_empty()) {
        return Err(Error::Unsuited { name, reason: reason.clone() });
    }
    let answer = |attack| Ok((attack, answers(attack, &sample, &settings, progress)?));
    Ok(conclude(&sample, chosen.into_iter().map(answer).collect::<Result<_, Error>>()?, left_out, settings))
}

/// One for each fold.
fn answers(
    attack: Attack,
    sample: &Sample,
    settings: &Settings,
    progress: Progress,
) -> Result<Vec<Answer>, Error> {
    let (tasks, done) = (&sample.tasks, AtomicUsize::new(0));
    progress(attack, 0, tasks.len());
    let count = |_: &Answer| progress(attack, done.fetch_add(1, Ordering::Relaxed) + 1, tasks.len());
    let classifier = match attack.method {
        Method::Classical(_, prepare) => prepare(&sample.visits, settings),
        // One at a time: each keeps every thread busy.
        Method::Neural(kind) => {
            return (0..tasks.len())
                .map(|fold| neural::answer(kind, sample, fold, settings).inspect(count))
                .collect();
        }
    };
    let mut answers = Vec::new();
    // In waves, or an idle thread would start fold after fold, each with its memory.
    for wave in tasks.chunks(rayon::current_num_threads()) {
        let wave = wave.par_iter().with_max_len(1).map(|task| classifier.answer(task).inspect(count));
        answers.extend(wave.collect::<Result<Vec<_>, Error>>()?);
    }
    Ok(answers)
}

fn conclude(
    sample: &Sample,
    answered: Vec<(Attack, Vec<Answer>)>,
    left_out: Vec<LeftOut>,
    settings: Settings,
) -> Evaluation {
    let Sample { pages, visits, labels, tasks, .. } = sample;
    let (mut scores, mut warnings) = (Vec::new(), sample.warnings.clone());
    for (attack, answers) in answered {
        for warning in answers.iter().flat_map(|answer| &answer.warnings) {
            warnings.extend((!warnings.contains(warning)).then(|| warning.clone()));
        }
        scores.push(Score::new(attack, sample, &answers, settings.base_rate));
    }
    let mut tested = vec![0_usize; tasks[0].classes];
    tasks.iter().flat_map(|task| &task.test).for_each(|&visit| tested[labels[visit]] += 1);
    let unmonitored = labels.iter().filter(|&&label| label == pages.len()).count();
    Evaluation {
        pages: pages.len(),
        visits: labels.len() - unmonitored,
        unmonitored,
        tested: tested.iter().sum(),
        across: false,
        chance: tested.iter().max().map_or(0.0, |&most| most as f64 / tested.iter().sum::<usize>() as f64),
        attacks: scores,
        left_out,
        bayes_bound: (settings.bound && !settings.open_world)
            .then(|| Bound::estimate(visits, labels, pages.len(), tasks)),
        warnings,
        settings,
    }
}
