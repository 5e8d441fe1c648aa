use std::collections::BTreeMap;

use datasets::{Attempt, Dataset, Direction, Origin};
use serde::{Deserialize, Serialize};

use crate::replayed::load_ms;

/// Under both of these, a defence does next to nothing. The live tunnel's own slots cost a millisecond or two.
const LEAST_DUMMIES: f64 = 0.1;
const LEAST_WAIT_MS: f64 = 5.0;

/// The cost of a defence on some visits. Every figure is a ratio of sums, not a mean of ratios.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Cost {
    /// Extra bytes on the link, as a share of the baseline's.
    pub bandwidth: Option<f64>,
    /// The same, up only.
    pub bandwidth_up: Option<f64>,
    /// The same, down only.
    pub bandwidth_down: Option<f64>,
    /// The part of `bandwidth` that only makes real packets one size. Replays only.
    pub bandwidth_sizes: Option<f64>,
    /// Dummies as a share of all packets on the link.
    pub dummy_fraction: Option<f64>,
    /// The same, up only.
    pub dummy_fraction_up: Option<f64>,
    /// The same, down only.
    pub dummy_fraction_down: Option<f64>,
    /// Extra time to load, as a share of the baseline's.
    pub latency: Option<f64>,
    /// The least and the most that `latency` is under the replay's models of the link and the browser.
    pub latency_range: Option<[f64; 2]>,
    /// The delay of the load's last real packet up, as a share of the baseline's time to load. Replays only.
    pub latency_up: Option<f64>,
    /// The same, down.
    pub latency_down: Option<f64>,
    /// The mean milliseconds that a real packet up waited in the defence's queue.
    pub wait_ms_up: Option<f64>,
    /// The same, down.
    pub wait_ms_down: Option<f64>,
    /// The mean seconds to load.
    pub load_seconds: Option<f64>,
    /// The mean bytes on the link in a visit.
    pub bytes: Option<f64>,
}

impl Cost {
    /// A warning if the defence hardly sent a dummy or held a packet back.
    pub fn idleness(&self) -> Option<String> {
        let has_waited =
            [self.wait_ms_up, self.wait_ms_down].into_iter().any(|ms| ms.is_none_or(|ms| ms > LEAST_WAIT_MS));
        self.dummy_fraction.filter(|&share| share < LEAST_DUMMIES && !has_waited).map(|share| {
            format!(
                "The defence does almost nothing here: {:.1}\u{a0}% of the packets are dummies, and the others hardly wait. \
                 Published settings were made for Tor's slow loads, and may need shorter times or more dummies.",
                share * 100.0
            )
        })
    }
}

/// The cost of a defence on a dataset. What cannot be known from the data is `None`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Overhead {
    /// Over all monitored pages.
    #[serde(flatten)]
    pub total: Cost,
    /// By page name.
    pub pages: BTreeMap<String, Cost>,
}

/// Sums over visits; NaN where some visit lacks the figure. Arrays are up, then down.
#[derive(Clone, Copy, Default)]
struct Sums {
    visits: f64,
    bytes: [f64; 2],
    packets: [f64; 2],
    dummies: [f64; 2],
    /// Of the packets that are not dummies, in a replay.
    padded_bytes: f64,
    /// Over all real packets.
    waited_ms: [f64; 2],
    end_delay_ms: [f64; 2],
    load_ms: f64,
}

impl Sums {
    fn add(&mut self, other: &Self, weight: f64) {
        self.visits += weight * other.visits;
        self.load_ms += weight * other.load_ms;
        self.padded_bytes += weight * other.padded_bytes;
        for way in 0..2 {
            self.bytes[way] += weight * other.bytes[way];
            self.packets[way] += weight * other.packets[way];
            self.dummies[way] += weight * other.dummies[way];
            self.waited_ms[way] += weight * other.waited_ms[way];
            self.end_delay_ms[way] += weight * other.end_delay_ms[way];
        }
    }
}

/// A defended dataset's sums; those of its pages that the baseline has too; and the baseline's for these.
#[derive(Clone, Copy, Default)]
struct Comparison {
    all: Sums,
    shared: Sums,
    baseline: Sums,
}

impl Comparison {
    fn cost(&self) -> Cost {
        let ratio = |part: f64, whole: f64| Some(part / whole).filter(|ratio| ratio.is_finite());
        let extra = |defended: f64, baseline: f64| ratio(defended - baseline, baseline);
        let both = |ways: [f64; 2]| ways[0] + ways[1];
        let Self { all, shared, baseline } = self;
        Cost {
            bandwidth: extra(both(shared.bytes), both(baseline.bytes)),
            bandwidth_up: extra(shared.bytes[0], baseline.bytes[0]),
            bandwidth_down: extra(shared.bytes[1], baseline.bytes[1]),
            bandwidth_sizes: extra(shared.padded_bytes, both(baseline.bytes)),
            dummy_fraction: ratio(both(all.dummies), both(all.packets)),
            dummy_fraction_up: ratio(all.dummies[0], all.packets[0]),
            dummy_fraction_down: ratio(all.dummies[1], all.packets[1]),
            latency: extra(shared.load_ms, baseline.load_ms),
            latency_range: None,
            latency_up: ratio(shared.end_delay_ms[0], baseline.load_ms),
            latency_down: ratio(shared.end_delay_ms[1], baseline.load_ms),
            wait_ms_up: ratio(all.waited_ms[0], all.packets[0] - all.dummies[0]),
            wait_ms_down: ratio(all.waited_ms[1], all.packets[1] - all.dummies[1]),
            load_seconds: ratio(all.load_ms / 1e3, all.visits),
            bytes: ratio(both(all.bytes), all.visits),
        }
    }
}

