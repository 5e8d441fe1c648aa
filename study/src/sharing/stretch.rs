//! A link's time in parts that are judged one by one: its busy periods, and windows of those that are too long.

use std::collections::BTreeSet;
use std::ops::Range;

use datasets::Visit;
use rayon::prelude::*;
use serde::Serialize;
use tunnel::Parameters;

use crate::trace_shape;

/// A link that is silent for this long beyond a trace's own gaps has come to rest.
const REST_MS: u64 = 1000;
/// In traces: a busy period that is longer is cut into windows of this length.
const LONGEST_WHOLE: u64 = 18;
const WINDOW: u64 = 3;
/// Starts are recovered from at most this much at a time.
const LONGEST_RECOVERED_MS: i64 = 5 * 3_600_000;

/// From a link's waking to its rest.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Period {
    /// When it woke, on the clock of the whole capture.
    pub from_ms: u64,
    /// When its last packet was seen.
    pub until_ms: u64,
    /// Its traces' starts, counted from `from_ms`: up, then down.
    pub starts_ms: [Vec<u64>; 2],
    /// The share of its packets that those account for.
    pub fit: f64,
    /// Whether that is enough to call it Seculink's traffic.
    pub fits: bool,
    /// Those that were seen.
    pub packets: usize,
}

/// A busy period, or one window of a long one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Stretch {
    /// Which busy period, counted from 0.
    pub period: usize,
    /// Its beginning, on the clock of the whole capture.
    pub from_ms: u64,
    /// Its end.
    pub until_ms: u64,
    /// Whether it is only a part of its busy period.
    pub is_window: bool,
}

/// A fetch as it really was: its page, and the milliseconds from its start to its last packet.
pub(super) type Truth<'a> = (&'a str, Range<u64>);

fn rest_ms(parameters: &Parameters) -> u64 {
    let offsets = parameters.offsets();
    let ends = offsets.iter().skip(1).chain([&parameters.settings().trace_slots]);
    REST_MS + u64::from(ends.zip(offsets).map(|(next, offset)| next - offset).max().unwrap_or(0))
}

/// The busy periods of a capture, with the traces that an eavesdropper would find in each.
pub fn busy_periods(capture: &Visit, parameters: &Parameters) -> Vec<Period> {
    let rest = rest_ms(parameters) as i64 * 1_000_000;
    let mut parts = Vec::<Vec<datasets::Packet>>::new();
    for packet in capture.packets() {
        let goes_on = |part: &&mut Vec<datasets::Packet>| {
            packet.nanos - part[part.len() - 1].nanos < rest
                && packet.nanos - part[0].nanos < LONGEST_RECOVERED_MS * 1_000_000
        };
        match parts.last_mut().filter(goes_on) {
            Some(part) => part.push(packet),
            None => parts.push(vec![packet]),
        }
    }
    let shape = trace_shape(parameters);
    let period = |part: Vec<datasets::Packet>| {
        let [from_ms, until_ms] =
            [part[0], part[part.len() - 1]].map(|packet| packet.nanos as u64 / 1_000_000);
        let packets = part.len();
        let recovered = shape.recover(&Visit::new(part));
        Period {
            from_ms,
            until_ms,
            fit: recovered.fit,
            fits: recovered.fits(),
            starts_ms: recovered.starts_ms,
            packets,
        }
    };
    // A handshake on an idle link is no busy period.
    let least = parameters.offsets().len().div_ceil(2).min(10);
    parts.into_par_iter().filter(|part| part.len() >= least).map(period).collect()
}

/// The same from starts that are known: up, then down.
pub fn periods_of_starts(starts_ms: &[Vec<u64>; 2], parameters: &Parameters) -> Vec<Period> {
    let length = u64::from(parameters.offsets().last().copied().unwrap_or(0));
    let rest = rest_ms(parameters);
    let mut starts: Vec<_> =
        (0..2).flat_map(|way| starts_ms[way].iter().map(move |&start| (start, way))).collect();
    starts.sort_unstable();
    let period = |starts: &[(u64, usize)]| {
        let from_ms = starts[0].0;
        let going =
            |way| starts.iter().filter(|start| start.1 == way).map(|start| start.0 - from_ms).collect();
        Period {
            from_ms,
            until_ms: starts[starts.len() - 1].0.saturating_add(length).min(u64::MAX - 1),
            starts_ms: [going(0), going(1)],
            fit: 1.0,
            fits: true,
            packets: starts.len() * parameters.offsets().len(),
        }
    };
    starts.chunk_by(|a, b| b.0 - a.0 < length + rest).map(period).collect()
}

