//! P(W = ω | h), learned from mixtures of recorded visits on a simulated link.
//!
//! A busy period is cut into moments. A random forest says which page, if any, began at each, and the moments of a
//! stretch add up to a score for each page. Scores become probabilities by how often they came true in a second
//! mixture, of visits that the forest never saw. Three forests take turns at that, and their probabilities are averaged.

use std::collections::{BTreeMap, BTreeSet};

use datasets::{Dataset, Histories};
use defences::SharedLink;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use tunnel::Parameters;

use super::mixture::{self, Mixture, VisitPool};
use super::reliability::{Forecast, Mending};
use super::spotter::Spotter;
use super::stretch::{self, Period, Probabilities, Stretch};
use crate::error::Error;

/// The limit of every probability that the learned model gives.
pub const LEARNED_LIMIT: &str = "The learned model knows only the recorded pages, and has an answer even for a page that it has \
                                 never seen. Its probabilities are one eavesdropper's, and a stronger one may be surer. They held on one of two \
                                 live links. On the other the highest were too sure: of 13 pages given over 70\u{a0}%, 5 were fetched.";

/// The fetches of each page in the mixture that a forest learns from, and the most in all.
const FETCHES_A_PAGE: f64 = 60.0;
const MOST_FETCHES: f64 = 6000.0;
/// Each forest learns from all of a page's visits but one in this many.
const FOLDS: usize = 3;
/// The mixture of the others is this much shorter, so that few of them are used twice.
const HELD_OUT_LENGTH: f64 = 1.0 / 3.0;
/// In traces: how far a start may move before a forest learns from it.
const BLUR: f64 = 1.0 / 200.0;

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
            pages.iter().zip(scores).map(|(page, &score)| (score, fetched.contains(page))).collect::<Vec<_>>()
        };
        self.fetched.iter().zip(scores).flat_map(row).collect()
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
        let link = SharedLink::new(self.parameters, self.plain)?;
        let folds = sources.iter().map(|source| source.visits.len()).min().unwrap_or(0).clamp(2, FOLDS);
        let mut held_out = Labelled::default();
        let mut held_out_scores = Vec::new();
        let mut asked_scores = Vec::new();
        for fold in 0..folds {
            let turns: Vec<_> = (0..folds).map(|turn| usize::from(turn == fold)).collect();
            let (spotter, part) = self.learn(&link, &sources, &pages, &turns, fold as u64)?;
            let mut scores =
                spotter.scores(&[(&part.periods, &part.stretches), (periods, stretches)], self.seed);
            asked_scores.extend(scores.pop());
            held_out_scores.extend(scores.into_iter().flatten());
            held_out.append(part);
        }
        let mending = Mending::fit(&held_out.forecasts(&pages, &held_out_scores));
        let mean = |folds: &[&Vec<f64>]| -> Probabilities {
            let sum = |page: usize| folds.iter().map(|scores| mending.apply(scores[page])).sum::<f64>();
            pages
                .iter()
                .enumerate()
                .map(|(page, &name)| (name.into(), sum(page) / folds.len() as f64))
                .collect()
        };
        let asked =
            |stretch: usize| mean(&asked_scores.iter().map(|fold| &fold[stretch]).collect::<Vec<_>>());
        let own: Vec<_> = held_out_scores.iter().map(|scores| mean(&[scores])).collect();
        Ok(((0..stretches.len()).map(asked).collect(), when_fetched(&pages, &held_out, &own)))
    }

    /// A forest for the visits whose turn is 0, and stretches that are made of the others.
    fn learn<'a>(
        &self,
        link: &SharedLink,
        sources: &[VisitPool<'a>],
        pages: &'a [&'a str],
        turns: &[usize],
        fold: u64,
    ) -> Result<(Spotter<'a>, Labelled<'a>), Error> {
        let trace_ms = u64::from(self.parameters.settings().trace_slots);
        let seconds =
            (FETCHES_A_PAGE * pages.len() as f64).min(MOST_FETCHES) * 60.0 / self.fetches_per_minute;
        let [for_forest, for_mending] = mixture::divide(sources, turns)?;
        let [for_taught, for_held_out, for_blur] =
            [0, 1, 2].map(|purpose| random(self.seed, 3 * fold + purpose));
        let (taught, held_out) = rayon::join(
            || mixture::mix(link, self.parameters, &for_forest, seconds, for_taught),
            || mixture::mix(link, self.parameters, &for_mending, seconds * HELD_OUT_LENGTH, for_held_out),
        );
        let mut taught = taught?;
        blur(&mut taught.periods, trace_ms, for_blur);
        let mut spotter = Spotter::new(pages, trace_ms, self.fetches_per_minute);
        spotter.study(&taught);
        let mut singles = Vec::new();
        for visits in self.known.visits().chunk_by(|a, b| a.page == b.page) {
            let Some(page) = pages.iter().copied().find(|&page| page == visits[0].page) else { continue };
            for (visit, &turn) in visits.iter().zip(turns.iter().cycle()) {
                // A visit that lets the link rest begins with its first busy period.
                let first = stretch::periods_of_starts(&visit.starts_ms, self.parameters).into_iter().next();
                match first {
                    Some(period) if turn == 0 => spotter.study_single(page, &period),
                    Some(period) => singles.push((page, period)),
                    None => {}
                }
            }
        }
        Ok((spotter, with_real_singles(held_out?, &singles, trace_ms)))
    }

    fn sources(&self) -> Result<Vec<VisitPool<'_>>, Error> {
        let mut sources = mixture::sources(self.plain, self.fetches_per_minute)?;
        let known: BTreeSet<&str> = self.known.visits().iter().map(|visit| &*visit.page).collect();
        sources.retain(|source| known.contains(source.page));
        if let Some(page) = known.iter().find(|&&page| sources.iter().all(|source| source.page != page)) {
            return Err(Error::Unlike(format!(
                "the undefended visits have none of {page}, which the histories have"
            )));
        }
        let weight = |source: &VisitPool| {
            self.prior.map_or(1.0, |prior| prior.get(source.page).copied().unwrap_or(0.0))
        };
        let total: f64 = sources.iter().map(weight).sum();
        for source in &mut sources {
            source.per_minute = self.fetches_per_minute * weight(source) / total;
        }
        Ok(sources)
    }
}

/// A recorded visit is mixed in many times, and always gives the same starts. Unblurred, a chance delay in one of them
/// would pass for a sure sign of its page.
fn blur(periods: &mut [Period], trace_ms: u64, mut random: ChaCha8Rng) {
    let reach = (BLUR * trace_ms as f64) as i64;
    for starts in periods.iter_mut().flat_map(|period| &mut period.starts_ms) {
        // A start of 0 is the link's waking, from which the others count.
        for start in starts.iter_mut().filter(|start| **start > 0) {
            *start = (*start as i64 + random.random_range(-reach..=reach)).unsigned_abs();
        }
        starts.sort_unstable();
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
        Dataset::from_visits(
            (0..5)
                .flat_map(|page| (0..visits).map(move |number| (page, number)))
                .map(visit)
                .collect::<Vec<_>>(),
        )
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
        let scores: Vec<_> = answers.into_iter().map(|answer| answer.into_values().collect()).collect();
        let forecasts = truth.forecasts(&["0", "1", "2", "3", "4"], &scores);
        let prior = forecasts.iter().filter(|forecast| forecast.1).count() as f64 / forecasts.len() as f64;
        let reliability = Reliability::of(&forecasts);
        assert!(
            reliability.error.unwrap() < 0.1 && reliability.given_to_fetched.unwrap() > 1.4 * prior,
            "{reliability:?} {prior}"
        );
    }
}
