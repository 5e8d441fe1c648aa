use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use datasets::{Direction, History};
use packing::{Observation, View};
use serde_json::json;

use crate::console::{Console, table};
use crate::options::{Knowledge, Known, one_of};
use crate::results::Results;
use crate::wrong_call;

/// The pages that the terminal lists.
const LISTED: usize = 15;

/// Say what one observed visit gives away: which fetches could have made it, and how likely each page is
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wfeval explain crawl/ suspect.pcap --out why/\n  wfeval explain histories.csv 'up 0; down 40 4847 9655'"
)]
pub(crate) struct Explain {
    /// [default: the directions that the observation has]
    #[arg(long, value_parser = one_of(View::ALL.map(|view| (view.name(), view))))]
    view: Option<View>,
    /// Write report.html and results.json here
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    known: Known,
    /// A visit file, a capture, or trace starts in milliseconds; starts with no direction are down
    #[arg(help_heading = None)]
    observed: String,
}

impl Explain {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        let Knowledge { subject, histories, parameters, settings } = self.known.open(console)?;
        let (starts_ms, fit) = if Path::new(&self.observed).exists() {
            let dataset = self.known.input.reading.open(self.observed.as_ref(), console)?.dataset;
            let [entry] = &dataset.entries[..] else {
                bail!("{} holds {} visits; name one", self.observed, dataset.entries.len())
            };
            let recovered = study::trace_shape(&parameters).recover(&entry.visit);
            let fit = reports::percent(recovered.fit);
            ensure!(
                recovered.fits(),
                "{} is not this Seculink traffic: such traces account for only {fit} of its packets",
                self.observed
            );
            (recovered.starts_ms, Some(recovered.fit))
        } else {
            (typed(&self.observed)?, None)
        };
        let view = self.view.unwrap_or(match starts_ms.each_ref().map(Vec::is_empty) {
            [true, _] => View::Down,
            [_, true] => View::Up,
            _ => View::Both,
        });
        let observed = History { page: "observed".into(), visit: 0, starts_ms };
        let observation = packing::explain(&histories, &observed, view, &settings)?;
        let results =
            Results::new(console, json!({"data": subject.data, "fit": fit, "observation": observation}));
        let report = reports::explanation(&subject, &observation, &results.method);
        if let Some(folder) = &self.out {
            results.save(console, folder, &report)?;
        }
        console.print(&results, &[vec![report.headline().into()], summary(&observation)].concat())
    }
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
