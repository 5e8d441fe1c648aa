//! Tamaraw (Cai, Nithyanand, Wang, Johnson and Goldberg, CCS 2014): a rate for each way, and lengths rounded up.

use datasets::Direction;
use rand::Rng;
use serde::{Deserialize, Serialize};

use crate::defence::{Model, Sender};
use crate::source::Source;
use crate::{Error, nanos, within};

/// Times are seconds. The defaults are those of Gong and Wang's comparison (USENIX Security 2020).
#[derive(Serialize, Deserialize)]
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

    fn filled_bytes(&self) -> Option<u32> {
        Some(750)
    }

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        let (intervals, multiple) =
            ([self.interval_up, self.interval_down].map(nanos), self.multiple as usize);
        Ok(Box::new(move |link, random| {
            let mut ends = None;
            loop {
                if link.is_done() && ends.is_none() {
                    ends = Some(Direction::BOTH.map(|way| match link.packets(way) {
                        sent if self.random_tail => {
                            (sent / multiple + 1 + random.random::<u64>().trailing_zeros() as usize)
                                * multiple
                        }
                        sent => sent.next_multiple_of(multiple),
                    }));
                }
                let slots = Direction::BOTH
                    .into_iter()
                    .filter(|&way| ends.is_none_or(|ends| link.packets(way) < ends[way as usize]))
                    .map(|way| (link.packets(way) as i64 * intervals[way as usize], way));
                let Some((now, way)) = slots.min() else { return Ok(()) };
                link.send(way, now)?;
            }
        }))
    }
}
