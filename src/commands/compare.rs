use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use study::words::{distinct, percent};
use study::{Comparison, Finding, Row};

use crate::console::{Console, aligned};
use crate::options::{self, Attacking, NamedList, Reading};
use crate::results::Results;
use crate::watcher::Watcher;
use crate::wrong_call;

/// Set defences against attacks, with what each costs: live datasets, replayed defences or both
#[derive(clap::Args)]
#[command(
    after_help = "The baseline is the plain crawl, or else the first dataset if it records no defence. Defences are \
    replayed over it, and costs are measured against it. Run it again to resume.\n\nExamples:\n  \
    wfeval compare visits/ --defence seculink,tamaraw,front,front:dummies_down=2500 --out results/\n  \
    wfeval compare plain/ mine/ --max-accuracy 20% --out results/"
)]
pub(crate) struct Compare {
    /// Datasets in any format
    #[arg(required = true, value_name = "DATASET")]
    paths: Vec<PathBuf>,
    /// Defences to replay, each as NAME or NAME:SETTING=VALUE:…; `wfeval defend --help` lists them
    #[arg(long = "defence", value_name = "NAMES")]
    defences: Vec<NamedList>,
    /// Exit with status 1 unless every attack is shown to stay under this, on everything but the baseline
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1.0))]
    max_accuracy: Option<f64>,
    /// Networks also learn from this many freshly defended copies of each training visit, where a replay has randomness
    #[arg(long, default_value_t = study::DEFAULT_COPIES, value_name = "N")]
    copies: usize,
    /// Where the report and the finished cells go
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    attacking: Attacking,
    #[command(flatten)]
    reading: Reading,
}

impl Compare {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let settings = self.attacking.settings(console)?;
        self.reading.monitored_only = !settings.open_world;
        let named = self.defences.iter().flat_map(|list| &list.0);
        let replays: Vec<_> =
            named.map(|named| Ok((named.title(), named.replay()?))).collect::<Result<_>>()?;
        console.start_threads()?;
        let datasets: Vec<_> =
            self.paths.iter().map(|path| self.reading.open(path, console)).collect::<Result<_>>()?;
        let comparison = Comparison {
            datasets: &datasets,
            replays: &replays,
            attacks: &self.attacking.attacks,
            settings: &settings,
            copies: self.copies,
        };
        let rows = match comparison.run(&self.out, &Watcher::new(console)) {
            Err(error @ study::Error::NoBaseline) => return Err(wrong_call(error)),
            rows => rows?,
        };

        let results = Results::new(console, json!({"max_accuracy": self.max_accuracy, "defences": rows}));
        results.save(console, &self.out, &reports::comparison(&rows, &results.method))?;
        let printed = console.print(&results, &summary(&rows));
        // A closed pipe is no failure, but must not hide one.
        if let Some(limit) = self.max_accuracy {
            let failures = study::failures(&rows, limit);
            ensure!(failures.is_empty(), "--max-accuracy is {}, but {}", percent(limit), failures.join("; "));
        }
        printed
    }
}

fn summary(rows: &[Row]) -> Vec<String> {
    let mut lines = aligned(&reports::comparison_table(rows));
    for row in rows {
        let verdict = row.verdict();
        let reasons =
            if row.baseline && verdict.finding == Finding::Exposed { Vec::new() } else { verdict.reasons };
        let notes = [reasons, row.outcome.omissions(), row.subject.losses()].concat();
        if !notes.is_empty() {
            lines.extend([String::new(), format!("{}: {}", row.subject.name, verdict.finding.name())]);
            lines.extend(notes.iter().map(|note| format!("- {note}")));
        }
    }
    lines.extend([String::new(), study::comparison_headline(rows)]);
    let limits = study::judged_rows(rows).filter_map(|row| row.verdict().limits.into_iter().next());
    lines.extend(distinct(limits).iter().map(|limit| format!("Limit: {limit}")));
    lines
}
