//! Whether the lab itself leaks. Its tunnel shares a machine with the browser, so a page's work could make
//! packets late in a way of its own, which an attack might learn and a real gateway would not show.

use std::collections::BTreeMap;

use datasets::{Dataset, Direction, Spread, TunnelKind, Visit};
use serde::Serialize;

use crate::statistics::RankTest;

const SHUFFLES: usize = 999;
/// The chance of a false alarm.
const RISK: f64 = 0.01;
/// Histories are compared at the rounding that deniability uses.
const TICKS: u32 = 4;

/// How late a live crawl's tunnel was, and whether that tells its pages apart.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Lateness {
    /// Of the visits' 99th percentiles.
    pub median_ms: f64,
    /// The worst of those.
    pub worst_ms: f64,
    /// The visits that share their history with a visit to another page.
    pub compared: usize,
    /// How often shuffling those visits' lateness, within each history, tells pages apart as well.
    pub p_value: f64,
}

impl Lateness {
    /// `None` unless the dataset is a live crawl through Seculink.
    pub(crate) fn of(dataset: &Dataset) -> Option<Self> {
        if dataset.manifest.as_ref().is_some_and(|made| made.tunnel() != Some(TunnelKind::Seculink)) {
            return None;
        }
        let settings = crate::recorded_settings(dataset).ok()?;
        let records = dataset.records();
        let mut histories = BTreeMap::<_, Vec<(usize, f64)>>::new();
        for (page, entry) in dataset.monitored() {
            let record = records.get(&(dataset.page_name(entry), entry.number));
            if let Some(micros) = record.and_then(|record| record.lateness_p99_us) {
                let history = running_traces(&entry.visit, &settings);
                histories.entry(history).or_default().push((page, micros as f64 / 1e3));
            }
        }
        let spread = Spread::of(histories.values().flatten().map(|(_, ms)| *ms))?;
        let is_shared = |visits: &Vec<(usize, f64)>| visits.iter().any(|(page, _)| *page != visits[0].0);
        let groups: Vec<_> = histories.into_values().filter(is_shared).collect();
        Some(Self {
            median_ms: spread.median,
            worst_ms: spread.max,
            compared: groups.iter().map(Vec::len).sum(),
            p_value: RankTest::new(&groups, dataset.pages.len()).p_value(SHUFFLES),
        })
    }

    /// Whether lateness tells pages apart beyond what their histories do.
    pub fn leaks(&self) -> bool {
        self.p_value <= RISK
    }

    /// In a sentence or two.
    pub fn describe(&self) -> String {
        let test = match self.compared {
            0 => "No two pages share a history, so it could tell no more than those do.".into(),
            count => format!(
                "Among the {count} visits whose history another page shares, it {} (p\u{a0}=\u{a0}{:.3}).",
                if self.leaks() { "tells pages apart" } else { "is not shown to tell pages apart" },
                self.p_value
            ),
        };
        format!(
            "The 99th percentile was {:.1}\u{a0}ms in the median visit, and {:.1}\u{a0}ms in the worst. {test}",
            self.median_ms, self.worst_ms
        )
    }

    pub(crate) fn limit(&self) -> Option<String> {
        self.leaks().then(|| {
            "The lab leaks: how late its tunnel sent tells pages apart beyond what their histories do, so attacks may do \
             better here than against a real gateway. Crawl again with fewer --lanes, or on more cores."
                .into()
        })
    }
}

/// A history in another form, which needs no search: how many traces run in each tick, up and down.
fn running_traces(visit: &Visit, settings: &tunnel::Settings) -> [Vec<u32>; 2] {
    let tick_nanos = i64::from(settings.trace_slots.max(1)) * 1_000_000 / i64::from(TICKS);
    let a_tick = f64::from(settings.trace_packets.max(1)) / f64::from(TICKS);
    Direction::BOTH.map(|direction| {
        let ticks: Vec<i64> =
            visit.packets_going(direction).map(|packet| packet.nanos / tick_nanos).collect();
        let mut traces: Vec<u32> =
            ticks.chunk_by(i64::eq).map(|tick| (tick.len() as f64 / a_tick).round() as u32).collect();
        traces.truncate(traces.iter().rposition(|&running| running > 0).map_or(0, |last| last + 1));
        traces
    })
}

#[cfg(test)]
mod tests {
    use datasets::{Attempt, Packet};
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Six pages of ten visits. The last three mostly take two traces, and the others mostly one.
    fn crawl(seed: u64, lateness: impl Fn(u64, u64) -> u64) -> Lateness {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let parameters = tunnel::Parameters::default();
        let mut attempts = Vec::new();
        let mut visits = Vec::new();
        for (page, number) in (0..6).flat_map(|page| (0..10).map(move |number| (page, number))) {
            let traces = 1 + u64::from(random.random_bool(if page < 3 { 0.2 } else { 0.8 }));
            let packet = |offset: &u32| Packet { nanos: i64::from(*offset) * 1_000_000, size: -1480 };
            let packets = (0..traces).flat_map(|_| parameters.offsets().iter().map(packet));
            visits.push((Some(page.to_string()), number, Visit::new(packets.collect())));
            let mut attempt = Attempt::default();
            attempt.page = Some(page);
            attempt.name = page.to_string();
            attempt.visit = number;
            attempt.lateness_p99_us = Some(lateness(page, traces) + random.random_range(0..1000));
            attempts.push(attempt);
        }
        let mut dataset = Dataset::from_visits(visits);
        dataset.attempts = attempts;
        Lateness::of(&dataset).unwrap()
    }

    #[test]
    fn lateness_that_follows_the_page_is_a_leak_and_lateness_that_follows_the_history_is_not() {
        assert!((0..5).all(|seed| crawl(seed, |page, _| 300 * page).leaks()));
        let alarms = (0..100).filter(|&seed| crawl(seed, |_, traces| 5000 * traces).leaks()).count();
        assert!(alarms <= 4, "{alarms}");
    }
}
