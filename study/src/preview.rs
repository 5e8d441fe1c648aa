//! A few visits as an eavesdropper sees them, small enough to keep and to draw.

use datasets::{Dataset, Entry, Visit};
use serde::{Deserialize, Serialize};

const PAGES: usize = 3;
const VISITS: usize = 3;
const POINTS: usize = 80;

/// Some visits to one page.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Preview {
    /// The page's name.
    pub page: String,
    /// For each visit, moments in seconds, each with the packets seen until then.
    pub visits: Vec<Vec<(f64, usize)>>,
}

impl Preview {
    /// The first visits of the first, middle and last page, so that datasets of the same pages show the same ones.
    pub(crate) fn of(dataset: &Dataset) -> Vec<Self> {
        let mut pages: Vec<usize> =
            (0..PAGES).map(|place| place * dataset.pages.len().saturating_sub(1) / (PAGES - 1)).collect();
        pages.dedup();
        let preview = |page: usize| {
            let timed = |entry: &&Entry| entry.page == Some(page) && entry.visit.duration() > 0.0;
            let visits: Vec<_> = dataset
                .entries
                .iter()
                .filter(timed)
                .take(VISITS)
                .map(|entry| packets_over_time(&entry.visit))
                .collect();
            (!visits.is_empty()).then(|| Self { page: dataset.pages[page].clone(), visits })
        };
        pages.into_iter().filter_map(preview).collect()
    }
}

fn packets_over_time(visit: &Visit) -> Vec<(f64, usize)> {
    let seconds: Vec<f64> = visit.packets().map(|packet| packet.seconds()).collect();
    let moments = (1..=POINTS).map(|point| visit.duration() * (point as f64 / POINTS as f64));
    let seen = moments.map(|moment| (moment, seconds.partition_point(|&sent| sent <= moment)));
    [(0.0, 0)].into_iter().chain(seen).collect()
}
