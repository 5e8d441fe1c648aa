use std::path::PathBuf;

use anyhow::Result;
use capture::Lab;
use frontend::options::{Shaping, one_of};
use frontend::text::table;
use reports::{Experiment, Run, percent};
use serde_json::json;

use crate::console::Console;
use crate::performance::{self, Store, live};

/// Measure the live tunnel under kernel TCP and UDP, in the lab: the paper's section V
#[derive(clap::Args)]
#[command(
    after_help = "Takes about 15 minutes, and needs the machine to itself. Run it again to resume.\n\n\
                        Example:\n  wfeval tunnel measure --out performance/ --only download,idle"
)]
pub(crate) struct Measure {
    /// Where the runs and the report go
    #[arg(long, default_value = "wfeval-performance", value_name = "DIR")]
    out: PathBuf,
    /// The experiments to run [default: all]
    #[arg(long, value_name = "NAMES", value_delimiter = ',',
        value_parser = one_of(Experiment::LIVE.map(|experiment| (experiment.name(), experiment))))]
    only: Vec<Experiment>,
    /// A few seconds of each: checks the installation, proves nothing
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    shaping: Shaping,
}

impl Measure {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let parameters = self.shaping.parameters()?;
        let lab = Lab::enter()?;
        console.start_threads()?;
        let mut store = Store::open(&self.out)?;
        let experiments = if self.only.is_empty() { &Experiment::LIVE[..] } else { &self.only };
        let plan = live::plan(&parameters, experiments, self.quick, console.seed);
        live::carry_out(
            &lab,
            &plan,
            &parameters,
            &mut store,
            &console.progress_bar().with_prefix("measure"),
        )?;
        let runs = store.runs(&parameters);
        let lines =
            table(["live run", "seconds", "Mbit/s", "dummies down", "delay down (ms)"], runs.iter().map(row));
        let results = performance::report(console, &self.out, &parameters, runs, json!({}))?;
        console.print_results(&results, &lines)
    }
}

fn row(run: &Run) -> [String; 5] {
    let (measurement, down) = (&run.measurement, run.measurement.totals[1]);
    [
        format!("{} {} {}", run.experiment.name(), run.x, run.series),
        format!("{:.1}", measurement.seconds),
        if measurement.bytes > 0 { format!("{:.1}", measurement.megabits_per_second()) } else { "-".into() },
        percent(down.dummy_fraction()),
        format!("{:.1}", down.mean_delay_ms()),
    ]
}
