//! The figures of the tunnel's experiments.

use serde::{Deserialize, Serialize};
use study::words::percent;
use tunnel::{Measurement, Sample};

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section};

/// What a figure plots against the value that its experiment varies.
#[derive(Clone, Copy)]
enum Outcome {
    Dummies(usize),
    Delay(usize),
    Completion,
}

const UP: usize = 0;
const DOWN: usize = 1;
const DOWNLINK: &[Outcome] = &[Outcome::Dummies(DOWN), Outcome::Delay(DOWN)];
const BOTH_WAYS: &[Outcome] =
    &[Outcome::Dummies(DOWN), Outcome::Delay(DOWN), Outcome::Dummies(UP), Outcome::Delay(UP)];

pub(crate) fn sections(runs: &[Run]) -> Vec<Section> {
    let of = |experiment| runs.iter().filter(|run| run.experiment == experiment).cloned().collect::<Vec<_>>();
    let (gamma, rate) = (Axis::new("γ (packets)", Scale::Log), Axis::new("Packets a second", Scale::Linear));
    let (size, flows) = (Axis::new("File size (MB)", Scale::Log), Axis::new("Flows", Scale::Log));
    let trace_rate = Axis::new("Trace rate (packets a millisecond)", Scale::Log);
    let trace_length = Axis::new("Trace length (s)", Scale::Log);
    let (files, shapes) = (of(Experiment::FileSize), of(Experiment::TraceShape));
    let shaped_files: Vec<Run> =
        files.iter().filter(|run| run.measurement.totals[DOWN].traces > 0).cloned().collect();
    let by_length = |run: &Run| {
        let seconds = run.series.trim_end_matches(" s").parse().ok()?;
        Some(Run { series: format!("{}/ms", run.x), x: seconds, ..run.clone() })
    };
    let lengths: Vec<Run> = shapes.iter().filter_map(by_length).collect();
    let page = [Outcome::Dummies(DOWN), Outcome::Dummies(UP), Outcome::Completion];
    let sections = [
        (
            "Synchronised against unsynchronised",
            "Simulated: the same load, stepping up and down, under each scheduler, with γ = 100.",
            of(Experiment::Schedulers).iter().map(rates_over_time).collect(),
        ),
        (
            "UDP against γ",
            "2,800 packets a second, for 300 s in simulation and 60 s live. A shorter run pays more for its start and its tail.",
            sweep(&of(Experiment::UdpGamma), &gamma, DOWNLINK),
        ),
        (
            "UDP against the rate",
            "A constant rate, for 300 s in simulation and 60 s live.",
            sweep(&of(Experiment::UdpRate), &rate, DOWNLINK),
        ),
        (
            "TCP against γ",
            "One long download. The direction up carries its acknowledgements.",
            sweep(&of(Experiment::TcpGamma), &gamma, BOTH_WAYS),
        ),
        (
            "TCP against the file size",
            "The unshaped link is the same padded tunnel, behind a bottleneck of the shaped one's capacity.",
            [sweep(&files, &size, &[Outcome::Completion]), sweep(&shaped_files, &size, DOWNLINK)].concat(),
        ),
        (
            "Convergence",
            "How fast traces are added under a long download.",
            of(Experiment::Download).iter().map(convergence).collect(),
        ),
        (
            "Trace rate and length",
            "One download of 1 MB, a typical page's weight, with γ = 4096.",
            [sweep(&shapes, &trace_rate, &page), sweep(&lengths, &trace_length, &page)].concat(),
        ),
        (
            "Sharing the tunnel",
            "Each flow downloads one page's weight after another, with pauses. Flows fill each other's traces.",
            sweep(&of(Experiment::Flows), &flows, &[Outcome::Dummies(DOWN), Outcome::Dummies(UP)]),
        ),
    ];
    let section = |(heading, introduction, figures): (&str, &str, Vec<Figure>)| {
        let blocks = if figures.is_empty() { Vec::new() } else { vec![Block::Figures(figures)] };
        super::introduced(heading, introduction, blocks)
    };
    sections.into_iter().filter_map(section).collect()
}

