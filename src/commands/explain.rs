use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use datasets::{Direction, History};
use frontend::options::{Knowledge, KnownData, Reasoning, one_of};
use frontend::results::Results;
use frontend::text::{aligned, table};
use frontend::wrong_call;
use packing::{Observation, View};
use serde_json::json;
use study::deniability::assumptions;
use study::sharing::{self, Period};
use tunnel::Parameters;

use crate::console::Console;

/// The pages that the terminal lists.
const LISTED: usize = 15;

/// Say what an observed visit, or each busy period of a longer capture, gives away: how likely each page is
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wfeval explain crawl/ suspect.pcap --out why/\n  wfeval explain crawl/ afternoon.pcap --learn-from plain/ --out why/\n  wfeval explain histories.csv 'up 0; down 40 9655'"
)]
pub(crate) struct Explain {
    /// A Seculink dataset, or the output of `wfeval histories`
    #[arg(value_name = "DATASET|HISTORIES.csv")]
    path: PathBuf,
    /// [default: the directions that the observation has]
    #[arg(long, value_parser = one_of(View::ALL.map(|view| (view.name(), view))))]
    view: Option<View>,
    /// Write report.html and results.json here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    reasoning: Reasoning,
    /// A visit file, a capture, or trace starts in milliseconds; starts with no direction are down
    #[arg(help_heading = None)]
    observed: String,
}

impl Explain {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        let knowledge = self.reasoning.open(KnownData::Path(&self.path), &console.caller(), None)?;
        let Knowledge { subject, histories, parameters, settings, .. } = &knowledge;
        let Observed { periods, starts_ms, fit } = self.observe(console, parameters)?;
        let view = self.view.unwrap_or(match starts_ms.each_ref().map(Vec::is_empty) {
            [true, _] => View::Down,
            [_, true] => View::Up,
            _ => View::Both,
        });
        let whole = History { page: "observed".into(), visit: 0, starts_ms };
        let observation = packing::explain(histories, &whole, view, settings)?;
        let learner = knowledge.learner();
        let timeline = sharing::timeline(&periods, histories, view, settings, learner.as_ref())?;
        let findings = json!({"data": subject.data, "fit": fit, "observation": observation, "periods": timeline.readings});
        let results = Results::new(console.method(), findings);
        let (report, lines) = if timeline.readings.len() == 1 && learner.is_none() {
            (reports::explanation(subject, &observation, &results.method), summary(&observation))
        } else {
            let learned = learner.map(|_| sharing::LEARNED_LIMIT.into());
            let limits =
                learned.into_iter().chain(assumptions(settings)).chain(subject.notes.clone()).collect();
            let report = reports::timeline(subject, &timeline, limits, &results.method);
            (report, aligned(&reports::timeline_table(&timeline)))
        };
        if let Some(folder) = &self.out {
            results.save(console, folder, &report)?;
        }
        console.print_results(&results, &[vec![report.headline().into()], lines].concat())
    }

    fn observe(&self, console: &Console, parameters: &Parameters) -> Result<Observed> {
        if !Path::new(&self.observed).exists() {
            let mut starts_ms = typed(&self.observed)?;
            for starts in &mut starts_ms {
                starts.sort_unstable();
            }
            return Ok(Observed {
                periods: sharing::periods_of_starts(&starts_ms, parameters),
                starts_ms,
                fit: None,
            });
        }
        let dataset = self.reasoning.reading.open(self.observed.as_ref(), console)?.dataset;
        let [entry] = &dataset.entries[..] else {
            bail!("{} holds {} visits; name one", self.observed, dataset.entries.len())
        };
        let periods = sharing::busy_periods(&entry.visit, parameters);
        let packets = |period: &Period| period.packets as f64;
        let fit = periods.iter().map(|period| period.fit * packets(period)).sum::<f64>()
            / entry.visit.len().max(1) as f64;
        ensure!(
            2.0 * periods.iter().filter(|period| period.fits).map(packets).sum::<f64>()
                > entry.visit.len() as f64,
            "{} is not this Seculink traffic: such traces account for only {} of its packets",
            self.observed,
            reports::percent(fit)
        );
        let starts_ms = [0, 1].map(|way| {
            periods
                .iter()
                .flat_map(|period| period.starts_ms[way].iter().map(|start| period.from_ms + start))
                .collect()
        });
        Ok(Observed { periods, starts_ms, fit: Some(fit) })
    }
}

struct Observed {
    periods: Vec<Period>,
    /// Of all the periods, on one clock.
    starts_ms: [Vec<u64>; 2],
    fit: Option<f64>,
}

/// `0 4807 9615`, or `up 0; down 40 9655`.
fn typed(text: &str) -> Result<[Vec<u64>; 2]> {
    let (mut starts, mut direction) = ([Vec::new(), Vec::new()], Direction::Down);
    for word in text.split([' ', ',', ';', ':']).filter(|word| !word.is_empty()) {
        match Direction::BOTH.into_iter().find(|way| word.eq_ignore_ascii_case(way.name())) {
            Some(way) => direction = way,
            None => starts[direction as usize].push(word.parse().map_err(|_| {
                wrong_call(format!(
                    "{text:?} is neither a file nor whole milliseconds, such as 'up 0; down 40 9655'"
                ))
            })?),
        }
    }
    Ok(starts)
}

fn summary(observation: &Observation) -> Vec<String> {
    let mut lines = vec![format!("Starts in ticks: {}", observation.history.starts)];
    if !observation.likeliest.is_empty() {
        lines.push(String::new());
        lines.extend(table(
            ["page", "probability", "before", "if one fetch"],
            reports::page_rows(observation).into_iter().take(LISTED),
        ));
    }
    for (title, parts) in reports::describe_tilings(observation) {
        lines.extend(
            [String::new(), title].into_iter().chain(parts.into_iter().map(|part| format!("  {part}"))),
        );
    }
    lines
}
