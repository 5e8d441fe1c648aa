use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use datasets::Histories;
use packing::{Analysis, Formula, Settings, View};
use reports::{Provenance, Subject, percent};
use serde::Serialize;

use crate::console::{Console, table};
use crate::options::{Input, TraceOptions, one_of};
use crate::results::{self, Results};
use crate::{recovery, wrong_call};

/// Work out how deniable each page is, from a Seculink dataset or a histories file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  wfeval deniability histories.csv --view down --out results/")]
#[command(mut_arg("path", |path| path.value_name("DATASET|HISTORIES.csv").help("A Seculink dataset, or the output of `wfeval histories`")))]
pub(crate) struct Deniability {
    #[command(flatten)]
    input: Input,
    /// Round starts to this many ticks a trace
    #[arg(long, default_value_t = 4, value_name = "R")]
    ticks: u32,
    /// The directions that the eavesdropper watches
    #[arg(long = "view", value_name = "VIEWS", value_delimiter = ',', default_value = "up,down,both",
        value_parser = one_of(View::ALL.map(|view| (view.name(), view))))]
    views: Vec<View>,
    /// `paper` is the formula as printed
    #[arg(long, default_value = "corrected",
        value_parser = one_of([("corrected", Formula::Corrected), ("paper", Formula::Paper)]))]
    formula: Formula,
    /// The most steps of search for one history
    #[arg(long, default_value_t = Settings::default().budget, value_name = "STEPS")]
    budget: u64,
    /// Write report.html and results.json here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    trace: TraceOptions,
}

#[derive(Serialize)]
struct Findings<'a> {
    data: &'a Provenance,
    notes: &'a [String],
    #[serde(flatten)]
    views: BTreeMap<View, &'a Analysis>,
}

impl Deniability {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        let (mut subject, histories, parameters) = if !Histories::is_at(&self.input.path) {
            let (dataset, provenance) = self.input.open(console)?;
            let parameters = self.trace.over(recovery::recorded_settings(&dataset)?)?;
            let mut subject = Subject::new(provenance);
            let (histories, warnings) = recovery::recover(&dataset, &parameters)?;
            console.warn(&warnings);
            subject.notes = warnings;
            (subject, histories, parameters)
        } else {
            let subject = Subject::new(Provenance::new(self.input.path.display().to_string(), None));
            (subject, Histories::open(&self.input.path)?, self.trace.over(tunnel::Settings::default())?)
        };
        let mut settings = Settings::default();
        (settings.ticks, settings.trace_ms) = (self.ticks, parameters.settings().trace_slots);
        (settings.formula, settings.budget) = (self.formula, self.budget);
        settings.check().map_err(|error| wrong_call(format!("--{error}")))?;
        results::prepare(self.out.as_deref())?;

        for view in View::ALL.into_iter().filter(|view| self.views.contains(view)) {
            subject.deniability.push(packing::analyse(&histories, view, &settings)?);
        }
        ensure!(
            subject.deniability.iter().any(|view| view.visits > 0),
            "no visit has a trace in the chosen views"
        );
        subject.histories = Some(histories);
        let views = subject.deniability.iter().map(|analysis| (analysis.view, analysis)).collect();
        let results = Results::new(console, Findings { data: &subject.data, notes: &subject.notes, views });
        if let Some(folder) = &self.out {
            results.save(
                console,
                folder,
                &reports::study(std::slice::from_ref(&subject), &results.method),
            )?;
        }
        console.print(&results, &summary(&subject.deniability))
    }
}

pub(super) fn summary(analyses: &[Analysis]) -> Vec<String> {
    let row = |analysis: &Analysis| {
        let highest = |value: fn(&packing::PageRisk) -> f64| {
            analysis.pages.iter().map(value).reduce(f64::max).map_or("-".into(), percent)
        };
        [
            analysis.view.name().into(),
            analysis.visits.to_string(),
            analysis.left_out.to_string(),
            analysis.histories.len().to_string(),
            analysis.histories.iter().filter(|history| !history.exact).count().to_string(),
            highest(|page| page.mean),
            highest(|page| page.worst),
        ]
    };
    table(
        ["view", "visits", "no trace", "histories", "past budget", "highest mean", "worst"],
        analyses.iter().map(row),
    )
}
