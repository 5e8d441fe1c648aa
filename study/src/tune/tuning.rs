//! What a sweep of Seculink's settings found.

use defences::Cost;
use serde::{Deserialize, Serialize};
use tunnel::Settings;

use crate::words::{or_dash, percent};
use crate::{Cell, Outcome, REPLAYED, Subject, Verdict};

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

    /// The verdict on the chosen setting, or without one on the paper's, for replays of `subject`.
    pub fn verdict(&self, subject: &Subject) -> Verdict {
        let mut verdict = self.chosen.as_ref().unwrap_or(&self.paper).outcome.verdict_on(&subject.data);
        if !verdict.limits.iter().any(|limit| limit == REPLAYED) {
            verdict.limits.insert(0, REPLAYED.into());
        }
        verdict
    }

    /// The answer, in a few sentences.
    pub fn headline(&self, subject: &Subject) -> String {
        let Some(chosen) = &self.chosen else {
            return format!("In replay, no setting tried stays within {}.", self.budget());
        };
        let [rate, length, gamma, grid, data, time, _] = chosen.row();
        let tuned = Subject { name: "Tuned Seculink".into(), ..Subject::new(super::replayed(&subject.data)) };
        format!(
            "{} Its traces of {rate} packets a second for {length} ms (γ {gamma}, grid {grid}) cost {data} extra data and {time} extra time.",
            self.verdict(subject).headline(&tuned)
        )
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
