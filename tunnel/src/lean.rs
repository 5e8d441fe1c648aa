//! The lean rule for how many traces should run.
//!
//! A trace is a promise for seconds, and a page's burst is over in one. So traces are started for the rate that has
//! lasted and the packets that really wait, and the rate of a burst counts only for keeping those that run.

use crate::{Demand, Settings};

/// In traces' lengths: the memory of the lasting rate; the wait that is let be; the time in which a longer queue
/// should clear; and how long it must last to show that senders want more than they offer.
const MEMORY: f64 = 2.0;
const TOLERATED_WAIT: f64 = 1.0 / 40.0;
const CLEARING: f64 = 1.0 / 10.0;
const PATIENCE: f64 = 1.0 / 20.0;
/// They then get one more trace for this many that run.
const GROWTH: u32 = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Lean {
    /// Arrivals a slot.
    lasting: f64,
    queued: f64,
    active: u32,
    /// The packets queued beyond those that are let be.
    excess: f64,
    /// The slots for which there has been an excess.
    behind: u32,
}

impl Lean {
    pub(crate) fn observe(&mut self, settings: &Settings, demand: Demand, active: u32) {
        self.lasting +=
            (f64::from(demand.arrivals) - self.lasting) / (MEMORY * f64::from(settings.trace_slots));
        self.queued = demand.queued.into();
        self.active = active;
        let tolerated = TOLERATED_WAIT * f64::from(active) * f64::from(settings.trace_packets);
        self.excess = self.queued - tolerated.min(settings.gamma);
        self.behind = if self.excess > 0.0 && active > 0 { self.behind + 1 } else { 0 };
    }

    /// What should follow the `target` so far, with ā at `average`.
    pub(crate) fn target(&mut self, settings: &Settings, target: u32, average: f64) -> u32 {
        let slots = f64::from(settings.trace_slots);
        if self.behind > 0 {
            let rate = self.lasting + self.excess / (CLEARING * slots);
            let mut wanted = (rate / settings.trace_rate()).ceil() as u32;
            if f64::from(self.behind) >= PATIENCE * slots {
                self.behind = 0;
                wanted = wanted.max(self.active + (self.active / GROWTH).max(1));
            }
            target.max(wanted)
        } else if self.queued == 0.0 && average <= settings.wake_rate {
            0
        } else {
            let needed = (average + self.queued / slots) / settings.trace_rate();
            target.min((needed.round() as u32).max(1))
        }
    }
}
