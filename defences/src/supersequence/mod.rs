//! Supersequence (Wang, Cai, Nithyanand, Johnson and Goldberg, USENIX Security 2014).
//!
//! A visit is sent as the start of one of a few sequences of directions, each learned from similar visits.

mod sequences;

use datasets::Direction;
use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use self::sequences::{common_supersequence, distance, positions};
use crate::input::ReplayInput;
use crate::link::{Link, Sender};
use crate::model::Model;
use crate::{Error, nanos, within};

/// The defaults are Wang's for class-level knowledge, with the Seculink paper's 40 pages in 100.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Supersequence {
    training_share: f64,
    clusters: u32,
    /// The most of a stopping point's training visits that may be one page's.
    accuracy: f64,
    /// Seconds between packets. The published defence has no timing.
    interval: f64,
}

impl Default for Supersequence {
    fn default() -> Self {
        Self { training_share: 0.4, clusters: 2, accuracy: 0.1, interval: 0.005 }
    }
}

struct Member {
    page: usize,
    directions: Vec<Direction>,
}

/// A sequence, which repeats if a visit outruns it, and the lengths at which a visit may end.
struct Cover {
    sequence: Vec<Direction>,
    stops: Vec<usize>,
}

impl Model for Supersequence {
    fn check(&mut self) -> Result<(), Error> {
        within("training_share", self.training_share, 0.01, 0.99)?;
        within("clusters", self.clusters, 1.0, 100.0)?;
        within("accuracy", self.accuracy, 0.0, 1.0)?;
        within("interval", self.interval, 1e-5, 10.0)
    }

    fn training_pages(&self, pages: usize) -> usize {
        ((self.training_share * pages as f64).round() as usize).min(pages.saturating_sub(1)).max(1)
    }

    fn prepare<'a>(&'a self, input: &ReplayInput) -> Result<Sender<'a>, Error> {
        let pages = input.dataset.pages.len();
        if pages < 2 {
            return Err(Error::TooFewPages(pages));
        }
        let mut members = Vec::new();
        for (page, entry) in input.dataset.monitored().filter(|&(page, _)| page < self.training_pages(pages))
        {
            members.push(Member { page, directions: directions(&input.link(entry)?) });
        }
        let clusters = cluster(&members, self.clusters as usize, input.seed);
        let covers: Vec<Cover> =
            clusters.par_iter().map(|members| Cover::new(members, self.accuracy)).collect();
        Ok(Box::new(move |link, _| self.send(link, &covers)))
    }
}

fn directions(link: &Link) -> Vec<Direction> {
    link.recorded().into_iter().map(|(way, _)| way).collect()
}

impl Supersequence {
    /// Uses the cover that costs least, and starts late enough that no packet leaves before it was recorded.
    fn send(&self, link: &mut Link, covers: &[Cover]) -> Result<(), Error> {
        let (recorded, directions, interval) = (link.recorded(), directions(link), nanos(self.interval));
        let fit = |cover: &'_ Cover| {
            let places: Vec<usize> = positions(&cover.sequence, &directions).collect();
            (cover.stop(places.last().map_or(0, |last| last + 1)), places)
        };
        let fits = covers.iter().map(|cover| (cover, fit(cover)));
        let (cover, (stop, places)) =
            fits.min_by_key(|(_, (stop, _))| *stop).expect("there is a training page");
        let lags = recorded
            .iter()
            .zip(&places)
            .map(|(&(_, at), &place)| at.saturating_sub((place as i64).saturating_mul(interval)));
        let (start, mut places) = (lags.fold(0, i64::max), places.iter().peekable());
        for (place, &way) in cover.sequence.iter().cycle().take(stop).enumerate() {
            let at = start + place as i64 * interval;
            if places.next_if_eq(&&place).is_some() { link.place(way, at)? } else { link.pad(way, at)? }
        }
        Ok(())
    }
}

/// Random roots take turns to claim their nearest free member.
fn cluster(members: &[Member], clusters: usize, seed: u64) -> Vec<Vec<&Member>> {
    let by_distance = |root: &Member| {
        let distances = members.par_iter().map(|member| distance(&root.directions, &member.directions));
        let mut order: Vec<(usize, usize)> = distances.zip(0..members.len()).collect();
        order.sort_unstable();
        order.into_iter().map(|(_, member)| member)
    };
    let mut orders: Vec<_> =
        members.choose_multiple(&mut ChaCha8Rng::seed_from_u64(seed), clusters).map(by_distance).collect();
    let (mut taken, mut claimed) = (vec![false; members.len()], vec![Vec::new(); orders.len()]);
    for root in (0..orders.len()).cycle().take(members.len()) {
        let member = orders[root].find(|&member| !taken[member]).expect("a member is still free");
        taken[member] = true;
        claimed[root].push(&members[member]);
    }
    claimed
}

impl Cover {
    /// Each stop is the earliest at which no page has more than `accuracy` of the visits that end there.
    fn new(members: &[&Member], accuracy: f64) -> Self {
        let mut sequence =
            common_supersequence(&members.iter().map(|member| &member.directions[..]).collect::<Vec<_>>());
        // Any visit must fit in the end.
        sequence.extend(Direction::BOTH);
        let length = |member: &&Member| {
            (positions(&sequence, &member.directions).last().map_or(1, |last| last + 1), member.page)
        };
        let mut lengths: Vec<(usize, usize)> = members.iter().map(length).collect();
        lengths.sort_unstable();
        let (mut stops, mut visits) = (Vec::new(), std::collections::HashMap::<usize, usize>::new());
        for equal in lengths.chunk_by(|a, b| a.0 == b.0) {
            for &(_, page) in equal {
                *visits.entry(page).or_default() += 1;
            }
            if visits
                .values()
                .max()
                .is_some_and(|&most| most as f64 <= accuracy * visits.values().sum::<usize>() as f64)
            {
                stops.push(equal[0].0);
                visits.clear();
            }
        }
        if !visits.is_empty() {
            // Too few are left for a stop of their own, so the last stop moves out to take them.
            stops.pop();
            stops.extend(lengths.last().map(|&(longest, _)| longest));
        }
        Self { sequence, stops }
    }

    /// The first stop from `needed` on; past the last, a multiple of it.
    fn stop(&self, needed: usize) -> usize {
        let later = self.stops.iter().copied().find(|&stop| stop >= needed);
        later.unwrap_or_else(|| needed.next_multiple_of(self.stops[self.stops.len() - 1]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stops_are_the_earliest_that_mix_enough_pages() {
        let members = [(0, 1), (0, 2), (1, 3), (1, 4), (2, 5), (3, 6), (3, 9)]
            .map(|(page, length)| Member { page, directions: vec![Direction::Down; length] });
        let cover = Cover::new(&members.iter().collect::<Vec<_>>(), 0.5);
        assert_eq!(cover.stops, [4, 9]);
        assert_eq!([1, 4, 5, 10].map(|needed| cover.stop(needed)), [4, 4, 9, 18]);
    }
}
