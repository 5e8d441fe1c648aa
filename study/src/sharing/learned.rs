//! P(W = ω | h), learned from mixtures of recorded visits on a simulated link.
//!
//! A busy period is cut into moments. A random forest says which page, if any, began at each, and the moments of a
//! stretch add up to a score for each page. Scores become probabilities by how often they came true in a second
//! mixture, of visits that the forest never saw.

use std::collections::{BTreeMap, BTreeSet};

use datasets::{Dataset, Histories};
use defences::SharedLink;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use tunnel::Parameters;

use super::Probabilities;
use super::mixture::{self, Mixture, Source};
use super::reliability::{Forecast, Mending};
use super::stretch::{self, Period, Stretch};
use crate::Error;

/// The limit of every probability that the learned model gives.
pub const LEARNED_LIMIT: &str = "The learned model knows only the recorded pages, and has an answer even for a page that it has \
                                 never seen. Its probabilities are one eavesdropper's, and a stronger one may be surer. On a live link, those over \
                                 70\u{a0}% came true only a quarter of the time.";

const TREES: usize = 200;
/// The fetches of each page in the mixture that the forest learns from, and the most in all.
const FETCHES_A_PAGE: f64 = 100.0;
const MOST_FETCHES: f64 = 10_000.0;
/// A moment is a quarter of a trace, or as short as makes two fetches in one rare.
const FETCHES_A_MOMENT: f64 = 0.3;
/// Of every three visits of a page, the forest learns from two.
const TURNS: [usize; 3] = [0, 1, 0];

/// What the learned model rests on.
pub struct Learner<'a> {
    /// Undefended visits, to mix.
    pub plain: &'a Dataset,
    /// The histories of single visits through the tunnel, which tie the simulation to the real one.
    pub known: &'a Histories,
    /// The scheduler's.
    pub parameters: &'a Parameters,
    /// Of all users together.
    pub fetches_per_minute: f64,
    /// Each page's weight; `None` for equal ones.
    pub prior: Option<&'a BTreeMap<String, f64>>,
    /// Of the mixtures and the forest.
    pub seed: u64,
}

/// What the learned model gives a page in the stretches in which it was fetched, of those that the forest never saw.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LearnedPage {
    /// The page's name.
    pub page: String,
    /// The mean.
    pub mean: f64,
    /// The maximum.
    pub worst: f64,
}

/// Busy periods in stretches, and the pages fetched in each.
#[derive(Default)]
pub(super) struct Labelled<'a> {
    pub(super) periods: Vec<Period>,
    pub(super) stretches: Vec<Stretch>,
    pub(super) fetched: Vec<BTreeSet<&'a str>>,
}

impl<'a> Labelled<'a> {
    pub(super) fn new(periods: Vec<Period>, fetches: &[stretch::Truth<'a>], trace_ms: u64) -> Self {
        let stretches = stretch::stretches(&periods, trace_ms);
        Self { fetched: stretch::fetched(&periods, &stretches, fetches), periods, stretches }
    }

    pub(super) fn append(&mut self, other: Self) {
        let earlier = self.periods.len();
        let renumbered = |stretch: Stretch| Stretch { period: earlier + stretch.period, ..stretch };
        self.stretches.extend(other.stretches.into_iter().map(renumbered));
        self.periods.extend(other.periods);
        self.fetched.extend(other.fetched);
    }

    /// `scores` has a row for each stretch, and in it a column for each of the `pages`.
    pub(super) fn forecasts(&self, pages: &[&str], scores: &[Vec<f64>]) -> Vec<Forecast> {
        let row = |(fetched, scores): (&BTreeSet<&str>, &Vec<f64>)| {
            Vec::from_iter(pages.iter().zip(scores).map(|(page, &score)| (score, fetched.contains(page))))
        };
        self.fetched.iter().zip(scores).flat_map(row).collect()
    }
}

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
            self.rows.extend(Vec::from_iter(rows.zip(classes)));
        }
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
                absent
                    .iter_mut()
                    .zip(&votes[1..])
                    .for_each(|(absent, &vote)| *absent *= 1.0 - f64::from(vote).min(1.0));
            }
            absent.into_iter().map(|absent| 1.0 - absent).collect()
        };
        asked
            .iter()
            .map(|(periods, stretches)| stretches.iter().map(|stretch| score(periods, stretch)).collect())
            .collect()
    }
}

