//! `wfeval tune`: the setting of Seculink that protects best within a budget.

mod configuration;
mod sweep;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use reports::{Candidate, Subject, Tuning};
use serde_json::json;
use tunnel::Settings;

use self::sweep::Sweep;
use crate::cells::Cells;
use crate::console::{Console, table};
use crate::options::{self, Input, number_within};
use crate::results::Results;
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
    /// The attacks on each setting; the choice is scored by these and by all that are quick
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
        let (dataset, provenance) = self.input.open(console)?;
        ensure!(
            !provenance.is_defended(),
            "{} is defended already; tune needs visits without a defence",
            provenance.path
        );
        let (choosing, held_out) = sweep::split(dataset, self.holdout, console.seed)?;
        let sweep = Sweep::new(console, Cells::open(&self.out)?, &choosing, &held_out, &self.attacks);

        let candidates = sweep.candidates(&settings)?;
        let paper = candidates[0].overhead;
        let max_overhead = self.max_overhead.or(paper.bandwidth).unwrap_or(0.0);
        let max_latency = self.max_latency.or(paper.latency).unwrap_or(0.0);
        let best = sweep::best(&candidates, max_overhead, max_latency);
        let tuning = Tuning {
            max_overhead,
            max_latency,
            chosen: best.map(|best| sweep.score(best)).transpose()?,
            paper: sweep.score(&candidates[0])?,
            trace_lengths: sweep.trace_lengths()?,
            candidates,
        };
        let mut subject = Subject::new(provenance);
        let overruns = |chosen: &&Candidate| {
            chosen.overhead.bandwidth > Some(max_overhead) || chosen.overhead.latency > Some(max_latency)
        };
        subject.notes.extend(tuning.chosen.iter().find(overruns).map(|_| {
            "The choice kept to the budget on the visits that chose it, but costs more on the held-out ones.".into()
        }));
        console.warn(&subject.notes);

        let results = Results::new(console, json!({"data": subject.data, "live": false, "tuning": tuning}));
        let report = reports::tuning(&subject, &tuning, &results.method);
        results.save(console, &self.out, &report)?;
        let mut lines = table(Candidate::HEADER, tuning.frontier().into_iter().map(Candidate::row));
        lines.extend(
            [
                vec![String::new()],
                table(Tuning::score_header(), tuning.scores()),
                vec![String::new(), report.headline().into()],
            ]
            .concat(),
        );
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

    /// The paper's, and then every combination.
    fn settings(&self) -> Result<Vec<Settings>> {
        let sizes = [self.rates.len(), self.durations.len(), self.gammas.len(), self.grids.len()];
        if sizes.into_iter().fold(1, usize::saturating_mul) > MAX_CANDIDATES {
            return Err(wrong_call(format!("the lists make over {MAX_CANDIDATES} combinations")));
        }
        let mut all = vec![Settings::default()];
        for (&rate, &duration) in
            self.rates.iter().flat_map(|rate| self.durations.iter().map(move |ms| (rate, ms)))
        {
            for (&gamma, &grid) in
                self.gammas.iter().flat_map(|gamma| self.grids.iter().map(move |grid| (gamma, grid)))
            {
                let mut settings = sweep::trace(rate, duration);
                (settings.gamma, settings.grid) = (gamma, grid);
                settings.clone().check().map_err(wrong_call)?;
                all.extend((!all.contains(&settings)).then_some(settings));
            }
        }
        Ok(all)
    }
}