impl Overhead {
    /// Compares `defended` with `baseline` page by page, weighting each page as `defended` does.
    pub fn measure(defended: &Dataset, baseline: Option<&Dataset>) -> Self {
        // Only in undefended traffic, and in a replay of it, is the last packet known to be real.
        let by_last_packet =
            defended.manifest.as_ref().is_some_and(|manifest| manifest.origin == Origin::Replayed)
                || baseline.is_some_and(|baseline| std::ptr::eq(baseline, defended));
        let baseline = baseline.filter(|baseline| baseline.is_cells() == defended.is_cells());
        let sums_by_page = |dataset| sums_by_page(dataset, by_last_packet);
        let baselines = baseline.map(sums_by_page).unwrap_or_default();
        let mut total = Comparison::default();
        let mut pages = BTreeMap::new();
        for (name, sums) in sums_by_page(defended) {
            let mut page = Comparison::default();
            for comparison in [&mut page, &mut total] {
                comparison.all.add(&sums, 1.0);
                if let Some(baseline) = baselines.get(name) {
                    comparison.shared.add(&sums, 1.0);
                    comparison.baseline.add(baseline, sums.visits / baseline.visits);
                }
            }
            pages.insert(name.into(), page.cost());
        }
        Self { total: total.cost(), pages }
    }
}

fn sums_by_page(dataset: &Dataset, by_last_packet: bool) -> BTreeMap<&str, Sums> {
    let attempts = dataset.records();
    let replay = dataset.manifest.as_ref().filter(|manifest| manifest.origin == Origin::Replayed);
    let bytes = |name| replay?.replay.get("packet_bytes").or(replay?.replay.get(name))?.as_integer();
    let packet_bytes =
        ["bytes_up", "bytes_down"].map(|name| bytes(name).map_or(f64::NAN, |bytes| bytes as f64));
    // Its paper gives no timing, so any time would only be that of our choice.
    let is_timeless = replay.is_some_and(|made| made.defence.as_deref() == Some("supersequence"));
    let mut pages = BTreeMap::<&str, Sums>::new();
    for (page, entry) in dataset.monitored() {
        let name = &*dataset.pages[page];
        let row = attempts.get(&(Some(name), entry.number)).copied();
        let recorded =
            |figure: fn(&Attempt) -> Option<u64>| row.and_then(figure).map_or(f64::NAN, |value| value as f64);
        let packets = Direction::BOTH.map(|direction| entry.visit.packets_going(direction).count() as f64);
        let dummies = [recorded(|row| row.dummies_up), recorded(|row| row.dummies_down)];
        let waits_us = [recorded(|row| row.wait_up_us), recorded(|row| row.wait_down_us)];
        let mut visit = Sums {
            visits: 1.0,
            bytes: Direction::BOTH.map(|direction| entry.visit.bytes(direction) as f64),
            packets,
            dummies,
            padded_bytes: (0..2).map(|way| (packets[way] - dummies[way]) * packet_bytes[way]).sum(),
            waited_ms: [0, 1].map(|way| waits_us[way] * (packets[way] - dummies[way]) / 1e3),
            end_delay_ms: [recorded(|row| row.end_delay_up_ms), recorded(|row| row.end_delay_down_ms)],
            load_ms: if by_last_packet { load_ms(entry, row) as f64 } else { recorded(|row| row.load_ms) },
        };
        if is_timeless {
            visit =
                Sums { waited_ms: [f64::NAN; 2], end_delay_ms: [f64::NAN; 2], load_ms: f64::NAN, ..visit };
        }
        pages.entry(name).or_default().add(&visit, 1.0);
    }
    pages
}

#[cfg(test)]
mod tests {
    use datasets::{Packet, Visit};

    use super::*;

    /// Each visit is (page, packets up, packets down, dummies down, load time), in packets of 100 bytes.
    fn dataset(visits: &[(&str, usize, usize, u64, u64)]) -> Dataset {
        let mut attempts = Vec::new();
        let mut dataset =
            Dataset::from_visits(visits.iter().zip(0..).map(|(&(page, up, down, dummies, ms), number)| {
                let mut row = Attempt::default();
                (row.page, row.name, row.visit) = (Some(0), page.into(), number);
                (row.dummies_up, row.dummies_down, row.load_ms) = (Some(0), Some(dummies), Some(ms));
                attempts.push(row);
                let sizes = [vec![100; up], vec![-100; down]].concat();
                (
                    Some(page.into()),
                    number,
                    Visit::new(sizes.into_iter().map(|size| Packet { nanos: 0, size }).collect()),
                )
            }));
        dataset.attempts = attempts;
        dataset
    }

    #[test]
    fn overheads_are_ratios_of_sums_whatever_the_baselines_visit_counts() {
        let baseline =
            dataset(&[("a", 1, 4, 0, 100), ("b", 2, 8, 0, 300), ("b", 2, 8, 0, 300), ("c", 9, 9, 0, 9)]);
        let defended = dataset(&[("a", 5, 10, 6, 500), ("b", 5, 10, 2, 700)]);
        let overhead = Overhead::measure(&defended, Some(&baseline));
        assert_eq!(overhead.total.bandwidth, Some(1.0));
        assert_eq!(overhead.total.latency, Some(2.0));
        assert_eq!(overhead.total.dummy_fraction_down, Some(0.4));
        assert_eq!(overhead.pages["a"].bandwidth_up, Some(4.0));
        assert_eq!(Overhead::measure(&defended, None).total.bandwidth, None);
    }
}