pub(super) fn random(seed: u64, stream: u64) -> ChaCha8Rng {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

impl Learner<'_> {
    /// What each page gets when it is fetched, highest worst case first.
    pub fn pages(&self) -> Result<Vec<LearnedPage>, Error> {
        Ok(self.answer(&[], &[])?.1)
    }

    /// The probabilities of each stretch, and what [`pages`](Self::pages) gives.
    pub(super) fn answer(
        &self,
        periods: &[Period],
        stretches: &[Stretch],
    ) -> Result<(Vec<Probabilities>, Vec<LearnedPage>), Error> {
        let sources = self.sources()?;
        let pages: Vec<&str> = sources.iter().map(|source| source.page).collect();
        let trace_ms = u64::from(self.parameters.settings().trace_slots);
        let link = SharedLink::new(self.parameters, self.plain)?;
        let seconds =
            (FETCHES_A_PAGE * pages.len() as f64).min(MOST_FETCHES) * 60.0 / self.fetches_per_minute;
        let [for_forest, for_mending] = mixture::divide(&sources, &TURNS)?;
        let (taught, held_out) = rayon::join(
            || mixture::mix(&link, self.parameters, &for_forest, seconds, random(self.seed, 0)),
            || mixture::mix(&link, self.parameters, &for_mending, seconds / 2.0, random(self.seed, 1)),
        );
        let mut spotter = Spotter::new(&pages, trace_ms, self.fetches_per_minute);
        spotter.study(&taught?);
        let mut singles = Vec::new();
        for visits in self.known.visits().chunk_by(|a, b| a.page == b.page) {
            let Some(class) = spotter.class(&visits[0].page) else { continue };
            for (visit, &turn) in visits.iter().zip(TURNS.iter().cycle()) {
                // A visit that lets the link rest begins with its first busy period.
                let first = stretch::periods_of_starts(&visit.starts_ms, self.parameters).into_iter().next();
                match first {
                    Some(period) if turn == 0 => {
                        spotter.rows.push((features::moment::extract(&period.starts_ms, trace_ms, 0), class));
                    }
                    Some(period) => singles.push((pages[class - 1], period)),
                    None => {}
                }
            }
        }
        let held_out = with_real_singles(held_out?, &singles, trace_ms);
        let mut scores =
            spotter.scores(&[(&held_out.periods, &held_out.stretches), (periods, stretches)], self.seed);
        let asked = scores.pop().expect("two were asked for");
        let mending = Mending::fit(&held_out.forecasts(&pages, &scores[0]));
        let named = |scores: &Vec<f64>| {
            pages.iter().zip(scores).map(|(&page, &score)| (page.into(), mending.apply(score))).collect()
        };
        let own = Vec::from_iter(scores[0].iter().map(named));
        Ok((asked.iter().map(named).collect(), when_fetched(&pages, &held_out, &own)))
    }

    fn sources(&self) -> Result<Vec<Source<'_>>, Error> {
        let mut sources = mixture::sources(self.plain, self.fetches_per_minute)?;
        let known: BTreeSet<&str> = self.known.visits().iter().map(|visit| &*visit.page).collect();
        sources.retain(|source| known.contains(source.page));
        if let Some(page) = known.iter().find(|&&page| sources.iter().all(|source| source.page != page)) {
            return Err(Error::Unlike(format!(
                "the undefended visits have none of {page}, which the histories have"
            )));
        }
        let weight =
            |source: &Source| self.prior.map_or(1.0, |prior| prior.get(source.page).copied().unwrap_or(0.0));
        let total: f64 = sources.iter().map(weight).sum();
        sources
            .iter_mut()
            .for_each(|source| source.per_minute = self.fetches_per_minute * weight(source) / total);
        Ok(sources)
    }
}

