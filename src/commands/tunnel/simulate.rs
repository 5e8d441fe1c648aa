use std::path::PathBuf;

use anyhow::Result;
use reports::percent;
use serde_json::json;

use crate::console::Console;
use crate::options::{Shaping, number_within};
use crate::performance::{self, Store};
use crate::wrong_call;

/// More would take minutes.
const MAX_PACKETS: f64 = 2e9;

/// Run the scheduler on a virtual clock, under a constant rate of packets
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  wfeval tunnel simulate --rate 2800 --seconds 300\n  wfeval tunnel simulate --out performance/"
)]
pub(crate) struct Simulate {
    /// Packets a second
    #[arg(long, default_value_t = 2800.0, value_name = "PACKETS_PER_S", value_parser = number_within(0.001, 1e6))]
    rate: f64,
    /// How long they arrive for; the run goes on until the last trace has ended
    #[arg(long, default_value_t = 300.0, value_name = "S", value_parser = number_within(0.001, 86_400.0))]
    seconds: f64,
    /// Also run the paper's sweeps and write their report here, with any live runs that `tunnel measure` left
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    shaping: Shaping,
}

impl Simulate {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let parameters = self.shaping.parameters()?;
        if self.rate * self.seconds > MAX_PACKETS {
            return Err(wrong_call(format!("--rate times --seconds must be at most {MAX_PACKETS} packets")));
        }
        console.start_threads()?;
        let run = tunnel::simulate(&parameters, console.seed, tunnel::constant_rate(self.rate, self.seconds));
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
            let live = Store::open(folder)?.runs(&parameters);
            performance::report(console, folder, &parameters, live, result.clone())?;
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
}