pub(super) fn stretches(periods: &[Period], trace_ms: u64) -> Vec<Stretch> {
    let mut stretches = Vec::new();
    for (period, &Period { from_ms, until_ms, .. }) in periods.iter().enumerate() {
        let length = until_ms + 1 - from_ms;
        let parts = if length > LONGEST_WHOLE * trace_ms { length / (WINDOW * trace_ms) } else { 1 };
        stretches.extend((0..parts).map(|part| Stretch {
            period,
            from_ms: from_ms + length * part / parts,
            until_ms: from_ms + length * (part + 1) / parts,
            is_window: parts > 1,
        }));
    }
    stretches
}

/// The fetches with packets in `period`, each with the time at which it first shows there.
pub(super) fn arrivals<'a>(period: &Period, fetches: &[Truth<'a>]) -> Vec<(&'a str, u64)> {
    let overlaps = |(_, span): &&Truth| span.start <= period.until_ms && span.end >= period.from_ms;
    fetches.iter().filter(overlaps).map(|(page, span)| (*page, span.start.max(period.from_ms))).collect()
}

/// For each stretch, the pages that were fetched in it. In a window, those are the ones that began there.
pub(super) fn fetched<'a>(
    periods: &[Period],
    stretches: &[Stretch],
    fetches: &[Truth<'a>],
) -> Vec<BTreeSet<&'a str>> {
    let arrivals: Vec<_> = periods.iter().map(|period| arrivals(period, fetches)).collect();
    let pages = |stretch: &Stretch| {
        let inside = arrivals[stretch.period]
            .iter()
            .filter(|(_, at)| (stretch.from_ms..stretch.until_ms).contains(at));
        inside.map(|&(page, _)| page).collect()
    };
    stretches.iter().map(pages).collect()
}

/// Each page's probability, by its name. A page that is left out has 0.
pub type Probabilities = std::collections::BTreeMap<String, f64>;

#[cfg(test)]
mod tests {
    use datasets::Packet;

    use super::*;

    #[test]
    fn a_capture_is_cut_where_the_link_rests_and_a_long_period_into_windows() {
        let parameters = Parameters::default();
        let up: Vec<_> = [0, 9615].into_iter().chain((0..20).map(|trace| 60_000 + trace * 9615)).collect();
        let starts_ms = [up, vec![40, 3000, 60_030]];
        let mut packets = vec![Packet { nanos: 40_000_000_000, size: 1 }];
        for (starts, size) in starts_ms.iter().zip([1, -1]) {
            let times = starts
                .iter()
                .flat_map(|&start| parameters.offsets().iter().map(move |&at| start + u64::from(at)));
            packets.extend(times.map(|ms| Packet { nanos: ms as i64 * 1_000_000, size }));
        }
        let periods = busy_periods(&Visit::new(packets), &parameters);
        assert_eq!(periods, periods_of_starts(&starts_ms, &parameters));
        assert_eq!(
            (periods.len(), &periods[0].starts_ms[1], periods[1].from_ms),
            (2, &vec![40, 3000], 60_000)
        );

        let parts = stretches(&periods, 9615);
        assert_eq!(
            parts.iter().map(|part| part.is_window).collect::<Vec<_>>(),
            [[false].as_slice(), &[true; 6]].concat()
        );
        let fetches = [("a", 0..4000), ("slow", 5000..61_000), ("b", 100_000..150_000)];
        let pages = fetched(&periods, &parts, &fetches)
            .into_iter()
            .map(|pages| pages.into_iter().collect::<Vec<_>>());
        assert_eq!(pages.take(4).collect::<Vec<_>>(), [vec!["a", "slow"], vec!["slow"], vec!["b"], vec![]]);
    }
}