/// Each busy period that one fetch made is replaced by a real one of that page. A simulation repeats itself more than
/// the tunnel does, and would make the forest look surer than it is.
fn with_real_singles<'a>(mixture: Mixture<'a>, singles: &[(&str, Period)], trace_ms: u64) -> Labelled<'a> {
    let mut labelled = Labelled::default();
    let mut uses = BTreeMap::<&str, usize>::new();
    for period in mixture.periods {
        let arrivals = stretch::arrivals(&period, &mixture.fetches);
        let real = match arrivals[..] {
            [(page, _)] => {
                let used = uses.entry(page).or_default();
                *used += 1;
                singles
                    .iter()
                    .filter(|single| single.0 == page)
                    .cycle()
                    .nth(*used)
                    .map(|single| (page, single.1.clone()))
            }
            _ => None,
        };
        let part = match real {
            Some((page, real)) => {
                Labelled::new(vec![real.clone()], &[(page, real.from_ms..real.from_ms)], trace_ms)
            }
            None => Labelled::new(vec![period], &mixture.fetches, trace_ms),
        };
        labelled.append(part);
    }
    labelled
}

fn when_fetched(pages: &[&str], labelled: &Labelled, probabilities: &[Probabilities]) -> Vec<LearnedPage> {
    let risk = |&page: &&str| {
        let stretches =
            labelled.fetched.iter().zip(probabilities).filter(|(fetched, _)| fetched.contains(page));
        let values: Vec<f64> = stretches.map(|(_, probabilities)| probabilities[page]).collect();
        let worst = values.iter().copied().reduce(f64::max)?;
        Some(LearnedPage { page: page.into(), mean: values.iter().sum::<f64>() / values.len() as f64, worst })
    };
    let mut risks: Vec<LearnedPage> = pages.iter().filter_map(risk).collect();
    risks.sort_by(|a, b| b.worst.total_cmp(&a.worst).then(b.mean.total_cmp(&a.mean)));
    risks
}

#[cfg(test)]
mod tests {
    use datasets::{History, Packet, Visit};
    use rand::Rng;

    use super::*;
    use crate::sharing::Reliability;

    /// Five pages of one burst each, whose sizes overlap.
    fn pages(visits: u64, seed: u64) -> Dataset {
        let mut random = random(seed, 0);
        let visit = |(page, number): (i64, u64)| {
            let down = (0..20 + 25 * page + random.random_range(0..40))
                .map(|at| Packet { nanos: (20 + at) * 1_000_000, size: -1 });
            let packets = [Packet { nanos: 0, size: 1 }].into_iter().chain(down).collect();
            (Some(page.to_string()), number, Visit::new(packets))
        };
        Dataset::from_visits(Vec::from_iter(
            (0..5).flat_map(|page| (0..visits).map(move |number| (page, number))).map(visit),
        ))
    }

    #[test]
    fn its_probabilities_come_true_on_new_visits_and_tell_more_than_the_prior() {
        let mut settings = tunnel::Settings::default();
        settings.trace_slots = 400;
        settings.trace_packets = 30;
        settings.gamma = 20.0;
        settings.zeta = 0.02;
        settings.window = 20;
        let parameters = settings.check().unwrap();
        let [plain, alone, fresh] = [1, 2, 3].map(|seed| pages(30, seed));
        let link = SharedLink::new(&parameters, &plain).unwrap();
        let history = |(page, entry): (usize, &datasets::Entry)| History {
            page: page.to_string(),
            visit: entry.number,
            starts_ms: link.run(&[(0, &entry.visit)], 0).unwrap().starts_ms,
        };
        let known = Histories::new(alone.monitored().map(history).collect());
        let learner = Learner {
            plain: &plain,
            known: &known,
            parameters: &parameters,
            fetches_per_minute: 20.0,
            prior: None,
            seed: 0,
        };

        let sources = mixture::sources(&fresh, 20.0).unwrap();
        let stream = mixture::mix(&link, &parameters, &sources, 6000.0, random(9, 0)).unwrap();
        let truth = Labelled::new(stream.periods, &stream.fetches, 400);
        let (answers, _) = learner.answer(&truth.periods, &truth.stretches).unwrap();
        let scores = Vec::from_iter(answers.into_iter().map(|answer| answer.into_values().collect()));
        let forecasts = truth.forecasts(&["0", "1", "2", "3", "4"], &scores);
        let prior = forecasts.iter().filter(|forecast| forecast.1).count() as f64 / forecasts.len() as f64;
        let reliability = Reliability::of(&forecasts);
        assert!(
            reliability.error.unwrap() < 0.1 && reliability.given_to_fetched.unwrap() > 1.4 * prior,
            "{reliability:?} {prior}"
        );
    }
}
