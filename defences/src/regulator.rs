//! RegulaTor (Holland and Hopper, PoPETs 2022): surges down at a decaying rate, and packets up in step with them.

use datasets::Direction::{Down, Up};
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::link::Link;
use crate::source::Source;
use crate::{Error, nanos, within};

/// The real packets down before the first surge.
const OPENING_PACKETS: usize = 10;
/// Until then, the authors' simulator sends ten packets a second down and half as many up.
const OPENING_INTERVAL: i64 = 100_000_000;

/// Times are seconds. The defaults are the paper's heavy setting.
#[derive(Serialize, Deserialize)]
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
}

impl Default for Regulator {
    fn default() -> Self {
        Self { rate: 277.0, decay: 0.94, threshold: 3.55, budget: 3550, ratio: 3.95, max_wait: 1.77 }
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

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        Ok(Box::new(|link, random| {
            let opened = open(link)?;
            self.surge(link, opened, random.random_range(0..self.budget.max(1)))?;
            link.round_to_recorded_clock();
            Ok(())
        }))
    }
}

/// Returns the time at which the first surge starts.
fn open(link: &mut Link) -> Result<i64, Error> {
    let (mut now, mut real) = (-OPENING_INTERVAL, 0);
    while real < OPENING_PACKETS && !link.is_done() {
        now += OPENING_INTERVAL;
        if now % (2 * OPENING_INTERVAL) == 0 {
            link.send(Up, now)?;
        }
        real += usize::from(link.send(Down, now)?);
    }
    Ok(now)
}

impl Regulator {
    fn surge(&self, link: &mut Link, mut now: i64, mut budget: u32) -> Result<(), Error> {
        let (mut began, mut credit) = (now, 0.0);
        while !link.is_done() {
            let rate = (self.rate * self.decay.powf((now - began) as f64 / 1e9)).max(1.0);
            let previous = now;
            now += nanos(1.0 / rate);
            link.admit(Up, now);
            while let Some(due) =
                link.queued_since(Up).map(|since| since + nanos(self.max_wait)).filter(|&due| due <= now)
            {
                link.send(Up, due.max(previous))?;
            }
            link.admit(Down, now);
            if link.queued(Down) as f64 > self.threshold * rate {
                began = now;
            }
            if link.queued(Down) > 0 || budget > 0 {
                budget -= u32::from(!link.send(Down, now)?);
                credit += 1.0;
            }
            while credit >= self.ratio {
                credit -= self.ratio;
                link.send(Up, now)?;
            }
        }
        Ok(())
    }
}
