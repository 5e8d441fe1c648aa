//! BuFLO (Dyer, Coull, Ristenpart and Shrimpton, IEEE S&P 2012): one rate each way, for a least time.

use datasets::Direction;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::source::Source;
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

    fn filled_bytes(&self) -> Option<u32> {
        Some(1500)
    }

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        let (interval, least) = (nanos(self.interval), nanos(self.min_duration));
        Ok(Box::new(move |link, _| {
            let mut now = 0;
            while !link.is_done() || now <= least {
                link.send(Direction::Up, now)?;
                link.send(Direction::Down, now)?;
                now += interval;
            }
            Ok(())
        }))
    }
}
