//! Feghhi and Leith's attack on the times of packets up alone (IEEE TIFS 2016), which Seculink was built to stop.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use datasets::{Direction, Visit};
use rayon::prelude::*;

use crate::classifier::{Classifier, FoldResult, Guess, Task, Workload};
use crate::error::Error;
use crate::neighbours::Nearest;
use crate::warping::{cells, f_distance, slopes};
use crate::{Settings, folds};

const EXEMPLARS: usize = 3;
/// Exemplars are chosen among at most this many of a page's visits, as many as the paper had.
const CANDIDATES: usize = 100;
/// x: the percentile from which the open world's thresholds are made.
const PERCENTILE: f64 = 0.9;
/// The visits of a page that stand in for it when it is left out, for its threshold.
const LEFT_OUT_VISITS: usize = 10;
const CELLS_PER_SECOND: f64 = 3e9;

struct Timing {
    slopes: Vec<Vec<f64>>,
    /// Distances within pages, which most folds need again.
    known: Mutex<HashMap<(usize, usize), f32>>,
    neighbours: usize,
}

pub(crate) fn estimate(work: &Workload) -> Result<f64, String> {
    if work.visits.iter().all(|visit| visit.packets_going(Direction::Up).all(|packet| packet.nanos == 0)) {
        return Err("it needs packets up with times, and no visit has any".into());
    }
    let sample = work.visits.iter().step_by(work.visits.len().div_ceil(100));
    let lengths: Vec<usize> = sample.map(|visit| visit.packets_going(Direction::Up).count()).collect();
    let mean = lengths.iter().flat_map(|&n| lengths.iter().map(move |&m| cells(n, m))).sum::<f64>()
        / lengths.len().pow(2) as f64;
    let queries =
        work.test + if work.settings.open_world { work.classes * LEFT_OUT_VISITS as f64 } else { 0.0 };
    let within = work.classes * (work.train / work.classes).min(CANDIDATES as f64).powi(2) / 2.0;
    Ok((within + work.folds * queries * work.classes * EXEMPLARS as f64) * mean / CELLS_PER_SECOND)
}

pub(crate) fn prepare(visits: &[&Visit], settings: &Settings) -> Box<dyn Classifier> {
    let of = |visit: &&Visit| {
        slopes(&visit.packets_going(Direction::Up).map(|packet| packet.seconds()).collect::<Vec<_>>())
    };
    Box::new(Timing {
        slopes: visits.par_iter().map(of).collect(),
        known: Mutex::default(),
        neighbours: settings.neighbours.unwrap_or(1),
    })
}

/// A page's training visits, as indexes into the task's, the most central first.
struct Page(Vec<usize>);

impl Page {
    fn exemplars(&self) -> &[usize] {
        &self.0[..self.0.len().min(EXEMPLARS)]
    }
}

impl Classifier for Timing {
    fn answer(&self, task: &Task) -> Result<FoldResult, Error> {
        let mut members = folds::members(&task.labels, task.classes);
        members.truncate(task.unmonitored.unwrap_or(task.classes));
        let pages: Vec<Page> =
            members.into_par_iter().map(|members| self.by_centrality(task, members)).collect();
        let nearest = |visit: usize, without: Option<usize>| {
            let mut nearest = Nearest::ranking(self.neighbours, &task.labels);
            for &exemplar in pages
                .iter()
                .flat_map(Page::exemplars)
                .filter(|&&exemplar| Some(task.labels[exemplar]) != without)
            {
                nearest.offer(f_distance(&self.slopes[visit], &self.slopes[task.train[exemplar]]), exemplar);
            }
            nearest.found
        };
        // Between how far a page's own visits are from it, and how near they come to other pages without it.
        let threshold = |(class, page): (usize, &Page)| {
            let to_own = |&member: &usize| {
                page.exemplars()
                    .iter()
                    .map(|&exemplar| self.within(task.train[member], task.train[exemplar]))
                    .fold(1.0, f32::min)
            };
            let own = percentile(page.0[page.exemplars().len()..].iter().map(to_own).collect(), PERCENTILE);
            let stand_ins = page.0.iter().step_by(page.0.len().div_ceil(LEFT_OUT_VISITS).max(1));
            let others =
                stand_ins.filter_map(|&member| Some(nearest(task.train[member], Some(class)).first()?.0));
            let others = percentile(others.collect(), 1.0 - PERCENTILE).unwrap_or(0.0);
            own.map_or(others, |own| (own + others) / 2.0)
        };
        let thresholds: Vec<f32> =
            task.unmonitored.map_or(Vec::new(), |_| pages.par_iter().enumerate().map(threshold).collect());
        let guess = |&visit: &usize| {
            let nearest = nearest(visit, None);
            let guess = task.guess_from_neighbours(&nearest, self.neighbours);
            let (Some(unmonitored), Some(&(distance, exemplar))) = (task.unmonitored, nearest.first()) else {
                return guess;
            };
            let confidence = thresholds[task.labels[exemplar]] - distance;
            Guess { class: if confidence < 0.0 { unmonitored } else { guess.class }, confidence, ..guess }
        };
        let guesses = task.test.par_iter().with_max_len(1).map(guess).collect();
        Ok(FoldResult { guesses, parameters: vec![("k", self.neighbours as f64)], ..FoldResult::default() })
    }
}

impl Timing {
    fn within(&self, a: usize, b: usize) -> f32 {
        let (pair, known) =
            ((a.min(b), a.max(b)), || self.known.lock().unwrap_or_else(PoisonError::into_inner));
        let cached = known().get(&pair).copied();
        cached.unwrap_or_else(|| {
            let distance = f_distance(&self.slopes[pair.0], &self.slopes[pair.1]);
            known().insert(pair, distance);
            distance
        })
    }

    fn by_centrality(&self, task: &Task, mut members: Vec<usize>) -> Page {
        members.truncate(CANDIDATES);
        let to_others = |member: usize| -> f32 {
            members
                .iter()
                .filter(|&&other| other != member)
                .map(|&other| self.within(task.train[member], task.train[other]))
                .sum()
        };
        let mut summed: Vec<(f32, usize)> =
            members.iter().map(|&member| (to_others(member), member)).collect();
        summed.sort_by(|a, b| a.0.total_cmp(&b.0));
        Page(summed.into_iter().map(|(_, member)| member).collect())
    }
}

fn percentile(mut values: Vec<f32>, share: f64) -> Option<f32> {
    values.sort_by(f32::total_cmp);
    values.get((share * values.len().checked_sub(1)? as f64).round() as usize).copied()
}
