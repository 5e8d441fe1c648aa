use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;
use datasets::{Destination, Format};
use defences::Cost;
use reports::percent;
use serde_json::json;

use crate::console::{Console, table};
use crate::options::{self, Input, Named, Shaping};
use crate::results::Results;
use crate::wrong_call;

/// Replay recorded visits through a defence, and say what it cost
#[derive(clap::Args)]
#[command(after_help = format!("{}\n\nExamples:\n  wfeval defend visits/ --defence tamaraw --out tamaraw/\n  \
    wfeval defend visits/ --defence front --set dummies_up=2500 --set dummies_down=2500 --out front/\n  \
    wfeval defend visits/ --defence maybenot --set client=machines.txt --out mine/", options::catalogue()))]
pub(crate) struct Defend {
    /// One of those listed below
    #[arg(long, value_name = "NAME")]
    defence: Named,
    /// Change one of its settings
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = options::setting)]
    settings: Vec<(String, toml::Value)>,
    /// Where the defended dataset goes [default: nowhere; only the cost is printed]
    #[arg(long, value_name = "DATASET")]
    out: Option<PathBuf>,
    /// Replace what is at --out
    #[arg(long, requires = "out")]
    overwrite: bool,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    shaping: Shaping,
}

impl Defend {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let shaping = self.shaping.settings();
        let defaults = toml::Table::try_from(tunnel::Settings::default())?;
        let changed =
            toml::Table::try_from(shaping)?.into_iter().filter(|(name, value)| defaults[name] != *value);
        self.defence.settings.extend(changed.chain(self.settings.iter().cloned()));
        let replay = self.defence.replay()?;
        let destination = self.out.as_ref().map(|out| Destination::new(out, self.overwrite)).transpose()?;
        let canonical = |path: &PathBuf| path.canonicalize().ok();
        if self.out.as_ref().and_then(canonical).is_some_and(|out| Some(out) == canonical(&self.input.path)) {
            return Err(wrong_call("--out is the dataset itself, whose recorded visits would be lost"));
        }
        console.start_threads()?;
        let study::Data { mut dataset, provenance } = self.input.open(console)?;
        console.warn(&Vec::from_iter(provenance.is_defended().then(|| {
            "these visits are defended already, so their dummies are replayed as if they were real".to_owned()
        })));
        super::dataset::record(&mut dataset, provenance.clone());

        let began = Instant::now();
        let defended = replay.apply(&dataset, console.seed)?;
        console.note(format!(
            "Replayed {} visits in {:.1} s.",
            defended.entries.len(),
            began.elapsed().as_secs_f64()
        ));
        destination.map(|destination| defended.save(&destination, Format::Own)).transpose()?;
        let overhead = replay.overhead(&defended, &dataset, console.seed);
        console.warn(&Vec::from_iter(overhead.total.idleness()));
        console.warn(study::replay_warning(replay.defence().name()).as_slice());
        let visits = defended.monitored().count();
        let unmonitored = defended.entries.len() - visits;
        let title = format!(
            "{} (replayed): {} pages, {visits} visits, {unmonitored} unmonitored visits",
            self.defence.title(),
            defended.pages.len()
        );
        let findings = json!({
            "data": provenance, "defence": replay.defence().name(), "live": false, "manifest": defended.manifest,
            "out": self.out.as_ref().map(|out| out.display().to_string()),
            "pages": defended.pages.len(), "visits": visits, "unmonitored": unmonitored, "overhead": overhead,
        });
        console.print(&Results::new(console, findings), &[vec![title], costs(&overhead.total)].concat())
    }
}

fn costs(cost: &Cost) -> Vec<String> {
    let row = |name: &str, values: [Option<f64>; 3], show: fn(f64) -> String| {
        let [both, up, down] = values.map(|value| value.map_or("-".into(), show));
        [name.into(), both, up, down]
    };
    let rows = [
        row("extra data", [cost.bandwidth, cost.bandwidth_up, cost.bandwidth_down], percent),
        row("dummies", [cost.dummy_fraction, cost.dummy_fraction_up, cost.dummy_fraction_down], percent),
        row("extra time", [cost.latency, cost.latency_up, cost.latency_down], percent),
        row("a packet's wait", [None, cost.wait_ms_up, cost.wait_ms_down], |ms| format!("{ms:.1} ms")),
    ];
    let mut lines = table(["", "both", "up", "down"], rows);
    if let Some(share) = cost.bandwidth_sizes.filter(|&share| share >= 0.001) {
        lines.push(format!("Of the extra data, {} only pads packets to one size.", percent(share)));
    }
    if let Some([least, most]) =
        cost.latency_range.map(|range| range.map(percent)).filter(|[least, most]| least != most)
    {
        lines.push(format!(
            "The extra time rests on a model of the browser and the link: it may be from {least} to {most}."
        ));
    }
    lines
}
