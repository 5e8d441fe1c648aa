//! How heavy a crawl's pages are, beside the web's. Light pages fit in few traces, which flatters a defence.

use std::collections::BTreeMap;

use datasets::{Attempt, Status};
use serde::Serialize;

use crate::words::percent;

/// What TCP carries in one full packet of the lab's tunnel.
const PAYLOAD_BYTES: f64 = 1368.0;
/// Pages are called light under this share of the web's median.
const LIGHT_SHARE: f64 = 0.5;

/// The percentiles of pages' weights. A page's own is the median of its visits.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Weights {
    /// At each of [`PERCENTILES`](Self::PERCENTILES).
    pub kilobytes: [f64; 5],
    /// `None` where the lab did not serve the pages. The kilobytes are then estimated from the real packets down.
    pub requests: Option<[f64; 5]>,
    /// The share of requests for which the lab had no answer.
    pub missed: Option<f64>,
}

impl Weights {
    /// The percentiles that are given.
    pub const PERCENTILES: [u8; 5] = [10, 25, 50, 75, 90];
    /// Desktop pages in 2025, from the HTTP Archive's Web Almanac.
    pub const WEB: Self = Self {
        kilobytes: [607.0, 1275.0, 2412.0, 4570.0, 9179.0],
        requests: Some([27.0, 46.0, 77.0, 122.0, 185.0]),
        missed: None,
    };

    /// `None` unless the attempts are a live crawl's in the lab's tunnel. A visit with several tabs is left out.
    pub(crate) fn of(attempts: &[Attempt]) -> Option<Self> {
        let is_one_page = |attempt: &&Attempt| attempt.status == Status::Ok && attempt.other_tabs.is_empty();
        let visits: Vec<&Attempt> = attempts.iter().filter(is_one_page).collect();
        let counted =
            |count: fn(&Attempt) -> Option<u64>| percentiles(&visits, |visit| Some(count(visit)? as f64));
        let estimate = |visit: &Attempt| {
            let real = visit.packets_down?.checked_sub(visit.dummies_down?)?;
            visit.http_code.map(|_| real as f64 * PAYLOAD_BYTES)
        };
        let bytes = counted(|visit| visit.page_bytes).or_else(|| percentiles(&visits, estimate))?;
        let total = |count: fn(&Attempt) -> Option<u64>| {
            visits.iter().filter_map(|visit| count(visit)).map(|count| count as f64).sum::<f64>()
        };
        let requests = total(|visit| visit.requests);
        Some(Self {
            kilobytes: bytes.map(|bytes| bytes / 1e3),
            requests: counted(|visit| visit.requests),
            missed: (requests > 0.0).then(|| total(|visit| visit.missed_requests) / requests),
        })
    }

    /// How the pages limit a result.
    pub(crate) fn limits(&self) -> impl Iterator<Item = String> {
        let [median, usual] = [self, &Self::WEB].map(|weights| weights.kilobytes[2]);
        let light = (median < LIGHT_SHARE * usual).then(|| {
            format!("The median page has {median:.0}\u{a0}kB, against {usual:.0}\u{a0}kB on the web. Heavier pages are harder to hide.")
        });
        let missed = self.missed.filter(|&share| share >= 0.01).map(|share| {
            format!(
                "The lab had no answer to {} of the requests, so these pages did less than the real ones.",
                percent(share)
            )
        });
        light.into_iter().chain(missed)
    }
}

/// `None` unless every visit has a `value`.
fn percentiles(visits: &[&Attempt], value: impl Fn(&Attempt) -> Option<f64>) -> Option<[f64; 5]> {
    let mut pages = BTreeMap::<&str, Vec<f64>>::new();
    for visit in visits {
        pages.entry(&visit.name).or_default().push(value(visit)?);
    }
    let medians: Vec<f64> = pages.into_values().map(|values| percentile(values, 50)).collect();
    (!medians.is_empty()).then(|| Weights::PERCENTILES.map(|rank| percentile(medians.clone(), rank)))
}

fn percentile(mut values: Vec<f64>, rank: u8) -> f64 {
    values.sort_by(f64::total_cmp);
    let position = f64::from(rank) / 100.0 * (values.len() - 1) as f64;
    let below = values[position.floor() as usize];
    below + (values[position.ceil() as usize] - below) * position.fract()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_page_counts_once_at_its_median() {
        let visit = |page: u64, kilobytes: u64| {
            let mut attempt = Attempt::default();
            attempt.name = page.to_string();
            attempt.page_bytes = Some(kilobytes * 1000);
            attempt.requests = Some(20);
            attempt.missed_requests = Some(1);
            attempt
        };
        let visits = [visit(0, 90), visit(0, 100), visit(0, 5000), visit(1, 200), visit(2, 600)];
        let weights = Weights::of(&visits).unwrap();
        assert_eq!(weights.kilobytes, [120.0, 150.0, 200.0, 400.0, 520.0]);
        assert_eq!((weights.requests, weights.missed), (Some([20.0; 5]), Some(0.05)));
        assert_eq!(weights.limits().count(), 2);
        assert_eq!(Weights::of(&[Attempt::default()]), None);
    }
}
