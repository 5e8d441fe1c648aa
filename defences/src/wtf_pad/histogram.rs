//! The tokens from which WTF-PAD draws its delays.

use std::f64::consts::TAU;

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::nanos;

/// The edges are 0, 10/2^29, …, 10/2 and 10 seconds.
const BINS: usize = 30;
const LONGEST_NANOS: i64 = 10_000_000_000;
const DRAWS: usize = 10_000;

/// p, and the mean and deviation of a normal distribution of delays in seconds.
pub(super) type Fit = [f64; 3];

#[derive(Clone, Copy)]
pub(super) struct Histogram {
    full: [u32; BINS],
    tokens: [u32; BINS],
    finite: u32,
    infinite: u32,
    /// How many of the infinite tokens have been spent, which happens only once the others are gone.
    spent_infinite: u32,
}

fn bin(nanos: i64) -> usize {
    let halvings = (LONGEST_NANOS / (nanos + 1)).max(1).ilog2() as usize;
    (BINS - 1).saturating_sub(halvings)
}

impl Histogram {
    /// The infinity bin gets one token for each `odds` finite ones.
    pub(super) fn new([_, mean, deviation]: Fit, odds: f64, random: &mut ChaCha8Rng) -> Self {
        let normal = |_| {
            let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
            nanos(mean + deviation * radius * (TAU * random.random::<f64>()).cos())
        };
        let mut full = [0; BINS];
        for delay in (0..DRAWS).map(normal).filter(|&delay| delay > 0) {
            full[bin(delay)] += 1;
        }
        let finite = full.iter().sum();
        let infinite = ((f64::from(finite) / odds).ceil() as u32).max(1);
        Self { full, tokens: full, finite, infinite, spent_infinite: 0 }
    }

    /// `None` is infinity.
    pub(super) fn draw(&self, random: &mut ChaCha8Rng) -> Option<i64> {
        let mut token = random.random_range(0..self.finite + self.infinite).checked_sub(self.infinite)?;
        let mut bin = BINS - 1;
        while token >= self.tokens[bin] {
            token -= self.tokens[bin];
            bin -= 1;
        }
        let high = LONGEST_NANOS >> (BINS - 1 - bin);
        Some(random.random_range(if bin == 0 { 0 } else { high / 2 }..high))
    }

    /// Takes a token for the delay that really passed: from its bin, or the nearest lower one, or the lowest.
    /// The histogram is filled again when it has no finite delay left.
    pub(super) fn spend(&mut self, delay: i64) {
        self.take(delay);
        if self.finite == 0 {
            self.refill();
        }
    }

    /// The same, but it is filled only when the infinite tokens have gone too.
    pub(super) fn spend_to_the_last(&mut self, delay: i64) {
        if self.finite > 0 {
            self.take(delay);
        } else if self.spent_infinite + 1 < self.infinite {
            self.spent_infinite += 1;
        } else {
            self.refill();
        }
    }

    fn take(&mut self, delay: i64) {
        let own = bin(delay);
        let is_filled = |bin: &usize| self.tokens[*bin] > 0;
        let bin = (0..=own).rev().chain(own..BINS).find(is_filled).expect("a delay has just been drawn");
        self.tokens[bin] -= 1;
        self.finite -= 1;
    }

    fn refill(&mut self) {
        self.tokens = self.full;
        self.finite = self.full.iter().sum();
        self.spent_infinite = 0;
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn draws_follow_the_fit_and_its_odds() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        // All of this fit lies in the bin from 10/64 to 10/32 seconds.
        let histogram = Histogram::new([9.0, 0.2, 0.001], 9.0, &mut random);
        let delays: Vec<i64> = (0..20_000).filter_map(|_| histogram.draw(&mut random)).collect();
        assert!((17_850..18_150).contains(&delays.len()), "{}", delays.len());
        assert!(delays.iter().all(|delay| (156_250_000..312_500_000).contains(delay)));
        assert_eq!([0, 4_999_999_999, 5_000_000_000, i64::MAX - 1].map(bin), [0, 28, 29, 29]);
    }

    #[test]
    fn tokens_come_from_below_first_and_an_empty_histogram_refills() {
        let mut full = [0; BINS];
        for bin in [3, 20, 29] {
            full[bin] = 1;
        }
        let mut histogram = Histogram { full, tokens: full, finite: 3, infinite: 1, spent_infinite: 0 };
        let mut spend = |delay| {
            histogram.spend(delay);
            [3, 20, 29].map(|bin| histogram.tokens[bin])
        };
        assert_eq!([1_000_000_000, 0, 0].map(&mut spend), [[1, 0, 1], [0, 0, 1], [1, 1, 1]]);
    }
}
