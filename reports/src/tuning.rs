//! The report on a sweep of Seculink's settings.

use defences::Cost;
use serde::{Deserialize, Serialize};
use tunnel::Settings;

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Point, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::format::{count, or_dash, percent};
use crate::outcome::distinct;
use crate::sections::{method, verdict};
use crate::{Cell, Document, Method, Outcome, Subject};

/// One setting of the scheduler, replayed and attacked.
#[derive(Clone, Debug, Serialize)]
pub struct Candidate {
    /// The settings.
    pub parameters: Settings,
    /// What they cost.
    pub overhead: Cost,
    /// How the attacks did.
    #[serde(flatten)]
    pub outcome: Outcome,
    /// Whether no other candidate is as good in data, time and protection, and better in one.
    pub frontier: bool,
}

impl Candidate {
    /// The strongest attack's accuracy.
    pub fn accuracy(&self) -> f64 {
        self.outcome.strongest().map_or(1.0, |cell| cell.accuracy)
    }

    /// The columns of [`row`](Self::row).
    pub const HEADER: [&str; 7] =
        ["Packets/s", "Trace (ms)", "γ", "Grid", "Extra data", "Extra time", "Best attack"];

    /// The swept settings and their results.
    pub fn row(&self) -> [String; 7] {
        let Settings { trace_packets, trace_slots, gamma, grid, .. } = self.parameters;
        [
            format!("{:.0}", f64::from(trace_packets) * 1e3 / f64::from(trace_slots)),
            trace_slots.to_string(),
            gamma.to_string(),
            grid.to_string(),
            or_dash(self.overhead.bandwidth, percent),
            or_dash(self.overhead.latency, percent),
            self.outcome.strongest().map_or("–".into(), Cell::describe),
        ]
    }
}

/// The cost of traces of one length, sent one at a time.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TraceLength {
    /// A trace's length.
    pub seconds: f64,
    /// Dummies as a share of the packets: up, then down.
    pub dummy_fraction: [f64; 2],
    /// The mean number of traces down that a visit took.
    pub traces: f64,
    /// The share of visits that took one.
    pub single: f64,
}

/// All that a sweep found.
#[derive(Clone, Debug, Serialize)]
pub struct Tuning {
    /// The most extra data allowed, as a share.
    pub max_overhead: f64,
    /// The most extra time allowed, as a share.
    pub max_latency: f64,
    /// Every setting, on the visits that were used to choose.
    pub candidates: Vec<Candidate>,
    /// The best within the budget, on the visits that were not.
    pub chosen: Option<Candidate>,
    /// The paper's setting, on those too.
    pub paper: Candidate,
    /// The paper's plots.
    pub trace_lengths: Vec<TraceLength>,
}

impl Tuning {
    /// The budget, in words.
    pub fn budget(&self) -> String {
        format!("{} extra data and {} extra time", percent(self.max_overhead), percent(self.max_latency))
    }

    /// The candidates on the frontier, cheapest in data first.
    pub fn frontier(&self) -> Vec<&Candidate> {
        let mut frontier: Vec<_> = self.candidates.iter().filter(|candidate| candidate.frontier).collect();
        frontier.sort_by(|a, b| {
            a.overhead.bandwidth.unwrap_or(0.0).total_cmp(&b.overhead.bandwidth.unwrap_or(0.0))
        });
        frontier
    }

    /// The chosen setting and the paper's, on the held-out visits.
    pub fn scores(&self) -> impl Iterator<Item = [String; 8]> {
        let named = |name: &str, candidate: &Candidate| {
            let [a, b, c, d, e, f, g] = candidate.row();
            [name.into(), a, b, c, d, e, f, g]
        };
        self.chosen
            .as_ref()
            .map(|chosen| named("Chosen", chosen))
            .into_iter()
            .chain([named("The paper's", &self.paper)])
    }

    /// The columns of [`scores`](Self::scores).
    pub fn score_header() -> [&'static str; 8] {
        std::array::from_fn(|column| {
            column.checked_sub(1).map_or("Held out", |column| Candidate::HEADER[column])
        })
    }
}

