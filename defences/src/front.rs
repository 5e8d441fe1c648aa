//! FRONT (Gong and Wang, USENIX Security 2020): a random number of dummies, early in the load. Nothing is delayed.

use datasets::Direction;
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::source::Source;
use crate::{Error, nanos, within};

/// Times are seconds. The defaults are the paper's FT-1.
#[derive(Serialize, Deserialize)]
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

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        Ok(Box::new(|link, random| {
            let recorded = link.recorded();
            let end = recorded.last().map_or(0, |&(_, nanos)| nanos);
            // The server learns of the load no sooner than it answers.
            let answer =
                recorded.iter().find(|&&(way, _)| way == Direction::Down).map_or(0, |&(_, nanos)| nanos);
            link.pass()?;
            for (way, most, start) in
                [(Direction::Up, self.dummies_up, 0), (Direction::Down, self.dummies_down, answer)]
            {
                let window = random.random_range(self.min_window..=self.max_window);
                let dummies = random.random_range(most.min(1)..=most);
                let rayleigh =
                    |_| start + nanos(window * (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt());
                (0..dummies).map(rayleigh).filter(|&at| at <= end).try_for_each(|at| link.pad(way, at))?;
            }
            link.round_to_recorded_clock();
            Ok(())
        }))
    }
}
