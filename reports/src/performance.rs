//! The report on the tunnel's cost: the experiments of the paper's section V.

use serde::{Deserialize, Serialize};
use tunnel::Measurement;

use crate::document::{Block, Section, Table};
use crate::sections::{method, sweeps};
use crate::{Document, Method};
use study::words::{or_dash, percent};

/// The stretch over which a rate counts as sustained, in seconds.
const SUSTAINED: f64 = 10.0;

/// One question about the tunnel's performance.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Experiment {
    /// One long TCP download; `x` is its MB.
    Download,
    /// No traffic at all.
    Idle,
    /// Whether send times tell data from dummies.
    Timing,
    /// UDP at a constant rate; `x` is γ.
    UdpGamma,
    /// UDP at a constant rate; `x` is the packets a second.
    UdpRate,
    /// The long download; `x` is γ.
    TcpGamma,
    /// Downloads with and without shaping; `x` is their MB.
    FileSize,
    /// A download of 1 MB; `x` is a trace's packets a millisecond, and the series its length.
    TraceShape,
    /// Users who browse; `x` is their number.
    Flows,
    /// Each scheduler under a load that steps up and down.
    Schedulers,
}

impl Experiment {
    /// Those that run on the live tunnel.
    pub const LIVE: [Self; 9] = [
        Self::Download,
        Self::Idle,
        Self::Timing,
        Self::UdpGamma,
        Self::UdpRate,
        Self::TcpGamma,
        Self::FileSize,
        Self::TraceShape,
        Self::Flows,
    ];

    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Download => "download",
            Self::Idle => "idle",
            Self::Timing => "timing",
            Self::UdpGamma => "udp-gamma",
            Self::UdpRate => "udp-rate",
            Self::TcpGamma => "tcp-gamma",
            Self::FileSize => "file-size",
            Self::TraceShape => "trace-shape",
            Self::Flows => "flows",
            Self::Schedulers => "schedulers",
        }
    }
}

/// One point of an experiment.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Run {
    /// What it belongs to.
    pub experiment: Experiment,
    /// Which curve of the experiment, if it has several.
    pub series: String,
    /// The value that the experiment varies.
    pub x: f64,
    /// Whether it was cut too short to mean anything.
    pub quick: bool,
    /// What came out.
    pub measurement: Measurement,
}

/// The report on `runs`, which varied the scheduler's `settings`.
pub fn performance(runs: &[Run], settings: &toml::Table, method: &Method) -> Document {
    let only = |experiment| runs.iter().find(|run| run.experiment == experiment).map(|run| &run.measurement);
    let sustained = || {
        let own_rule =
            |run: &&Run| settings["rule"].as_str().is_some_and(|rule| run.series.starts_with(rule));
        let sweep = runs.iter().filter(|run| run.experiment == Experiment::UdpRate).filter(own_rule);
        sweep.filter(|run| (1000.0..=13_000.0).contains(&run.x)).map(|run| run.measurement.totals[1])
    };
    let most_dummies = percent(sustained().map(|totals| totals.dummy_fraction()).fold(0.0, f64::max));
    let most_delay =
        format!("{:.0} ms", sustained().map(|totals| totals.mean_delay_ms()).fold(0.0, f64::max));
    let mut headline = format!(
        "In simulation, steady traffic costs up to {most_dummies} dummy packets and {most_delay} of delay."
    );
    let mut rows = vec![
        ["Dummies, worst of 1,000 to 13,000 packets/s", "simulated", &most_dummies, "under 20 %"]
            .map(String::from),
        ["Mean delay, worst of the same rates", "simulated", &most_delay, "at most 275 ms"].map(String::from),
    ];
    let mut live =
        |name: &str, ours: String, paper: &str| rows.push([name.into(), "live".into(), ours, paper.into()]);
    if let Some(run) = only(Experiment::Download) {
        let (dummies, delay) =
            (percent(run.totals[1].dummy_fraction()), format!("{:.0} ms", run.totals[1].mean_delay_ms()));
        let speed = format!("{:.0} Mbit/s", run.megabits_per_second());
        headline = format!(
            "Live, a long download ran at {speed}, with {dummies} dummy packets and {delay} of added delay."
        );
        live("TCP download: speed", speed, "100 Mbit/s link");
        live("TCP download: dummies down", dummies, "under 20 %");
        live("TCP download: dummies up", percent(run.totals[0].dummy_fraction()), "under 20 %");
        live("TCP download: mean delay down", delay, "under 100 ms");
        live(
            "TCP download: mean delay up",
            format!("{:.0} ms", run.totals[0].mean_delay_ms()),
            "under 100 ms",
        );
        live(
            "Packets a second, best 10 s",
            or_dash(run.peak_packets_per_second(SUSTAINED), |rate| format!("{rate:.0}")),
            "",
        );
        live(
            "Send lateness down, 99th percentile",
            or_dash(run.lateness_p99_us.map(|both| both[1] as f64), |us| format!("{us} µs")),
            "",
        );
    }
    if let Some([up, down]) = only(Experiment::Idle).and_then(|run| run.processor_share) {
        live("Share of a core when idle", format!("{:.2}\u{a0}%", up.max(down) * 100.0), "");
    }
    if let Some(leak) = only(Experiment::Timing).and_then(|run| run.timing_leak) {
        let (accuracy, band) = leak.accuracy();
        live(
            "Data told from dummies by send time",
            format!("{}; guessing gets 50 ± {}", percent(accuracy), percent(band)),
            "",
        );
    }

    let mut caveats = vec![
        "Simulated traffic does not react to delay, as TCP does. Live runs use kernel TCP (Cubic) over a real tunnel, \
         with both gateways on one machine and the server 10 ms away. Each point is one run."
            .to_owned(),
        "These figures are for sustained traffic. A single page load pays far more: its last traces run almost empty.".into(),
    ];
    caveats.extend(
        runs.iter()
            .any(|run| run.quick)
            .then(|| "Some live runs were quick ones: their figures mean little.".into()),
    );
    let explanation = "Seculink sends at a rate that hides the traffic. It pays in dummy packets, sent when nothing \
                       waits, and in delay, when packets wait for their turn. Every run counts until its last trace has ended.";
    let parameters =
        Block::Text(format!("Parameters, unless an experiment varies them: {}.", method::settings(settings)));
    let method =
        Section { heading: "Method".into(), blocks: [method::repeat(method), vec![parameters]].concat() };
    Document {
        title: "wfeval tunnel performance".into(),
        finding: None,
        failed_checks: Vec::new(),
        headline,
        verdict: vec![
            Block::Text(explanation.into()),
            Table::block(
                "Beside Feghhi and Leith's figures",
                ["Figure", "Kind", "Measured", "The paper"],
                rows,
            ),
            Block::Caveats(caveats),
        ],
        sections: sweeps::sections(runs).into_iter().chain([method]).collect(),
    }
}