fn sweep(runs: &[Run], x: &Axis, outcomes: &[Outcome]) -> Vec<Figure> {
    let name = |run: &Run| match (run.measurement.live, run.series.as_str()) {
        (true, "") => "live".into(),
        (true, series) => series.to_owned(),
        (false, series) => format!("simulated, {series}"),
    };
    let mut names = Vec::new();
    for name in runs.iter().map(name) {
        if !names.contains(&name) {
            names.push(name);
        }
    }
    let caption =
        match (runs.iter().any(|run| run.measurement.live), runs.iter().all(|run| run.measurement.live)) {
            (false, _) => "Simulated.",
            (true, true) => "Live.",
            (true, false) => "Live and simulated.",
        };
    let figure = |&outcome: &Outcome| {
        let series = |own: &String| {
            let points =
                runs.iter().filter(|run| name(run) == *own).map(|run| (run.x, outcome.of(&run.measurement)));
            let mut points: Vec<(f64, f64)> = points.collect();
            points.sort_by(|a, b| a.0.total_cmp(&b.0));
            Series::new(own, Mark::Line, points)
        };
        let (title, y) = outcome.describe();
        Figure {
            title,
            caption: caption.into(),
            chart: Chart { x: x.clone(), y, series: names.iter().map(series).collect() },
        }
    };
    if runs.is_empty() { Vec::new() } else { outcomes.iter().map(figure).collect() }
}

impl Outcome {
    fn of(self, measurement: &Measurement) -> f64 {
        match self {
            Self::Dummies(way) => measurement.totals[way].dummy_fraction(),
            Self::Delay(way) => measurement.totals[way].mean_delay_ms(),
            Self::Completion => measurement.seconds,
        }
    }

    fn describe(self) -> (String, Axis) {
        let name = |way: usize| ["up", "down"][way];
        match self {
            Self::Dummies(way) => {
                (format!("Dummies {}", name(way)), Axis::new("Dummies (% of packets)", Scale::Percent))
            }
            Self::Delay(way) => {
                (format!("Delay {}", name(way)), Axis::new("Mean queueing delay (ms)", Scale::Linear))
            }
            Self::Completion => ("Completion time".into(), Axis::new("Time (s)", Scale::Log)),
        }
    }
}

fn rates_over_time(run: &Run) -> Figure {
    let series = |name, count: fn(&Sample) -> u64| {
        let rate = |pair: &[Sample]| {
            (
                pair[0].seconds,
                (count(&pair[1]) - count(&pair[0])) as f64 / (pair[1].seconds - pair[0].seconds),
            )
        };
        Series::new(name, Mark::Steps, run.measurement.samples.windows(2).map(rate))
    };
    let totals = run.measurement.totals[DOWN];
    Figure {
        title: format!("The {} scheduler", run.series),
        caption: format!(
            "{} dummies, mean delay {:.0} ms, {} of packets dropped.",
            percent(totals.dummy_fraction()),
            totals.mean_delay_ms(),
            percent(totals.dropped as f64 / totals.arrived.max(1) as f64)
        ),
        chart: Chart {
            x: Axis::new("Time (s)", Scale::Linear),
            y: Axis::new("Packets a second", Scale::Linear),
            series: vec![series("sent", |sample| sample.sent), series("offered", |sample| sample.arrived)],
        },
    }
}

fn convergence(run: &Run) -> Figure {
    let series = |name, way: usize| {
        Series::new(
            name,
            Mark::Steps,
            run.measurement.samples.iter().map(|sample| (sample.seconds, f64::from(sample.active[way]))),
        )
    };
    Figure {
        title: "Traces running".into(),
        caption: format!("Live. The download of {} MB ended after {:.0} s.", run.x, run.measurement.seconds),
        chart: Chart {
            x: Axis::new("Time (s)", Scale::Linear),
            y: Axis::new("Traces", Scale::Whole),
            series: vec![series("down", DOWN), series("up", UP)],
        },
    }
}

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
