use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use datasets::Dataset;
use defences::Overhead;
use reports::{Provenance, Row, Subject, percent};
use serde_json::json;

use crate::cells::{Cells, Traffic};
use crate::console::{Console, aligned};
use crate::options::{self, Attacking, NamedList, Reading};
use crate::results::Results;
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
    /// Exit with status 1 if an attack does better than this on anything but the baseline
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1.0))]
    max_accuracy: Option<f64>,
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
        let mut given: Vec<_> =
            self.paths.iter().map(|path| self.reading.open(path, console)).collect::<Result<_>>()?;
        let has_baseline = baseline_first(&mut given);
        if !has_baseline && !replays.is_empty() {
            return Err(wrong_call("--defence needs an undefended dataset to replay; name that first"));
        }
        let cells = Cells::open(&self.out)?;
        let recorded: Vec<Traffic> = given.iter().map(|(dataset, _)| Traffic::recorded(dataset)).collect();
        let baseline = recorded.first().filter(|_| has_baseline);

        let row = |traffic: &Traffic, mut subject: Subject| -> Result<Row> {
            console.note(format!("{}…", subject.name));
            let key = json!(["overhead", traffic.key, baseline.map(|baseline| &baseline.key)]);
            (subject.data.manifest, subject.overhead) = cells.kept(key, || {
                let (dataset, baseline) = (traffic.dataset()?, baseline.map(Traffic::dataset).transpose()?);
                Ok((dataset.manifest.clone(), Some(Overhead::measure(dataset, baseline))))
            })?;
            let outcome = cells.attack(console, traffic, None, &self.attacking.attacks, &settings);
            let outcome = outcome.with_context(|| subject.name.clone())?;
            console.warn(&outcome.warnings());
            let is_baseline = baseline.is_some_and(|baseline| std::ptr::eq(baseline, traffic));
            Ok(Row::new(subject, is_baseline, outcome))
        };
        let mut rows = Vec::new();
        for (traffic, (_, provenance)) in recorded.iter().zip(&given) {
            rows.push(row(traffic, Subject::new(provenance.clone()))?);
        }
        for (title, replay) in &replays {
            let mut subject = Subject::new(given[0].1.clone());
            subject.name.clone_from(title);
            rows.push(row(&recorded[0].through(replay, console.seed), subject)?);
        }
        tell_apart(&mut rows);

        let results = Results::new(console, json!({"max_accuracy": self.max_accuracy, "defences": rows}));
        let report = reports::comparison(&rows, &results.method);
        results.save(console, &self.out, &report)?;
        let table = aligned(&reports::comparison_table(&rows));
        let tried = rows.iter().flat_map(|row| &row.outcome.attacks).map(|cell| cell.name.as_str());
        let verdict = ["", report.headline()].into_iter().chain(reports::neural_caveat(tried));
        let printed = console.print(&results, &[table, verdict.map(String::from).collect()].concat());
        // A closed pipe is no failure, but must not hide one.
        self.max_accuracy.map_or(Ok(()), |limit| judge(&rows, limit)).and(printed)
    }
}

/// Moves the baseline to the front, if there is one.
fn baseline_first(given: &mut [(Dataset, Provenance)]) -> bool {
    let plain = given.iter().position(|(_, data)| {
        data.manifest.as_ref().is_some_and(|made| made.defence.as_deref() == Some("plain"))
    });
    given[..=plain.unwrap_or(0)].rotate_right(1);
    !given[0].1.is_defended()
}

/// Rows that share a name get their origin after it, or if that is not enough, their path.
fn tell_apart(rows: &mut [Row]) {
    let names: Vec<_> =
        rows.iter().map(|row| (row.subject.name.clone(), row.subject.data.describe())).collect();
    for (Row { subject, .. }, (name, origin)) in rows.iter_mut().zip(&names) {
        let namesakes = || names.iter().filter(|(other, _)| other == name);
        if namesakes().filter(|(_, other)| other == origin).count() > 1 {
            subject.name = format!("{name}, {}", subject.data.path);
        } else if namesakes().count() > 1 {
            subject.name = format!("{name}, {}", origin.split(',').next().unwrap_or(origin));
        }
    }
}

fn judge(rows: &[Row], limit: f64) -> Result<()> {
    let failure = |row: &Row| match row.outcome.strongest() {
        None => Some(format!("no attack ran on {}", row.subject.name)),
        Some(cell) => (cell.accuracy > limit)
            .then(|| format!("{} got {} on {}", cell.name, percent(cell.accuracy), row.subject.name)),
    };
    let failures: Vec<String> =
        rows.iter().filter(|row| !row.baseline || rows.len() == 1).filter_map(failure).collect();
    if !failures.is_empty() {
        bail!("--max-accuracy is {}, but {}", percent(limit), failures.join("; "));
    }
    Ok(())
}
