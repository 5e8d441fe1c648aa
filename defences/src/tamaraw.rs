//! Tamaraw (Cai, Nithyanand, Wang, Johnson and Goldberg, CCS 2014): a rate for each way, and lengths rounded up.

use std::sync::Arc;

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::beat::Beat;
use crate::model::Model;
use crate::pacing::{Begin, Drive};
use crate::{Error, nanos, within};

/// Times are seconds. The defaults are those of Gong and Wang's comparison (USENIX Security 2020).
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Tamaraw {
    /// ρ_out.
    interval_up: f64,
    /// ρ_in.
    interval_down: f64,
    /// L.
    multiple: u32,
    /// Pads by a geometric number of further multiples, as the authors' simulator does.
    random_tail: bool,
}

impl Default for Tamaraw {
    fn default() -> Self {
        Self { interval_up: 0.04, interval_down: 0.012, multiple: 50, random_tail: false }
    }
}

impl Model for Tamaraw {
    fn check(&mut self) -> Result<(), Error> {
        within("interval_up", self.interval_up, 1e-5, 10.0)?;
        within("interval_down", self.interval_down, 1e-5, 10.0)?;
        within("multiple", self.multiple, 1.0, 1e6)
    }

    fn packed_bytes(&self) -> Option<[u32; 2]> {
        Some([750; 2])
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &["interval_up=0.004,0.012,0.04", "interval_down=0.001,0.004,0.012", "multiple=50,500"]
    }

    fn pacing(&self, _: u64) -> Option<Begin> {
        let Self { interval_up, interval_down, multiple, random_tail } = *self;
        let intervals = [interval_up, interval_down].map(nanos);
        let multiple = u64::from(multiple);
        let tail = move |sent: u64, random: &mut ChaCha8Rng| match random_tail {
            true => (sent / multiple + 1 + u64::from(random.random::<u64>().trailing_zeros())) * multiple,
            false => sent.next_multiple_of(multiple),
        };
        Some(Arc::new(move |way, now, _| Box::new(Beat::new(now, intervals[way as usize], tail))))
    }

    fn adjust(&self, drive: &mut Drive) {
        drive.keeps_own_time = true;
    }
}