/// The report on `tuning`, for which `subject` was replayed.
pub fn tuning(subject: &Subject, tuning: &Tuning, method: &Method) -> Document {
    let headline = match &tuning.chosen {
        None => format!("In replay, no setting tried stays within {}.", tuning.budget()),
        Some(chosen) => {
            let [rate, length, gamma, grid, data, time, _] = chosen.row();
            format!(
                "In replay, traces of {rate} packets a second for {length} ms (γ {gamma}, grid {grid}) left the best attack at {}, \
                 for {data} extra data and {time} extra time. The paper's setting gives {}.",
                percent(chosen.accuracy()),
                percent(tuning.paper.accuracy())
            )
        }
    };
    let introduction = format!(
        "Recorded visits were replayed through {} of Seculink, to find the one that hides pages best within {}. \
         The choice was then scored on other visits, which had no part in it. Lower accuracy means better protection.",
        count(tuning.candidates.len(), "setting"),
        tuning.budget()
    );
    let scored = tuning.chosen.as_ref().unwrap_or(&tuning.paper);
    let mut caveats = verdict::origin_caveats([&subject.data].into_iter());
    caveats.push(verdict::REPLAYED.into());
    caveats.push(verdict::attack_caveat(&Vec::from_iter(
        scored.outcome.attacks.iter().map(|cell| cell.name.as_str()),
    )));
    caveats.extend(distinct([scored.outcome.warnings(), subject.notes.clone()].concat()));
    let mut method = method::section(std::slice::from_ref(subject), method);
    for (part, candidate) in [("The sweep", tuning.candidates.first()), ("The score", Some(scored))] {
        let cell = candidate.and_then(|candidate| candidate.outcome.strongest());
        method.blocks.extend(cell.map(|cell| {
            Block::Text(format!("{part}: {}; guessing gets {}.", cell.evaluation, percent(cell.chance)))
        }));
    }
    Document {
        title: "wfeval tuning".into(),
        headline,
        verdict: vec![
            Block::Text(introduction),
            Table::block(
                "Replayed, on the held-out visits; accuracy with its 95\u{a0}% interval",
                Tuning::score_header(),
                tuning.scores(),
            ),
            Block::Caveats(caveats),
        ],
        sections: vec![frontier(tuning), trace_lengths(&tuning.trace_lengths), method],
    }
}

type Measure = (&'static str, fn(&Candidate) -> Option<f64>);

fn frontier(tuning: &Tuning) -> Section {
    let data: Measure = ("Extra data", |candidate| candidate.overhead.bandwidth);
    let time: Measure = ("Extra time", |candidate| candidate.overhead.latency);
    let accuracy: Measure = ("Best attack's accuracy", |candidate| Some(candidate.accuracy()));
    let figure = |(x, y): (Measure, Measure)| {
        let chosen = tuning.chosen.as_ref().map(|chosen| &chosen.parameters);
        let kind = |candidate: &Candidate| match &candidate.parameters {
            own if Some(own) == chosen => "chosen",
            own if *own == tuning.paper.parameters => "the paper's",
            _ if candidate.frontier => "on the frontier",
            _ => "beaten",
        };
        let series = |name: &str| {
            let members = tuning.candidates.iter().filter(|candidate| kind(candidate) == name);
            let points: Vec<Point> =
                members.filter_map(|candidate| Some((x.1(candidate)?, y.1(candidate)?).into())).collect();
            Series::new(if points.is_empty() { "" } else { name }, Mark::Dots, points)
        };
        let axis = |name| Axis::new(&format!("{name} (%)"), Scale::Percent);
        Figure {
            title: format!("{} against {}", y.0, x.0.to_lowercase()),
            caption: "A point for each setting, replayed. Lower and further left is better.".into(),
            chart: Chart {
                x: axis(x.0),
                y: axis(y.0),
                series: ["on the frontier", "beaten", "the paper's", "chosen"].map(series).into(),
            },
        }
    };
    let introduction = "A setting is on the frontier if no other is as good in data, time and protection at once. These \
                        figures are from the visits that were used to choose, so the best of them are somewhat too good.";
    let blocks = vec![
        Block::Text(introduction.into()),
        Block::Figures([(data, accuracy), (time, accuracy), (data, time)].map(figure).into()),
        Table::block("The frontier", Candidate::HEADER, tuning.frontier().into_iter().map(Candidate::row)),
    ];
    Section { heading: "The frontier".into(), blocks }
}

fn trace_lengths(lengths: &[TraceLength]) -> Section {
    let figure = |title: &str, x: &str, at: fn(&TraceLength) -> f64| {
        let line = |name, value: fn(&TraceLength) -> f64| {
            Series::new(name, Mark::Line, lengths.iter().map(|length| (at(length), value(length))))
        };
        let series = vec![
            line("dummies up", |length| length.dummy_fraction[0]),
            line("dummies down", |length| length.dummy_fraction[1]),
            line("visits that fit one trace", |length| length.single),
        ];
        let chart = Chart { x: Axis::new(x, Scale::Log), y: Axis::new("Share (%)", Scale::Percent), series };
        Figure {
            title: title.into(),
            caption: "Replayed at the paper's rate, one trace at a time.".into(),
            chart,
        }
    };
    let introduction = "A longer trace holds more pages whole, and they then look the same; but more of it is dummies. \
                        The paper found about 70\u{a0}% dummies down with a trace that held all its pages.";
    let figures = vec![
        figure("Overhead against trace duration", "Trace duration (s)", |length| length.seconds),
        figure("Overhead against traces for each page", "Traces down in a visit, on average", |length| {
            length.traces
        }),
    ];
    Section {
        heading: "The length of a trace".into(),
        blocks: vec![Block::Text(introduction.into()), Block::Figures(figures)],
    }
}
