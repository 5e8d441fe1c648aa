//! `compare`: defences against attacks, with what each costs.

use std::path::Path;

use anyhow::Result;
use attacks::Settings;
use defences::Replay;
use serde_json::json;
use study::words::{distinct, percent};
use study::{Comparison, Data, Decision, Finding, Gate, Row, Shard, Share};

use crate::attack::assumptions;
use crate::options::{Attacking, share_up_to};
use crate::results::{JobOutput, Results};
use crate::text::aligned;
use crate::{Caller, wrong_call};

#[derive(clap::Args)]
#[group(id = "CompareOptions")]
pub struct Options {
    /// Exit with status 1 unless every attack is shown to stay under this, on everything but the baseline
    #[arg(long, value_name = "SHARE", value_parser = share_up_to(1.0))]
    max_accuracy: Option<f64>,
    /// Likewise, unless at most this many pages are named in half of their visits or more
    #[arg(long, value_name = "N")]
    max_exposed_pages: Option<usize>,
    /// Networks also learn from this many freshly defended copies of each training visit, where a replay has randomness
    #[arg(long, default_value_t = study::DEFAULT_COPIES, value_name = "N")]
    copies: usize,
    #[command(flatten)]
    pub attacking: Attacking,
}

/// A comparison that is ready to run, and the folder for its finished cells.
pub struct Job<'a> {
    comparison: Comparison<'a>,
    gate: Gate,
    out: &'a Path,
}

impl Options {
    pub fn job<'a>(
        &'a self,
        datasets: &'a [Data],
        replays: &'a [(String, Replay)],
        settings: &'a Settings,
        out: &'a Path,
    ) -> Job<'a> {
        let mut gate = Gate::default();
        gate.max_accuracy = self.max_accuracy;
        gate.max_exposed_pages = self.max_exposed_pages;
        Job {
            gate,
            comparison: Comparison {
                datasets,
                replays,
                attacks: &self.attacking.attacks,
                settings,
                copies: self.copies,
            },
            out,
        }
    }
}

impl Job<'_> {
    /// Also says why the gate fails, if there is one and it does.
    pub fn run(&self, caller: &Caller) -> Result<(JobOutput, Option<String>)> {
        let rows = self.comparison.run_for(&self.gate, self.out, caller.observer).map_err(explain)?;
        let decision = self.gate.decide(&rows);
        let mut lines = summary(&rows);
        let mut failure = None;
        if let Some(Decision { passed, failures, .. }) = &decision {
            lines.push(format!("The gate {}.", if *passed { "passes" } else { "fails" }));
            if !passed {
                failure = Some(format!("{}, but {}", self.describe_gate(), failures.join("; ")));
            }
        }
        let findings = json!({
            "max_accuracy": self.gate.max_accuracy,
            "max_exposed_pages": self.gate.max_exposed_pages,
            "gate": decision,
            "defences": rows,
        });
        let answer = JobOutput {
            results: Results::new(caller.method.clone(), findings),
            lines,
            predictions: None,
            draw: Box::new(move |method| reports::comparison(&rows, method)),
        };
        Ok((answer, failure))
    }

    fn describe_gate(&self) -> String {
        let accuracy = self.gate.max_accuracy.map(|limit| format!("--max-accuracy is {}", percent(limit)));
        let pages = self.gate.max_exposed_pages.map(|limit| format!("--max-exposed-pages is {limit}"));
        accuracy.into_iter().chain(pages).collect::<Vec<_>>().join(" and ")
    }

    pub fn run_shard(&self, shard: Shard, caller: &Caller) -> Result<Share> {
        self.comparison.run_shard(shard, self.out, caller.observer).map_err(explain)
    }
}

fn explain(error: study::Error) -> anyhow::Error {
    if matches!(error, study::Error::NoBaseline) { wrong_call(error) } else { error.into() }
}

fn summary(rows: &[Row]) -> Vec<String> {
    let mut lines = aligned(&reports::comparison_table(rows));
    for row in rows {
        let verdict = row.verdict();
        let is_as_expected = row.baseline && rows.len() > 1 && verdict.finding == Finding::Exposed;
        let reasons = if is_as_expected { Vec::new() } else { verdict.reasons };
        let notes = [reasons, row.outcome.omissions(), row.subject.losses()].concat();
        if !notes.is_empty() {
            lines.extend([String::new(), format!("{}: {}", row.subject.name, verdict.finding.name())]);
            lines.extend(notes.iter().map(|note| format!("- {note}")));
        }
    }
    lines.extend([String::new(), study::comparison_headline(rows)]);
    let limits = study::judged_rows(rows).filter_map(|row| row.verdict().limits.into_iter().next());
    lines.extend(distinct(limits).iter().map(|limit| format!("Limit: {limit}")));
    let assumptions = study::judged_rows(rows).flat_map(|row| assumptions(&row.verdict()));
    lines.extend(distinct(assumptions));
    lines
}
