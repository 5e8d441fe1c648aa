//! The job of `tunnel simulate --dataset`: what sharing a link costs, and what it hides.

use attacks::Tally;
use datasets::Dataset;
use defences::SharedLink;
use serde::Serialize;
use tunnel::{Parameters, Totals};

use super::learned::{Labelled, random};
use super::mixture;
use super::reliability::Forecast;
use super::spotter::Spotter;
use crate::error::Error;

/// Of every four visits of a page, the watcher learns from two, sets its threshold on one and is tested on one.
const TURNS: [usize; 4] = [0, 1, 2, 0];
/// It learns from this many times as long as it is tested for.
const LEARNING_LENGTH: f64 = 3.0;

/// Users who fetch recorded visits at random, through one simulated link.
pub struct Sharing<'a> {
    /// Undefended visits.
    pub plain: &'a Dataset,
    /// The scheduler's.
    pub parameters: &'a Parameters,
    /// Of each user.
    pub fetches_per_minute: f64,
    /// How long fetches go on arriving.
    pub seconds: f64,
    /// Of all that is random.
    pub seed: u64,
}

/// What the link did for one number of users.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Crowd {
    /// How many they were.
    pub users: u64,
    /// Their fetches.
    pub fetches: usize,
    /// Down.
    pub dummy_fraction: f64,
    /// Down.
    pub mean_delay_ms: f64,
    /// Down.
    pub totals: Totals,
    /// The same, up.
    pub totals_up: Totals,
    /// The mean time from a fetch's first packet to its last.
    pub mean_fetch_seconds: f64,
    /// How often the link woke.
    pub busy_periods: usize,
    /// How an eavesdropper did, if one watched.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub detection: Option<Detection>,
}

/// An eavesdropper who raises an alarm for a monitored page in a stretch of the link's time.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Detection {
    /// The alarms that were right.
    pub precision: Tally,
    /// The monitored fetches that raised one.
    pub recall: Tally,
    /// The precision of alarms raised at random.
    pub chance: f64,
}

impl Sharing<'_> {
    /// Every user fetches every page equally often.
    pub fn simulate(&self, users: u64) -> Result<Crowd, Error> {
        let sources = mixture::sources(self.plain, users as f64 * self.fetches_per_minute)?;
        let link = SharedLink::new(self.parameters, self.plain)?;
        let mixture = mixture::mix(&link, self.parameters, &sources, self.seconds, random(self.seed, 0))?;
        let [totals_up, totals] = mixture.run.totals;
        Ok(Crowd {
            users,
            fetches: mixture.fetches.len(),
            dummy_fraction: totals.dummy_fraction(),
            mean_delay_ms: totals.mean_delay_ms(),
            totals,
            totals_up,
            mean_fetch_seconds: mixture.mean_seconds,
            busy_periods: mixture.periods.len(),
            detection: None,
        })
    }

    /// Every other page is monitored. One user fetches all pages, and the others only those that are not monitored,
    /// so that more users add cover and nothing else.
    pub fn watch(&self, users: u64) -> Result<Detection, Error> {
        let mut sources = mixture::sources(self.plain, self.fetches_per_minute)?;
        if sources.len() < 2 {
            return Err(Error::Unlike(
                "an eavesdropper needs two pages: one to look for, and one as cover".into(),
            ));
        }
        let cover = (users - 1) as f64 * self.fetches_per_minute / (sources.len() / 2) as f64;
        for source in sources.iter_mut().skip(1).step_by(2) {
            source.per_minute += cover;
        }
        let monitored: Vec<&str> = sources.iter().step_by(2).map(|source| source.page).collect();
        let link = SharedLink::new(self.parameters, self.plain)?;
        let trace_ms = u64::from(self.parameters.settings().trace_slots);
        let parts: [_; 3] = mixture::divide(&sources, &TURNS)?;
        let mix = |part: usize, length: f64| {
            let random = random(self.seed, 1 + part as u64);
            mixture::mix(&link, self.parameters, &parts[part], length * self.seconds, random)
        };
        let labelled =
            |part| mix(part, 1.0).map(|mixture| Labelled::new(mixture.periods, &mixture.fetches, trace_ms));
        let (taught, others) = rayon::join(|| mix(0, LEARNING_LENGTH), || [labelled(1), labelled(2)]);
        let [for_threshold, for_test] = others;
        let asked = [for_threshold?, for_test?];
        let mut spotter = Spotter::new(&monitored, trace_ms, self.fetches_per_minute / 2.0);
        spotter.study(&taught?);
        let scores =
            spotter.scores(&asked.each_ref().map(|part| (&part.periods[..], &part.stretches[..])), self.seed);
        let forecasts = |part: usize| asked[part].forecasts(&monitored, &scores[part]);
        Ok(detection(&forecasts(1), best_threshold(&forecasts(0))))
    }
}

/// The lowest score that raises an alarm, for the best harmonic mean of precision and recall.
fn best_threshold(forecasts: &[Forecast]) -> f64 {
    let mut sorted = forecasts.to_vec();
    sorted.sort_by(|a, b| b.0.total_cmp(&a.0));
    let fetches = sorted.iter().filter(|forecast| forecast.1).count();
    let mut alarms = Tally::default();
    let merit = |ties: &[Forecast]| {
        alarms.hits += ties.iter().filter(|forecast| forecast.1).count();
        alarms.trials += ties.len();
        (alarms.hits as f64 / (alarms.trials + fetches) as f64, ties[0].0)
    };
    let best = sorted.chunk_by(|a, b| a.0 == b.0).map(merit).max_by(|a, b| a.0.total_cmp(&b.0));
    best.map_or(f64::INFINITY, |(_, threshold)| threshold)
}

fn detection(forecasts: &[Forecast], threshold: f64) -> Detection {
    let tally = |is_counted: &dyn Fn(&Forecast) -> bool, is_hit: &dyn Fn(&Forecast) -> bool| Tally {
        hits: forecasts.iter().filter(|forecast| is_counted(forecast) && is_hit(forecast)).count(),
        trials: forecasts.iter().filter(|forecast| is_counted(forecast)).count(),
    };
    let is_alarm = |forecast: &Forecast| forecast.0 >= threshold;
    let is_fetched = |forecast: &Forecast| forecast.1;
    Detection {
        precision: tally(&is_alarm, &is_fetched),
        recall: tally(&is_fetched, &is_alarm),
        chance: tally(&|_| true, &is_fetched).share().unwrap_or(0.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_worked_threshold_and_its_alarms() {
        let forecasts = [
            (0.9, true),
            (0.8, false),
            (0.7, true),
            (0.3, false),
            (0.2, false),
            (0.2, false),
            (0.1, false),
            (0.1, true),
        ];
        assert_eq!(best_threshold(&forecasts), 0.7);
        let Detection { precision, recall, chance } = detection(&forecasts, 0.8);
        assert_eq!(
            (precision, recall, chance),
            (Tally { hits: 1, trials: 2 }, Tally { hits: 1, trials: 3 }, 0.375)
        );
    }
}
