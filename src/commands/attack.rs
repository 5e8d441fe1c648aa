use std::path::PathBuf;

use anyhow::Result;
use attacks::{Evaluation, Model, Score, Settings};
use datasets::{Dataset, csv_line, write_atomically};
use reports::{Subject, percent};

use crate::console::{Console, table};
use crate::options::{Attacking, Input, TraceOptions};
use crate::results::{self, Results};
use crate::{commentary, recovery};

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
        "epochs", "batch", "patience", "input_packets", "input_seconds"])]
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
        (settings.bound, self.input.reading.monitored_only) = (!self.no_bound, !settings.open_world);
        console.start_threads()?;
        let (dataset, provenance) = self.input.open(console)?;
        let (test, test_provenance) =
            self.test.as_ref().map(|path| self.input.reading.open(path, console)).transpose()?.unzip();
        settings.trace = Some(recovery::shape(&self.trace.over(recovery::recorded_settings(&dataset)?)?));
        results::prepare(self.out.as_deref())?;

        let mut subject = Subject::new(provenance);
        let evaluation = match &model {
            Some(model) => attacks::apply(model, &dataset, &settings)?,
            None => evaluate(console, &dataset, test.as_ref(), &self.attacking.attacks, &settings)?,
        };
        console.warn(&evaluation.warnings);
        if let Some(folder) = &self.out {
            write_atomically(&folder.join("predictions.csv"), predictions(&evaluation).as_bytes())?;
        }
        (subject.evaluation, subject.test_data) = (Some(evaluation), test_provenance);
        let results = Results::new(console, &subject);
        if let Some(folder) = &self.out {
            results.save(
                console,
                folder,
                &reports::study(std::slice::from_ref(&subject), &results.method),
            )?;
        }
        console.print(&results, &summary(&subject))
    }
}

pub(crate) fn evaluate(
    console: &Console,
    dataset: &Dataset,
    test: Option<&Dataset>,
    attacks: &[attacks::Attack],
    settings: &Settings,
) -> Result<Evaluation> {
    let (bar, mut settings) = (console.progress_bar(), settings.clone());
    settings.training.listener =
        Some(commentary::listener(console, &bar, settings.training.folder.is_some()));
    let styles = [bar.style(), console.status_line().style()];
    let progress = |attack: attacks::Attack, done, folds| {
        if done == 0 {
            bar.set_style(styles[usize::from(attack.is_neural())].clone());
            bar.set_message("");
            bar.reset();
        }
        bar.set_prefix(attack.title());
        bar.set_length(folds as u64);
        bar.set_position(done as u64);
    };
    let evaluation = match test {
        Some(test) => attacks::evaluate_across(dataset, test, attacks, &settings, &progress),
        None => attacks::evaluate(dataset, attacks, &settings, &progress),
    }?;
    bar.finish_and_clear();
    Ok(evaluation)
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
    let (name, origin, chance) = (&subject.name, subject.data.describe(), percent(evaluation.chance));
    let mut lines = vec![format!(
        "{name} ({origin}): {}; guessing gets {chance}",
        reports::describe_evaluation(evaluation)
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
    lines.extend(
        evaluation.left_out.iter().map(|attack| format!("Left out {}: {}.", attack.name, attack.reason)),
    );
    lines.extend(reports::neural_caveat(evaluation.attacks.iter().map(|score| score.name)).map(String::from));
    lines
}
