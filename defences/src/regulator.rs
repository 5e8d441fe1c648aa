//! RegulaTor (Holland and Hopper, PoPETs 2022): surges down at a decaying rate, and packets up in step with them.

use std::sync::Arc;

use datasets::Direction;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use tunnel::{Event, Filling, Waiting};

use crate::model::Model;
use crate::pacing::{Begin, LoadPacer};
use crate::{Error, nanos, within};

/// The real packets down before the first surge.
const OPENING_PACKETS: usize = 10;
/// Until then, the authors' simulator sends ten packets a second down and half as many up.
const OPENING_INTERVAL: i64 = 100_000_000;

/// Times are seconds. The defaults are the paper's heavy setting.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Regulator {
    /// R, in packets a second.
    rate: f64,
    /// D.
    decay: f64,
    /// T.
    threshold: f64,
    /// N.
    budget: u32,
    /// U.
    ratio: f64,
    /// C.
    max_wait: f64,
    /// As the authors' simulator: the first surge begins the moment that an eleventh real packet comes, and packets up
    /// go with packets down that are drawn at random, not with every U-th.
    authors: bool,
}

impl Default for Regulator {
    fn default() -> Self {
        Self {
            rate: 277.0,
            decay: 0.94,
            threshold: 3.55,
            budget: 3550,
            ratio: 3.95,
            max_wait: 1.77,
            authors: false,
        }
    }
}

impl Model for Regulator {
    fn check(&mut self) -> Result<(), Error> {
        within("rate", self.rate, 1.0, 1e5)?;
        within("decay", self.decay, 0.01, 1.0)?;
        within("threshold", self.threshold, 0.0, 1e6)?;
        within("budget", self.budget, 0.0, 1e6)?;
        within("ratio", self.ratio, 0.1, 1000.0)?;
        within("max_wait", self.max_wait, 0.0, 60.0)
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &["rate=277,1108", "budget=888,3550", "ratio=1,2,3.95"]
    }

    fn pacing(&self, _: u64) -> Option<Begin> {
        let settings = *self;
        Some(Arc::new(move |way, now, random| match way {
            Direction::Up => {
                Box::new(Client { settings, opening_left: OPENING_PACKETS, next: now, credit: 0.0 })
            }
            Direction::Down => Box::new(Server {
                settings,
                opening_left: OPENING_PACKETS + usize::from(settings.authors),
                next: now,
                surge_began: now,
                rate: settings.rate,
                budget: random.random_range(0..settings.budget.max(1)),
            }),
        }))
    }
}

struct Server {
    settings: Regulator,
    opening_left: usize,
    next: i64,
    surge_began: i64,
    /// That of the wait for `next`.
    rate: f64,
    budget: u32,
}

impl LoadPacer for Server {
    fn on_event(&mut self, now: i64, event: Event, _: &mut ChaCha8Rng) {
        if self.settings.authors && self.opening_left > 0 && event == Event::Queued {
            self.opening_left -= 1;
            if self.opening_left == 0 {
                self.next = now;
                self.surge_began = now;
            }
        }
    }

    fn lets_pass(&self) -> bool {
        false
    }

    fn due(&self, _: Waiting) -> Option<i64> {
        Some(self.next)
    }

    fn act(&mut self, _: i64, waiting: Waiting, _: &mut ChaCha8Rng) -> Option<Filling> {
        let is_real = waiting.packets > 0;
        let sends = self.opening_left > 0 || is_real || self.budget > 0;
        if self.opening_left > 0 {
            if is_real && !self.settings.authors {
                self.opening_left -= 1;
            }
            self.surge_began = self.next;
        } else if waiting.packets as f64 > self.settings.threshold * self.rate {
            self.surge_began = self.next;
        } else if !is_real {
            self.budget = self.budget.saturating_sub(1);
        }
        let seconds = (self.next - self.surge_began) as f64 / 1e9;
        self.rate = (self.settings.rate * self.settings.decay.powf(seconds)).max(1.0);
        self.next += if self.opening_left > 0 { OPENING_INTERVAL } else { nanos(1.0 / self.rate) };
        sends.then_some(Filling::Any)
    }
}

/// How often one packet is drawn, if many are drawn with replacement: `mean` times on average.
fn poisson(mean: f64, random: &mut ChaCha8Rng) -> f64 {
    let gaps = std::iter::repeat_with(|| -(1.0 - random.random::<f64>()).ln());
    let mut total = 0.0;
    let is_within = |gap: &f64| {
        total += gap;
        total < mean
    };
    gaps.take_while(is_within).count() as f64
}

/// After the opening it sends in step with what it receives.
struct Client {
    settings: Regulator,
    opening_left: usize,
    /// The opening's next packet; after it, when the latest packet was received.
    next: i64,
    /// Packets received that have not yet been matched by one sent.
    credit: f64,
}

impl LoadPacer for Client {
    fn on_event(&mut self, now: i64, event: Event, random: &mut ChaCha8Rng) {
        let Event::Received { real } = event else { return };
        let Regulator { ratio, authors, .. } = self.settings;
        if self.opening_left > 0 {
            if real || authors {
                self.opening_left -= 1;
            }
        } else {
            self.credit += if authors { ratio * poisson(1.0 / ratio, random) } else { 1.0 };
            self.next = now;
        }
    }

    fn lets_pass(&self) -> bool {
        false
    }

    fn due(&self, waiting: Waiting) -> Option<i64> {
        if self.opening_left > 0 || self.credit >= self.settings.ratio {
            Some(self.next)
        } else {
            Some(waiting.since? + nanos(self.settings.max_wait))
        }
    }

    fn act(&mut self, _: i64, _: Waiting, _: &mut ChaCha8Rng) -> Option<Filling> {
        if self.opening_left > 0 {
            self.next += 2 * OPENING_INTERVAL;
        } else if self.credit >= self.settings.ratio {
            self.credit -= self.settings.ratio;
        }
        Some(Filling::Any)
    }
}
