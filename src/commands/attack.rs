use std::path::PathBuf;

use anyhow::Result;
use attacks::{AtVisits, Evaluation, Model, Score};
use datasets::{csv_line, write_atomically};
use study::words::percent;
use study::{Outcome, Subject, Verdict};

use crate::console::{Console, table};
use crate::options::{Attacking, Input, TraceOptions};
use crate::results::{self, Results};
use crate::watcher::Watcher;

/// Measure how often attacks can name the page behind a visit
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wfeval attack crawl/ --out results/\n  wfeval attack visits.zip --attack knn,kfp --open-world\n  \
    wfeval attack visits/ --attack rf --holdout 0.1 --out results/\n  \
    wfeval attack later/ --model results/models/rf-1.safetensors"
)]
pub(crate) struct Attack {
    /// Train on all of DATASET, and test on this one
    #[arg(long, value_name = "DATASET", conflicts_with_all = ["folds", "holdout", "split"])]
    test: Option<PathBuf>,
    /// Train nothing, and test this network on DATASET
    #[arg(long, value_name = "FILE", conflicts_with_all = ["test", "attacks", "folds", "holdout", "split", "open_world",
        "epochs", "batch", "patience", "input_packets", "input_seconds", "early"])]
    model: Option<PathBuf>,
    /// Do not estimate the Bayes-error bound
    #[arg(long)]
    no_bound: bool,
    /// Write report.html, results.json, predictions.csv and trained networks here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    attacking: Attacking,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    trace: TraceOptions,
}

impl Attack {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let mut settings = self.attacking.settings(console)?;
        let model = self.model.as_deref().map(Model::load).transpose()?;
        settings.open_world |= model.as_ref().is_some_and(Model::is_open_world);
        settings.training.folder = self.out.as_ref().map(|out| out.join("models"));
        settings.bound = !self.no_bound;
        self.input.reading.monitored_only = !settings.open_world;
        console.start_threads()?;
        let data = self.input.open(console)?;
        let test = self.test.as_ref().map(|path| self.input.reading.open(path, console)).transpose()?;
        settings.trace =
            Some(study::trace_shape(&self.trace.over(study::recorded_settings(&data.dataset)?)?));
        results::prepare(self.out.as_deref())?;

        let subject = match &model {
            Some(model) => study::apply(model, &data, &settings)?,
            None => study::attack(
                &data,
                test.as_ref(),
                &self.attacking.attacks,
                &settings,
                &Watcher::new(console),
            )?,
        };
        if let Some(evaluation) = &subject.evaluation {
            console.warn(&evaluation.warnings);
            if let Some(folder) = &self.out {
                write_atomically(&folder.join("predictions.csv"), predictions(evaluation).as_bytes())?;
            }
        }
        let results = Results::new(console, &subject);
        if let Some(folder) = &self.out {
            results.save(
                console,
                folder,
                &reports::study(std::slice::from_ref(&subject), &results.method),
            )?;
        }
        console.print(&results, &[summary(&subject), conclusion(&subject)].concat())
    }
}

/// The curves of the verdict on `subject`, and then the verdict itself.
pub(super) fn conclusion(subject: &Subject) -> Vec<String> {
    subject.verdict.as_ref().map_or(Vec::new(), |verdict| verdict_lines(verdict.headline(subject), verdict))
}

pub(super) fn verdict_lines(headline: String, verdict: &Verdict) -> Vec<String> {
    let curve = |name: &str, points: Vec<(String, f64)>| {
        let parts: Vec<String> =
            points.iter().map(|(at, accuracy)| format!("{at}: {}", percent(*accuracy))).collect();
        (!parts.is_empty()).then(|| format!("{name} {}", parts.join(", ")))
    };
    let by_visits =
        |points: &[AtVisits]| points.iter().map(|point| (point.visits.to_string(), point.accuracy)).collect();
    let early = verdict.early_guesses.iter().map(|guess| (guess.seconds.to_string(), guess.accuracy));
    let details = [
        curve("By looks at one page,", by_visits(&verdict.looks)),
        curve("By training visits a page,", by_visits(&verdict.learning_curve)),
        curve("By seconds seen,", early.collect()),
        verdict
            .bits
            .zip(verdict.most_bits)
            .map(|(bits, most)| format!("A visit gives away about {bits:.1} of {most:.1} bits.")),
    ];
    let reasons = verdict.reasons.iter().map(|reason| format!("- {reason}"));
    let limits = verdict.limits.iter().take(3).map(|limit| format!("Limit: {limit}"));
    details
        .into_iter()
        .flatten()
        .chain([String::new(), format!("Verdict: {}. {headline}", verdict.finding.name())])
        .chain(reasons)
        .chain(limits)
        .collect()
}

/// An unmonitored page is an empty field.
fn predictions(evaluation: &Evaluation) -> String {
    let mut csv = csv_line(["attack", "fold", "page", "visit", "guess", "confidence"]);
    for score in &evaluation.attacks {
        for row in &score.predictions {
            let [page, guess] = [&row.page, &row.guess].map(|name| name.as_deref().unwrap_or(""));
            csv += &csv_line([
                score.name,
                &row.fold.to_string(),
                page,
                &row.visit.to_string(),
                guess,
                &row.confidence.to_string(),
            ]);
        }
    }
    csv
}

pub(super) fn summary(subject: &Subject) -> Vec<String> {
    let Some(evaluation) = &subject.evaluation else { return Vec::new() };
    let name = &subject.name;
    let origin = subject.data.describe();
    let chance = percent(evaluation.chance);
    let mut lines = vec![format!(
        "{name} ({origin}): {}; guessing gets {chance}",
        study::describe_evaluation(evaluation)
    )];
    let interval = |score: &Score| score.interval.map(percent).join(" to ");
    let closed = |score: &Score| {
        [
            score.name.into(),
            percent(score.accuracy),
            interval(score),
            score.top_k.last().copied().map_or("-".into(), percent),
        ]
    };
    let open = |score: &Score| {
        let rates = score.open_world.as_ref()?;
        Some([
            score.name.into(),
            percent(score.accuracy),
            percent(rates.tpr),
            percent(rates.fpr),
            percent(rates.precision),
            percent(rates.r_precision),
        ])
    };
    lines.extend(if evaluation.settings.open_world {
        let r_precision = format!("precision at r = {}", evaluation.settings.base_rate);
        table(
            ["attack", "accuracy", "TPR", "FPR", "precision", &r_precision],
            evaluation.attacks.iter().filter_map(open),
        )
    } else {
        table(["attack", "accuracy", "95 % interval", "top 5"], evaluation.attacks.iter().map(closed))
    });
    lines.extend(reports::describe_bound(evaluation));
    lines.extend(Outcome::of(evaluation).omissions());
    lines.extend(subject.losses());
    lines
}
