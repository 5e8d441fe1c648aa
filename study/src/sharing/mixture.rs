//! Random fetches of recorded visits, through one simulated link.

use datasets::{Dataset, Visit};
use defences::{SharedLink, SharedRun};
use rand::Rng;
use rand::distr::weighted::WeightedIndex;
use rand_chacha::ChaCha8Rng;
use tunnel::Parameters;

use super::stretch::{Period, Truth, periods_of_starts};
use crate::error::Error;

/// More would take hours.
const MOST_PACKETS: f64 = 5e9;

/// Visits to draw from, and how often each page is.
#[derive(Clone)]
pub(super) struct VisitPool<'a> {
    pub(super) page: &'a str,
    pub(super) visits: Vec<&'a Visit>,
    pub(super) per_minute: f64,
}

/// What the link showed, and what was really fetched.
pub(super) struct Mixture<'a> {
    pub(super) run: SharedRun,
    pub(super) periods: Vec<Period>,
    pub(super) fetches: Vec<Truth<'a>>,
    /// The mean time from a fetch's first packet to its last.
    pub(super) mean_seconds: f64,
}

/// Each page of an undefended dataset, with equal shares of `per_minute`.
pub(super) fn sources(dataset: &Dataset, per_minute: f64) -> Result<Vec<VisitPool<'_>>, Error> {
    if dataset.manifest.as_ref().is_some_and(datasets::Manifest::is_defended) {
        return Err(Error::DefendedMixture);
    }
    let per_minute = per_minute / dataset.pages.len() as f64;
    let mut sources: Vec<_> =
        dataset.pages.iter().map(|page| VisitPool { page, visits: Vec::new(), per_minute }).collect();
    for (page, entry) in dataset.monitored() {
        sources[page].visits.push(&entry.visit);
    }
    sources.retain(|source| !source.visits.is_empty());
    if sources.is_empty() { Err(Error::NoPages) } else { Ok(sources) }
}

/// The sources' visits in parts: each page's go round the parts in the order of `turns`.
pub(super) fn divide<'a, const PARTS: usize>(
    sources: &[VisitPool<'a>],
    turns: &[usize],
) -> Result<[Vec<VisitPool<'a>>; PARTS], Error> {
    if let Some(source) = sources.iter().find(|source| source.visits.len() < PARTS) {
        return Err(Error::TooFewToLearn { page: source.page.into(), needed: PARTS });
    }
    Ok(std::array::from_fn(|part| {
        let own = |source: &VisitPool<'a>| {
            let visits = source.visits.iter().zip(turns.iter().cycle()).filter(|&(_, &turn)| turn == part);
            VisitPool { visits: visits.map(|(&visit, _)| visit).collect(), ..*source }
        };
        sources.iter().map(own).collect()
    }))
}

/// Fetches arrive as a Poisson process for `seconds`, the first at once.
pub(super) fn mix<'a>(
    link: &SharedLink,
    parameters: &Parameters,
    sources: &[VisitPool<'a>],
    seconds: f64,
    mut random: ChaCha8Rng,
) -> Result<Mixture<'a>, Error> {
    let mean_packets = |source: &VisitPool| {
        source.visits.iter().map(|visit| visit.len() as f64).sum::<f64>() / source.visits.len() as f64
    };
    let packets =
        sources.iter().map(|source| source.per_minute * mean_packets(source)).sum::<f64>() * seconds / 60.0;
    if packets > MOST_PACKETS {
        return Err(Error::MixtureTooLarge(MOST_PACKETS));
    }
    let pages =
        WeightedIndex::new(sources.iter().map(|source| source.per_minute)).map_err(|_| Error::NoPages)?;
    let mut plan = Vec::new();
    let mut names = Vec::new();
    let mut now = 0.0;
    while now < seconds {
        let source = &sources[random.sample(&pages)];
        plan.push(((now * 1e3) as u64, source.visits[random.random_range(0..source.visits.len())]));
        names.push(source.page);
        now -= (1.0 - random.random::<f64>()).ln() * 60.0 / pages.total_weight();
    }
    let run = link.run(&plan, random.random())?;
    let spans = || plan.iter().zip(&run.ends_ms).map(|(&(start, _), &end)| start..end);
    Ok(Mixture {
        periods: periods_of_starts(&run.starts_ms, parameters),
        fetches: names.into_iter().zip(spans()).collect(),
        mean_seconds: spans().map(|span| (span.end - span.start) as f64 / 1e3).sum::<f64>()
            / plan.len() as f64,
        run,
    })
}
