//! FRONT (Gong and Wang, USENIX Security 2020): a random number of dummies, early in the load. Nothing is delayed.

use std::sync::Arc;

use datasets::Direction;
use rand::Rng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};
use tunnel::{Event, Filling, Waiting};

use crate::model::Model;
use crate::pacing::{Begin, LoadPacer};
use crate::{Error, nanos, within};

/// Times are seconds. The defaults are the paper's FT-1.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Front {
    /// N_c.
    dummies_up: u32,
    /// N_s.
    dummies_down: u32,
    /// W_min.
    min_window: f64,
    /// W_max.
    max_window: f64,
}

impl Default for Front {
    fn default() -> Self {
        Self { dummies_up: 1700, dummies_down: 1700, min_window: 1.0, max_window: 14.0 }
    }
}

impl Model for Front {
    fn check(&mut self) -> Result<(), Error> {
        within("dummies_up", self.dummies_up, 0.0, 1e6)?;
        within("dummies_down", self.dummies_down, 0.0, 1e6)?;
        within("min_window", self.min_window, 0.0, 3600.0)?;
        within("max_window", self.max_window, self.min_window, 3600.0)
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &["dummies_up=425,1700", "dummies_down=425,1700,6800", "max_window=2,5,14"]
    }

    fn pacing(&self, _: u64) -> Option<Begin> {
        let settings = *self;
        Some(Arc::new(move |way, now, random| Box::new(settings.draw(way, now, random))))
    }
}

impl Front {
    fn draw(self, way: Direction, now: i64, random: &mut ChaCha8Rng) -> Dummies {
        let most = [self.dummies_up, self.dummies_down][way as usize];
        let window = random.random_range(self.min_window..=self.max_window);
        let count = random.random_range(most.min(1)..=most);
        let rayleigh = |_| nanos(window * (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt());
        let mut offsets: Vec<i64> = (0..count).map(rayleigh).collect();
        offsets.sort_unstable_by_key(|&offset| std::cmp::Reverse(offset));
        Dummies { start: (way == Direction::Up).then_some(now), offsets }
    }
}

/// Those that are left when the load ends are never sent.
struct Dummies {
    /// The server's clock starts at its first packet.
    start: Option<i64>,
    /// The soonest last.
    offsets: Vec<i64>,
}

impl LoadPacer for Dummies {
    fn on_event(&mut self, now: i64, event: Event, _: &mut ChaCha8Rng) {
        if event == Event::Queued {
            self.start.get_or_insert(now);
        }
    }

    fn lets_pass(&self) -> bool {
        true
    }

    fn due(&self, _: Waiting) -> Option<i64> {
        Some(self.start? + self.offsets.last()?)
    }

    fn act(&mut self, _: i64, _: Waiting, _: &mut ChaCha8Rng) -> Option<Filling> {
        self.offsets.pop().map(|_| Filling::Dummy)
    }
}
