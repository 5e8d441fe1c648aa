//! A random forest that says which page, if any, began at each moment of a busy period.

use super::mixture::Mixture;
use super::stretch::{self, Period, Stretch};

const TREES: usize = 200;
/// A moment is a quarter of a trace, or as short as makes two fetches in one rare.
const FETCHES_A_MOMENT: f64 = 0.3;

/// Learns at which moments the `pages` began. Others are only cover.
pub(super) struct Spotter<'a> {
    pages: &'a [&'a str],
    trace_ms: u64,
    moment_ms: u64,
    /// Each moment's features and its page, counted from 1; 0 for none.
    rows: Vec<(Vec<f32>, usize)>,
}

impl<'a> Spotter<'a> {
    /// `per_minute` counts the fetches of the `pages`.
    pub(super) fn new(pages: &'a [&'a str], trace_ms: u64, per_minute: f64) -> Self {
        let moment_ms = (trace_ms / 4).min((FETCHES_A_MOMENT * 60_000.0 / per_minute) as u64).max(1);
        Self { pages, trace_ms, moment_ms, rows: Vec::new() }
    }

    fn class(&self, page: &str) -> Option<usize> {
        self.pages.iter().position(|&own| own == page).map(|index| index + 1)
    }

    pub(super) fn study(&mut self, mixture: &Mixture) {
        for period in &mixture.periods {
            let mut classes = vec![0; ((period.until_ms - period.from_ms) / self.moment_ms + 1) as usize];
            for (page, at) in stretch::arrivals(period, &mixture.fetches).into_iter().rev() {
                let class = &mut classes[((at - period.from_ms) / self.moment_ms) as usize];
                *class = self.class(page).unwrap_or(*class);
            }
            let moments = (0..).step_by(self.moment_ms as usize);
            let rows = moments.map(|now| features::moment::extract(&period.starts_ms, self.trace_ms, now));
            self.rows.extend(rows.zip(classes).collect::<Vec<_>>());
        }
    }

    /// A busy period that one fetch of `page` made.
    pub(super) fn study_single(&mut self, page: &str, period: &Period) {
        let row = features::moment::extract(&period.starts_ms, self.trace_ms, 0);
        self.rows.extend(self.class(page).map(|class| (row, class)));
    }

    /// For each stretch of each of the `asked`, each page's score. One forest answers them all.
    pub(super) fn scores(&self, asked: &[(&[Period], &[Stretch])], seed: u64) -> Vec<Vec<Vec<f64>>> {
        let moments = |periods: &[Period], stretch: &Stretch| {
            let [from, until] =
                [stretch.from_ms, stretch.until_ms].map(|at| at - periods[stretch.period].from_ms);
            (from.next_multiple_of(self.moment_ms)..until).step_by(self.moment_ms as usize)
        };
        let mut rows = Vec::new();
        for (periods, stretches) in asked {
            for stretch in *stretches {
                let starts_ms = &periods[stretch.period].starts_ms;
                rows.extend(
                    moments(periods, stretch)
                        .map(|now| features::moment::extract(starts_ms, self.trace_ms, now)),
                );
            }
        }
        let mut votes = attacks::forest_votes(&self.rows, &rows, TREES, seed).into_iter();
        let mut score = |periods: &[Period], stretch: &Stretch| {
            let mut absent = vec![1.0; self.pages.len()];
            for votes in votes.by_ref().take(moments(periods, stretch).count()) {
                for (absent, &vote) in absent.iter_mut().zip(&votes[1..]) {
                    *absent *= 1.0 - f64::from(vote).min(1.0);
                }
            }
            absent.into_iter().map(|absent| 1.0 - absent).collect()
        };
        asked
            .iter()
            .map(|(periods, stretches)| stretches.iter().map(|stretch| score(periods, stretch)).collect())
            .collect()
    }
}
