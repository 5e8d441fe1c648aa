//! When datagrams leave, and when the link may stop. Both depend on the time since waking, and on nothing else.

use datasets::Direction;
use serde::{Deserialize, Serialize};

use crate::nanos;

const MOST_NUMBERS: usize = 64;

/// One number or several, written as `12`, `12/24/48` or `[12, 24, 48]`.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "toml::Value", into = "String")]
pub(super) struct Numbers(Vec<f64>);

impl Numbers {
    pub(super) fn values(&self) -> &[f64] {
        &self.0
    }
}

impl<const N: usize> From<[f64; N]> for Numbers {
    fn from(values: [f64; N]) -> Self {
        Self(values.into())
    }
}

impl TryFrom<toml::Value> for Numbers {
    type Error = String;

    fn try_from(written: toml::Value) -> Result<Self, String> {
        let number = |value: &toml::Value| value.as_float().or(value.as_integer().map(|whole| whole as f64));
        let values: Option<Vec<f64>> = match &written {
            toml::Value::String(text) => text.split('/').map(|part| part.trim().parse().ok()).collect(),
            toml::Value::Array(values) => values.iter().map(number).collect(),
            single => number(single).map(|value| vec![value]),
        };
        match values {
            Some(values) if (1..=MOST_NUMBERS).contains(&values.len()) => Ok(Self(values)),
            _ => Err(format!("expected 1 to {MOST_NUMBERS} numbers, such as 12/24/48")),
        }
    }
}

impl From<Numbers> for String {
    fn from(numbers: Numbers) -> Self {
        numbers.0.iter().map(f64::to_string).collect::<Vec<_>>().join("/")
    }
}

/// Times are nanoseconds since waking. Stage 0 ends at the first stop, stage 1 at the second, and so on for ever.
pub(super) struct Schedule {
    stops: Vec<i64>,
    /// Between the stops that follow those.
    step: i64,
    /// Between two datagrams in each stage: up, then down.
    intervals: [Vec<i64>; 2],
}

impl Schedule {
    pub(super) fn new(stops: &Numbers, rates: [&Numbers; 2]) -> Self {
        let stops: Vec<i64> = stops.0.iter().copied().map(nanos).collect();
        // Rounded up, so that a stage has no more datagrams than its rate gives.
        let interval = |rate: &f64| (1e9 / rate).ceil() as i64;
        let step = match stops[..] {
            [.., before, last] => last - before,
            _ => stops[0],
        };
        Self { stops, step, intervals: rates.map(|rates| rates.0.iter().map(interval).collect()) }
    }

    pub(super) fn digest_of_stops(&self) -> u64 {
        datasets::digest(self.stops.iter().map(|&stop| stop as u64))
    }

    /// The end of `stage`.
    pub(super) fn stop(&self, stage: u32) -> i64 {
        let listed = (stage as usize).min(self.stops.len() - 1);
        let further = i64::from(stage) - listed as i64;
        // Far enough from the largest number that a peer's wild stage cannot overflow a sum.
        further.saturating_mul(self.step).saturating_add(self.stops[listed]).min(i64::MAX / 4)
    }

    pub(super) fn stage_at(&self, elapsed: i64) -> u32 {
        let passed = self.stops.partition_point(|&stop| stop <= elapsed);
        let further = (elapsed - self.stops[self.stops.len() - 1]).max(0) / self.step;
        u32::try_from(passed as i64 + further).unwrap_or(u32::MAX)
    }

    /// When the first datagram is due that leaves no earlier than `elapsed`.
    pub(super) fn next_send(&self, way: Direction, elapsed: i64) -> i64 {
        let stage = self.stage_at(elapsed);
        let start = stage.checked_sub(1).map_or(0, |before| self.stop(before));
        let intervals = &self.intervals[way as usize];
        let interval = intervals[(stage as usize).min(intervals.len() - 1)];
        let beats = (elapsed - start + interval - 1) / interval;
        (start + beats * interval).min(self.stop(stage)).max(elapsed)
    }
}
