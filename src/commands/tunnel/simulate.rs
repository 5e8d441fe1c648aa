use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::value_parser;
use frontend::options::{Reading, Shaping, number_within};
use frontend::results::{self, Results};
use frontend::text::aligned;
use frontend::wrong_call;
use rayon::prelude::*;
use reports::percent;
use serde_json::json;
use study::sharing::{Crowd, Sharing};
use study::{Data, Subject};
use tunnel::Parameters;

use crate::console::Console;
use crate::performance::{self, Store};

/// More would take minutes.
const MAX_PACKETS: f64 = 2e9;

/// Run the scheduler on a virtual clock, under a constant rate of packets or under users who share the link
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  wfeval tunnel simulate --rate 2800 --seconds 300\n  \
                        wfeval tunnel simulate --out performance/\n  \
                        wfeval tunnel simulate --dataset plain/ --users 1,8,32 --seconds 3600 --watch --out users/")]
pub(crate) struct Simulate {
    /// Packets a second
    #[arg(long, default_value_t = 2800.0, value_name = "PACKETS_PER_S", value_parser = number_within(0.001, 1e6))]
    rate: f64,
    /// How long they arrive for; the run goes on until the last trace has ended
    #[arg(long, default_value_t = 300.0, value_name = "S", value_parser = number_within(0.001, 86_400.0))]
    seconds: f64,
    /// Write a report here: with --dataset on its users; else on the paper's sweeps, with any live runs that
    /// `tunnel measure` left
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Undefended visits for users to fetch at random, in place of a constant rate
    #[arg(long, value_name = "DATASET", conflicts_with = "rate")]
    dataset: Option<PathBuf>,
    /// How many share the link; several numbers are simulated one by one
    #[arg(long, default_value = "1", value_name = "N", value_delimiter = ',', requires = "dataset",
        value_parser = value_parser!(u64).range(1..=100_000))]
    users: Vec<u64>,
    /// Of each user
    #[arg(long, default_value_t = 2.0, value_name = "RATE", requires = "dataset", value_parser = number_within(0.001, 600.0))]
    fetches_per_minute: f64,
    /// Also have an eavesdropper look for monitored pages in the stream; this takes six times as long
    #[arg(long, requires = "dataset")]
    watch: bool,
    #[command(flatten)]
    shaping: Shaping,
    #[command(flatten)]
    reading: Reading,
}

impl Simulate {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let parameters = self.shaping.parameters()?;
        console.start_threads()?;
        match &self.dataset {
            Some(path) => self.shared(console, &parameters, path),
            None => self.constant(console, &parameters),
        }
    }

    fn constant(&self, console: &Console, parameters: &Parameters) -> Result<()> {
        if self.rate * self.seconds > MAX_PACKETS {
            return Err(wrong_call(format!("--rate times --seconds must be at most {MAX_PACKETS} packets")));
        }
        let run = tunnel::simulate(parameters, console.seed, tunnel::constant_rate(self.rate, self.seconds));
        let totals = run.totals[1];
        let result = json!({
            "live": false,
            "rate": self.rate,
            "seconds": self.seconds,
            "dummy_fraction": totals.dummy_fraction(),
            "mean_delay_ms": totals.mean_delay_ms(),
            "totals": totals,
            "parameters": parameters.settings(),
        });
        if let Some(folder) = &self.out {
            let live = Store::open(folder)?.runs(parameters);
            performance::report(console, folder, parameters, live, result.clone())?;
        }
        let line = format!(
            "Simulated {} packets/s for {} s: {} dummies, mean delay {:.1} ms, {} traces, {} packets dropped",
            self.rate,
            self.seconds,
            percent(totals.dummy_fraction()),
            totals.mean_delay_ms(),
            totals.traces,
            totals.dropped
        );
        console.print(&result, &[line])
    }

    fn shared(&self, console: &Console, parameters: &Parameters, path: &Path) -> Result<()> {
        let Data { dataset, provenance } = self.reading.open(path, console)?;
        results::prepare(self.out.as_deref())?;
        let sharing = Sharing {
            plain: &dataset,
            parameters,
            fetches_per_minute: self.fetches_per_minute,
            seconds: self.seconds,
            seed: console.seed,
        };
        let crowd = |&users: &u64| -> Result<Crowd> {
            let mut crowd = sharing.simulate(users)?;
            crowd.detection = self.watch.then(|| sharing.watch(users)).transpose()?;
            Ok(crowd)
        };
        let mut users = self.users.clone();
        users.sort_unstable();
        users.dedup();
        let crowds: Vec<Crowd> = users.par_iter().with_max_len(1).map(crowd).collect::<Result<_>>()?;
        let mut findings = json!(crowds.last());
        findings["live"] = false.into();
        findings["data"] = json!(provenance);
        findings["fetches_per_minute"] = self.fetches_per_minute.into();
        findings["seconds"] = self.seconds.into();
        findings["parameters"] = json!(parameters.settings());
        findings["crowds"] = json!(crowds);
        let results = Results::new(console.method(), findings);
        let settings = toml::Table::try_from(parameters.settings())?;
        let report = reports::crowds(&Subject::new(provenance), &crowds, &settings, &results.method);
        if let Some(folder) = &self.out {
            results.save(console, folder, &report)?;
        }
        let conclusion = vec![String::new(), report.headline().into()];
        console.print_results(&results, &[aligned(&reports::crowds_table(&crowds)), conclusion].concat())
    }
}
