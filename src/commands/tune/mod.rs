//! `wfeval tune`: the setting of Seculink that protects best within a budget.

mod configuration;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde_json::json;
use study::{Candidate, Search, Tuning};
use tunnel::Settings;

use super::attack::verdict_lines;
use crate::console::{Console, table};
use crate::options::{self, Input, number_within};
use crate::results::Results;
use crate::watcher::Watcher;
use crate::wrong_call;

/// More would take days.
const MAX_CANDIDATES: usize = 10_000;

/// Find Seculink's best setting for undefended visits and a budget, and write it as a tunnel configuration
#[derive(clap::Args)]
#[command(
    after_help = "Every combination is replayed and attacked, so --max-visits saves time. Run it again to resume.\n\n\
                        Example:\n  wfeval tune plain/ --max-overhead 300% --max-latency 100% --out tuned/"
)]
pub(crate) struct Tune {
    /// The most extra data, such as 3 or 300% [default: what the paper's setting costs]
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1e4))]
    max_overhead: Option<f64>,
    /// The most extra time to load [default: what the paper's setting costs]
    #[arg(long, value_name = "SHARE", value_parser = options::share_up_to(1e4))]
    max_latency: Option<f64>,
    /// A trace's packets a second
    #[arg(long, value_name = "RATES", value_delimiter = ',', default_value = "90,175,350,700", value_parser = number_within(1.0, 20_000.0))]
    rates: Vec<f64>,
    /// A trace's length in milliseconds
    #[arg(long, value_name = "MS", value_delimiter = ',', default_value = "2404,4808,9615")]
    durations: Vec<u32>,
    /// γ: the backlog above which traces are added
    #[arg(long, value_name = "PACKETS", value_delimiter = ',', default_value = "64,1024")]
    gammas: Vec<f64>,
    /// Points of the start grid; 0 is none
    #[arg(long, value_name = "POINTS", value_delimiter = ',', default_value = "0,4")]
    grids: Vec<u32>,
    /// The attacks on each setting; the choice is scored by these and by the default ones
    #[arg(long = "attack", value_name = "NAMES", value_delimiter = ',', default_value = "history,kfp", value_parser = options::attack_names())]
    attacks: Vec<attacks::Attack>,
    /// The share of each page's visits that is kept for scoring the choice
    #[arg(long, default_value_t = 0.3, value_name = "SHARE", value_parser = number_within(0.01, 0.9))]
    holdout: f64,
    /// Where the report, client.toml and server.toml go
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    #[command(flatten)]
    input: Input,
}

impl Tune {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let settings = self.settings()?;
        self.input.reading.monitored_only = true;
        console.start_threads()?;
        let search = Search {
            settings: &settings,
            max_overhead: self.max_overhead,
            max_latency: self.max_latency,
            attacks: &self.attacks,
            holdout: self.holdout,
            seed: console.seed,
        };
        let (subject, tuning) = search.run(self.input.open(console)?, &self.out, &Watcher::new(console))?;
        console.warn(&subject.notes);

        let verdict = tuning.chosen.as_ref().map(|_| tuning.verdict(&subject));
        let findings = json!({"data": subject.data, "live": false, "verdict": verdict, "tuning": tuning});
        let results = Results::new(console, findings);
        results.save(console, &self.out, &reports::tuning(&subject, &tuning, &results.method))?;
        let mut lines = table(Candidate::HEADER, tuning.frontier().into_iter().map(Candidate::row));
        lines.push(String::new());
        lines.extend(table(Tuning::score_header(), tuning.scores()));
        lines.extend(tuning.chosen.iter().flat_map(|chosen| chosen.outcome.omissions()));
        lines.extend(subject.losses());
        lines.extend(match &verdict {
            Some(verdict) => verdict_lines(tuning.headline(&subject), verdict),
            None => vec![String::new(), tuning.headline(&subject)],
        });
        if let Some(chosen) = &tuning.chosen {
            lines.extend(configuration::write(&self.out, &chosen.parameters)?);
        }
        let printed = console.print(&results, &lines);
        ensure!(
            tuning.chosen.is_some(),
            "no setting stays within {}, so no configuration was written",
            tuning.budget()
        );
        printed
    }

    /// Every combination.
    fn settings(&self) -> Result<Vec<Settings>> {
        let sizes = [self.rates.len(), self.durations.len(), self.gammas.len(), self.grids.len()];
        if sizes.into_iter().fold(1, usize::saturating_mul) > MAX_CANDIDATES {
            return Err(wrong_call(format!("the lists make over {MAX_CANDIDATES} combinations")));
        }
        let mut all = Vec::new();
        for (&rate, &duration) in
            self.rates.iter().flat_map(|rate| self.durations.iter().map(move |ms| (rate, ms)))
        {
            for (&gamma, &grid) in
                self.gammas.iter().flat_map(|gamma| self.grids.iter().map(move |grid| (gamma, grid)))
            {
                let mut settings = study::trace(rate, duration);
                settings.gamma = gamma;
                settings.grid = grid;
                settings.clone().check().map_err(wrong_call)?;
                all.push(settings);
            }
        }
        Ok(all)
    }
}
