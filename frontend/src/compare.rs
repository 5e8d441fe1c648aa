//! `compare`: defences against attacks, with what each costs.

use std::path::Path;

use anyhow::Result;
use attacks::Settings;
use defences::Replay;
use serde_json::json;
use study::words::{distinct, percent};
use study::{Comparison, Data, Finding, Row, Shard, Share};

use crate::options::Attacking;
use crate::results::{Answer, Results};
use crate::text::aligned;
use crate::{Caller, wrong_call};

#[derive(clap::Args)]
#[group(id = "CompareOptions")]
pub struct Options {
    /// Networks also learn from this many freshly defended copies of each training visit, where a replay has randomness
    #[arg(long, default_value_t = study::DEFAULT_COPIES, value_name = "N")]
    copies: usize,
    #[command(flatten)]
    pub attacking: Attacking,
}

/// A comparison that is ready to run, and the folder for its finished cells.
pub struct Job<'a> {
    comparison: Comparison<'a>,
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
        Job {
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
    /// Also says why the attacks are not shown to stay under `max_accuracy`, if they are not.
    pub fn run(&self, max_accuracy: Option<f64>, caller: &Caller) -> Result<(Answer, Option<String>)> {
        let rows = self.comparison.run(self.out, caller.observer).map_err(explain)?;
        let failure = max_accuracy.and_then(|limit| {
            let failures = study::failures(&rows, limit);
            (!failures.is_empty())
                .then(|| format!("--max-accuracy is {}, but {}", percent(limit), failures.join("; ")))
        });
        let answer = Answer {
            results: Results::new(
                caller.method.clone(),
                json!({"max_accuracy": max_accuracy, "defences": rows}),
            ),
            lines: summary(&rows),
            predictions: None,
            draw: Box::new(move |method| reports::comparison(&rows, method)),
        };
        Ok((answer, failure))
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
