//! Whether probabilities come true: of the pages given about 80 %, about 80 % should have been fetched.

use attacks::Tally;
use serde::Serialize;

/// The upper ends of the bins. Most pages get little, so the first are narrow.
const EDGES: [f64; 11] = [0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, f64::INFINITY];

/// One page's probability in one stretch, and whether it was fetched there.
pub(super) type Forecast = (f64, bool);

/// The forecasts of about one probability.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Bin {
    /// Their mean.
    pub given: f64,
    /// How many came true.
    pub fetched: Tally,
}

/// How well forecasts came true.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reliability {
    /// The mean distance between a bin's probability and the share that came true. A bin weighs as much as the sum
    /// of its probabilities, so the many pages near 0 count for little. `None` if no page got any.
    pub error: Option<f64>,
    /// The mean probability of the pages that were fetched: how much the forecasts tell.
    pub given_to_fetched: Option<f64>,
    /// Those that have any forecast, lowest first.
    pub bins: Vec<Bin>,
}

impl Reliability {
    /// The bin that is furthest from the truth, of those whose whole 95 % interval is over `tolerance` away.
    pub fn worst_bin(&self, tolerance: f64) -> Option<&Bin> {
        let miss = |bin: &Bin| {
            let [low, high] = bin.fetched.interval();
            (low - bin.given).max(bin.given - high)
        };
        self.bins.iter().filter(|bin| miss(bin) > tolerance).max_by(|a, b| miss(a).total_cmp(&miss(b)))
    }

    pub(super) fn of(forecasts: &[Forecast]) -> Self {
        let mut sums = [(0.0, Tally::default()); EDGES.len()];
        for &(given, is_fetched) in forecasts {
            let (sum, tally) = &mut sums[EDGES.partition_point(|&edge| edge <= given)];
            *sum += given;
            if is_fetched {
                tally.hits += 1;
            }
            tally.trials += 1;
        }
        let bin = |(sum, fetched): (f64, Tally)| Bin { given: sum / fetched.trials as f64, fetched };
        let bins: Vec<Bin> = sums.into_iter().filter(|(_, tally)| tally.trials > 0).map(bin).collect();
        let weight = |bin: &Bin| bin.given * bin.fetched.trials as f64;
        let distance = |bin: &Bin| (bin.given - bin.fetched.share().unwrap_or(0.0)).abs();
        let ratio = |part: f64, whole: f64| (whole > 0.0).then(|| part / whole);
        let fetched = || forecasts.iter().filter(|forecast| forecast.1).map(|forecast| forecast.0);
        Self {
            error: ratio(
                bins.iter().map(|bin| weight(bin) * distance(bin)).sum(),
                bins.iter().map(weight).sum(),
            ),
            given_to_fetched: ratio(fetched().sum(), fetched().count() as f64),
            bins,
        }
    }
}

/// A rising map from scores to the share of such scores that came true: isotonic regression, joined by straight lines.
pub(super) struct Mending(Vec<(f64, f64)>);

impl Mending {
    /// Each step rests on this many forecasts that came true, so that chance makes none steep.
    const LEAST_HITS: usize = 25;

    pub(super) fn fit(forecasts: &[Forecast]) -> Self {
        #[derive(Clone, Copy, Default)]
        struct Pool {
            scores: f64,
            tally: Tally,
        }
        let mut sorted = forecasts.to_vec();
        sorted.sort_by(|a, b| b.0.total_cmp(&a.0));
        let mut pools = Vec::<Pool>::new();
        for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
            let tally = Tally { hits: ties.iter().filter(|forecast| forecast.1).count(), trials: ties.len() };
            let mut pool = Pool { scores: ties[0].0 * ties.len() as f64, tally };
            while let Some(higher) = pools.pop_if(|higher| {
                higher.tally.hits < Self::LEAST_HITS || higher.tally.share() <= pool.tally.share()
            }) {
                pool = Pool {
                    scores: pool.scores + higher.scores,
                    tally: [pool.tally, higher.tally].into_iter().sum(),
                };
            }
            pools.push(pool);
        }
        // Half a forecast either way keeps a finite sample from claiming certainty.
        let point = |Pool { scores, tally }: &Pool| {
            (scores / tally.trials as f64, (tally.hits as f64 + 0.5) / (tally.trials as f64 + 1.0))
        };
        Self(pools.iter().rev().map(point).collect())
    }

    pub(super) fn apply(&self, score: f64) -> f64 {
        let above = self.0.partition_point(|point| point.0 < score);
        match (self.0[..above].last(), self.0.get(above)) {
            (Some(low), Some(high)) => low.1 + (high.1 - low.1) * (score - low.0) / (high.0 - low.0),
            (Some(only), None) | (None, Some(only)) => only.1,
            (None, None) => score,
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn pages_near_zero_do_not_hide_a_wrong_high_probability() {
        // Ten pages get 80 %, and two of them were fetched. A thousand rightly get 0.2 %.
        let high = (0..10).map(|page| (0.8, page < 2));
        let low = (0..1000).map(|page| (0.002, page < 2));
        let reliability = Reliability::of(&high.chain(low).collect::<Vec<_>>());
        assert!((reliability.error.unwrap() - 0.6 * 8.0 / 10.0).abs() < 1e-9);
        assert_eq!(reliability.worst_bin(0.1).unwrap().fetched, Tally { hits: 2, trials: 10 });
        assert!(reliability.worst_bin(0.4).is_none());
        assert!((reliability.given_to_fetched.unwrap() - 0.401).abs() < 1e-9);
    }

    #[test]
    fn mending_recovers_a_known_distortion() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut forecast = |_| {
            let score: f64 = random.random();
            (score, random.random_bool(score * score))
        };
        let mending = Mending::fit(&(0..40_000).map(&mut forecast).collect::<Vec<_>>());
        for score in [0.1, 0.3, 0.5, 0.7, 0.9] {
            assert!((mending.apply(score) - score * score).abs() < 0.04, "{score}");
        }
    }
}
