use std::sync::atomic::{AtomicUsize, Ordering};

use datasets::{Dataset, Spread, Visit};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::Serialize;

use crate::classifier::{Answer, Task};
use crate::metrics::Tally;
use crate::{Attack, Error, PageScore, Score, Settings, folds};

/// How some attacks did on one dataset.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Evaluation {
    /// Monitored pages.
    pub pages: usize,
    /// Monitored visits.
    pub visits: usize,
    /// The settings used; `folds` is lowered if pages have fewer visits.
    pub settings: Settings,
    /// The accuracy of always naming the commonest page.
    pub chance: f64,
    /// In the order asked for.
    pub attacks: Vec<Score>,
    /// What a reader should know before trusting the scores.
    pub warnings: Vec<String>,
}

impl Evaluation {
    /// The most accurate attack.
    pub fn strongest(&self) -> Option<&Score> {
        self.attacks.iter().rev().max_by(|a, b| a.accuracy.total_cmp(&b.accuracy))
    }
}

/// Runs each attack under stratified cross-validation. `progress` hears the attack, folds done and folds.
pub fn evaluate(
    dataset: &Dataset,
    attacks: &[Attack],
    settings: &Settings,
    progress: &(dyn Fn(Attack, usize, usize) + Sync),
) -> Result<Evaluation, Error> {
    settings.check()?;
    let (mut labels, visits): (Vec<usize>, Vec<&Visit>) =
        dataset.monitored().map(|(page, entry)| (page, &entry.visit)).unzip();
    let classes = dataset.pages.len();
    let counts: Vec<usize> = folds::members(&labels, classes).iter().map(Vec::len).collect();
    let (folds, mut warnings) = usable_folds(&dataset.pages, &counts, settings.folds)?;
    let settings = Settings { folds, ..settings.clone() };

    let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
    if settings.shuffle_labels {
        labels.shuffle(&mut random);
    }
    let assignment = folds::stratified(&labels, classes, folds, &mut random);
    let tasks: Vec<Task> = (0..folds)
        .map(|fold| {
            let (test, mut train): (Vec<_>, Vec<_>) = (0..labels.len()).partition(|&i| assignment[i] == fold);
            train.shuffle(&mut random);
            let labels = train.iter().map(|&index| labels[index]).collect();
            Task { train, labels, classes, test, random: ChaCha8Rng::from_rng(&mut random) }
        })
        .collect();

    let mut scores = Vec::new();
    for &attack in attacks {
        progress(attack, 0, folds);
        let (classifier, done) = ((attack.prepare)(&visits, &settings), AtomicUsize::new(0));
        let answer = |task| {
            classifier
                .answer(task)
                .inspect(|_| progress(attack, done.fetch_add(1, Ordering::Relaxed) + 1, folds))
        };
        let answers = tasks.par_iter().with_max_len(1).map(answer).collect::<Result<Vec<Answer>, Error>>()?;
        for warning in answers.iter().flat_map(|answer| &answer.warnings) {
            if !warnings.contains(warning) {
                warnings.push(warning.clone());
            }
        }
        scores.push(score(attack, &dataset.pages, &labels, &tasks, &answers));
    }
    let chance = counts.iter().max().map_or(0.0, |&most| most as f64 / labels.len() as f64);
    Ok(Evaluation { pages: classes, visits: labels.len(), settings, chance, attacks: scores, warnings })
}

/// With more folds than a typical page has visits, the pages under test would be the rarer ones in training.
fn usable_folds(pages: &[String], counts: &[usize], wanted: usize) -> Result<(usize, Vec<String>), Error> {
    let mut usable: Vec<usize> = counts.iter().copied().filter(|&count| count >= 2).collect();
    if usable.len() < 2 {
        return Err(Error::TooFewPages(usable.len()));
    }
    usable.sort_unstable();
    let folds = wanted.min(usable[usable.len() / 2]);
    let mut warnings = Vec::new();
    if folds < wanted {
        warnings
            .push(format!("Used {folds} folds instead of {wanted}: a typical page has only {folds} visits."));
    }
    let short: Vec<&String> =
        pages.iter().zip(counts).filter(|&(_, &count)| count < folds).map(|(page, _)| page).collect();
    if !short.is_empty() {
        let more = if short.len() > 10 { format!(" and {} more", short.len() - 10) } else { String::new() };
        let named = &short[..short.len().min(10)];
        warnings.push(format!("Pages with fewer visits than folds are harder to learn: {named:?}{more}."));
    }
    Ok((folds, warnings))
}

fn score(attack: Attack, pages: &[String], labels: &[usize], tasks: &[Task], answers: &[Answer]) -> Score {
    let mut tallies = vec![vec![Tally::default(); tasks.len()]; pages.len()];
    for (fold, (task, answer)) in tasks.iter().zip(answers).enumerate() {
        for (&visit, &guess) in task.test.iter().zip(&answer.guesses) {
            tallies[labels[visit]][fold].add(guess == labels[visit]);
        }
    }
    let page_score = |(page, tallies): (&String, &Vec<Tally>)| {
        let folds: Vec<Option<f64>> = tallies.iter().map(|tally| tally.share()).collect();
        let accuracy = tallies.iter().copied().sum::<Tally>().share()?;
        Some(PageScore {
            page: page.clone(),
            accuracy,
            spread: Spread::of(folds.iter().flatten().copied())?,
            folds,
        })
    };
    let total: Tally = tallies.iter().flatten().copied().sum();
    Score {
        name: attack.name(),
        title: attack.title(),
        accuracy: total.share().unwrap_or(0.0),
        interval: total.interval(),
        folds: (0..tasks.len())
            .map(|fold| tallies.iter().map(|page| page[fold]).sum::<Tally>().share())
            .collect(),
        parameters: answers.iter().map(|answer| answer.parameters.iter().copied().collect()).collect(),
        pages: pages.iter().zip(&tallies).filter_map(page_score).collect(),
    }
}
