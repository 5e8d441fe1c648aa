use std::path::PathBuf;

use anyhow::Result;
use attacks::{Evaluation, Settings, Solver};
use datasets::Dataset;
use reports::{Subject, percent};

use crate::console::{Console, table};
use crate::options::{Input, one_of};
use crate::results::{self, Results};
use crate::wrong_call;

/// Measure how often attacks can name the page behind a visit
#[derive(clap::Args)]
#[command(after_help = "Example:\n  wfeval attack crawl/ --attack knn,cumul --out results/")]
pub(crate) struct Attack {
    #[command(flatten)]
    input: Input,
    /// The attacks to run [default: all]
    #[arg(long = "attack", value_name = "NAMES", value_delimiter = ',',
        value_parser = one_of(attacks::Attack::ALL.iter().map(|&attack| (attack.name(), attack))))]
    attacks: Vec<attacks::Attack>,
    /// Cross-validation folds
    #[arg(long, default_value_t = 10, value_name = "N")]
    folds: usize,
    /// Deal the labels out at random first: a control in which attacks must fall to chance
    #[arg(long)]
    shuffle_labels: bool,
    /// CUMUL's C [default: searched inside each training fold]
    #[arg(long, value_name = "C")]
    svm_c: Option<f64>,
    /// CUMUL's γ [default: searched inside each training fold]
    #[arg(long, value_name = "G")]
    svm_gamma: Option<f64>,
    /// What trains CUMUL's machines
    #[arg(long, default_value = "smo", value_parser = one_of([("smo", Solver::Smo), ("linfa", Solver::Linfa)]))]
    solver: Solver,
    /// Write report.html and results.json here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

impl Attack {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let mut settings = Settings::default();
        (settings.folds, settings.seed, settings.shuffle_labels) =
            (self.folds, console.seed, self.shuffle_labels);
        (settings.svm_c, settings.svm_gamma, settings.solver) = (self.svm_c, self.svm_gamma, self.solver);
        settings.check().map_err(|error| wrong_call(format!("--{error}")))?;
        console.start_threads()?;
        let (dataset, provenance) = self.input.open(console)?;
        results::prepare(self.out.as_deref())?;

        let attacks = if self.attacks.is_empty() { attacks::Attack::ALL } else { &self.attacks };
        let mut subject = Subject::new(provenance);
        subject.evaluation = Some(evaluate(console, &dataset, attacks, &settings)?);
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

pub(super) fn evaluate(
    console: &Console,
    dataset: &Dataset,
    attacks: &[attacks::Attack],
    settings: &Settings,
) -> Result<Evaluation> {
    let bar = console.progress_bar();
    let evaluation = attacks::evaluate(dataset, attacks, settings, &|attack, done, folds| {
        if done == 0 {
            bar.reset();
        }
        bar.set_prefix(attack.title());
        bar.set_length(folds as u64);
        bar.set_position(done as u64);
    })?;
    bar.finish_and_clear();
    console.warn(&evaluation.warnings);
    Ok(evaluation)
}

pub(super) fn summary(subject: &Subject) -> Vec<String> {
    let Some(evaluation) = &subject.evaluation else { return Vec::new() };
    let Evaluation { pages, visits, settings, .. } = evaluation;
    let (name, origin, chance) = (&subject.name, subject.data.describe(), percent(evaluation.chance));
    let control = if settings.shuffle_labels { ", labels shuffled" } else { "" };
    let title = format!(
        "{name} ({origin}): {pages} pages, {visits} visits, {} folds{control}; guessing gets {chance}",
        settings.folds
    );
    let rows = evaluation
        .attacks
        .iter()
        .map(|score| [score.name.into(), percent(score.accuracy), score.interval.map(percent).join(" to ")]);
    [vec![title], table(["attack", "accuracy", "95 % interval"], rows)].concat()
}
