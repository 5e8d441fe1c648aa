//! The report on the tunnel's cost: the experiments of the paper's section V.

use study::words::{or_dash, percent};

use crate::document::{Block, Section, Table};
use crate::sections::sweeps::{Experiment, Run};
use crate::sections::{method, sweeps};
use crate::{Document, Method};

/// The stretch over which a rate counts as sustained, in seconds.
const SUSTAINED: f64 = 10.0;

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
