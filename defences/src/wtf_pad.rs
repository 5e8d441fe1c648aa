//! WTF-PAD (Juarez, Imani, Perry, Diaz and Wright, ESORICS 2016): dummies in unusually long gaps. Nothing is delayed.

use std::f64::consts::TAU;

use datasets::Direction;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::link::Link;
use crate::source::Source;
use crate::{Error, nanos, within};

/// The edges are 0, 10/2^29, …, 10/2 and 10 seconds.
const BINS: usize = 30;
const LONGEST_NANOS: i64 = 10_000_000_000;
const DRAWS: usize = 10_000;

/// p, and the mean and deviation of a normal distribution of delays in seconds.
type Fit = [f64; 3];

/// The defaults are the authors' `normal_rcv`, which they fitted to their own link.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct WtfPad {
    client_send_burst: Fit,
    client_send_gap: Fit,
    client_receive_burst: Fit,
    server_send_burst: Fit,
    server_send_gap: Fit,
    server_receive_burst: Fit,
}

impl Default for WtfPad {
    fn default() -> Self {
        Self {
            client_send_burst: [9.0, 0.001_564_159, 0.052_329_599],
            client_send_gap: [21.0, 0.061_295_99, 0.039_953_75],
            client_receive_burst: [9.0, 0.000_012_874_6, 0.000_922_722_9],
            server_send_burst: [19.0, 0.000_036_001_21, 0.027_534_85],
            server_send_gap: [34.0, 0.013_259_97, 0.097_376_1],
            server_receive_burst: [19.0, 0.000_004_053_116, 0.012_643_29],
        }
    }
}

impl WtfPad {
    /// The client's, then the server's, each in the order of [`State`].
    fn fits(&self) -> [[(&'static str, Fit); 3]; 2] {
        [
            [
                ("client_send_burst", self.client_send_burst),
                ("client_receive_burst", self.client_receive_burst),
                ("client_send_gap", self.client_send_gap),
            ],
            [
                ("server_send_burst", self.server_send_burst),
                ("server_receive_burst", self.server_receive_burst),
                ("server_send_gap", self.server_send_gap),
            ],
        ]
    }
}

/// What an end's timer is drawn for.
#[derive(Clone, Copy, PartialEq)]
enum State {
    Burst,
    BurstAfterReceiving,
    Gap,
}

impl Model for WtfPad {
    fn check(&mut self) -> Result<(), Error> {
        for (name, [p, mean, deviation]) in self.fits().into_iter().flatten() {
            within(&format!("p of {name}"), p, 2.0, 1000.0)?;
            within(&format!("the mean of {name}"), mean, 0.0, 10.0)?;
            within(&format!("the deviation of {name}"), deviation, 0.0, 10.0)?;
        }
        Ok(())
    }

    fn prepare<'a>(&'a self, source: &Source) -> Result<Sender<'a>, Error> {
        let mut random = ChaCha8Rng::seed_from_u64(source.seed);
        random.set_stream(u64::MAX);
        let ends = self.fits().map(|[(_, sent), (_, received), (_, gap)]| {
            [(sent, sent[0]), (received, received[0]), (gap, gap[0] - 1.0)]
                .map(|(fit, odds)| Histogram::new(fit, odds, &mut random))
        });
        Ok(Box::new(move |link, random| {
            let recorded = link.recorded();
            link.pass()?;
            Direction::BOTH
                .into_iter()
                .zip(ends)
                .try_for_each(|(way, end)| pad(link, way, &recorded, end, random))?;
            link.round_to_recorded_clock();
            Ok(())
        }))
    }
}

/// Runs the state machine of the end that sends `way`. It has one timer, which each `real` packet of either
/// direction sets anew, in the burst state. Nothing is padded once the load is over.
fn pad(
    link: &mut Link,
    way: Direction,
    real: &[(Direction, i64)],
    mut histograms: [Histogram; 3],
    random: &mut ChaCha8Rng,
) -> Result<(), Error> {
    for &[(went, packet), (_, next)] in real.array_windows() {
        let (mut now, mut state) =
            (packet, if went == way { State::Burst } else { State::BurstAfterReceiving });
        loop {
            let histogram = &mut histograms[state as usize];
            match histogram.draw(random) {
                Some(delay) if now + delay < next => {
                    histogram.spend(delay);
                    (now, state) = (now + delay, State::Gap);
                    link.pad(way, now)?;
                }
                Some(_) => break histogram.spend(next - now),
                None if state == State::Gap => state = State::Burst,
                None => break,
            }
        }
    }
    Ok(())
}

#[derive(Clone, Copy)]
struct Histogram {
    full: [u32; BINS],
    tokens: [u32; BINS],
    finite: u32,
    infinite: u32,
}

fn bin(nanos: i64) -> usize {
    let halvings = (LONGEST_NANOS / (nanos + 1)).max(1).ilog2() as usize;
    (BINS - 1).saturating_sub(halvings)
}

impl Histogram {
    /// The infinity bin gets one token for each `odds` finite ones.
    fn new([_, mean, deviation]: Fit, odds: f64, random: &mut ChaCha8Rng) -> Self {
        let normal = |_| {
            let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
            nanos(mean + deviation * radius * (TAU * random.random::<f64>()).cos())
        };
        let mut full = [0; BINS];
        (0..DRAWS).map(normal).filter(|&delay| delay > 0).for_each(|delay| full[bin(delay)] += 1);
        let finite = full.iter().sum();
        Self { full, tokens: full, finite, infinite: ((f64::from(finite) / odds).ceil() as u32).max(1) }
    }

    /// `None` is infinity.
    fn draw(&self, random: &mut ChaCha8Rng) -> Option<i64> {
        let mut token = random.random_range(0..self.finite + self.infinite).checked_sub(self.infinite)?;
        let mut bin = BINS - 1;
        while token >= self.tokens[bin] {
            (token, bin) = (token - self.tokens[bin], bin - 1);
        }
        let high = LONGEST_NANOS >> (BINS - 1 - bin);
        Some(random.random_range(if bin == 0 { 0 } else { high / 2 }..high))
    }

    /// Takes a token for the delay that really passed: from its bin, or the nearest lower one, or the lowest.
    fn spend(&mut self, delay: i64) {
        let (own, is_filled) = (bin(delay), |bin: &usize| self.tokens[*bin] > 0);
        let bin = (0..=own).rev().chain(own..BINS).find(is_filled).expect("a delay has just been drawn");
        self.tokens[bin] -= 1;
        self.finite -= 1;
        if self.finite == 0 {
            (self.tokens, self.finite) = (self.full, self.full.iter().sum());
        }
    }
}

#[cfg(test)]
mod tests {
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
        (full[3], full[20], full[29]) = (1, 1, 1);
        let mut histogram = Histogram { full, tokens: full, finite: 3, infinite: 1 };
        let mut spend = |delay| {
            histogram.spend(delay);
            [3, 20, 29].map(|bin| histogram.tokens[bin])
        };
        assert_eq!([1_000_000_000, 0, 0].map(&mut spend), [[1, 0, 1], [0, 0, 1], [1, 1, 1]]);
    }
}
