//! BuFLO (Dyer, Coull, Ristenpart and Shrimpton, IEEE S&P 2012): one rate each way, for a least time.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::beat::Beat;
use crate::model::Model;
use crate::pacing::{Begin, Drive};
use crate::{Error, nanos, within};

/// Times are seconds. The defaults are the strongest setting of the authors' code.
#[derive(Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Buflo {
    /// ρ.
    interval: f64,
    /// τ.
    min_duration: f64,
}

impl Default for Buflo {
    fn default() -> Self {
        Self { interval: 0.02, min_duration: 10.0 }
    }
}

impl Model for Buflo {
    fn check(&mut self) -> Result<(), Error> {
        within("interval", self.interval, 1e-5, 10.0)?;
        within("min_duration", self.min_duration, 0.0, 3600.0)
    }

    fn packed_bytes(&self) -> Option<[u32; 2]> {
        Some([1500; 2])
    }

    fn usual_sweep(&self) -> &'static [&'static str] {
        &["interval=0.002,0.005,0.02", "min_duration=2.5,5,10"]
    }

    fn pacing(&self, _: u64) -> Option<Begin> {
        let interval = nanos(self.interval);
        let least = (nanos(self.min_duration) / interval + 1) as u64;
        Some(Arc::new(move |_, now, _| Box::new(Beat::new(now, interval, move |sent, _| sent.max(least)))))
    }

    fn adjust(&self, drive: &mut Drive) {
        drive.keeps_own_time = true;
    }
}
