//! WTF-PAD as its authors' simulator has it. Every delay comes from a gap histogram, dummies set off both ends just as
//! real packets do, and several dummies can be due at once. Spent tokens stay spent from one load to the next.

use std::sync::{Arc, Mutex, PoisonError};

use rand_chacha::ChaCha8Rng;
use tunnel::{Event, Filling, Waiting};

use super::histogram::Histogram;
use crate::pacing::LoadPacer;

/// Only the packets that an end sends change this, and it matters only in that a resting end draws nothing.
#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Resting,
    Burst,
    Gap,
}

#[derive(Clone, Copy)]
enum Cause {
    Sent,
    Received,
}

/// One end's histograms between loads.
pub(super) type Tokens = Arc<Mutex<[Histogram; 2]>>;

pub(super) struct Simulated {
    kept: Tokens,
    /// For each [`Cause`].
    histograms: [Histogram; 2],
    phase: Phase,
    has_padded: bool,
    /// When dummies are due, the soonest last.
    planned: Vec<i64>,
    /// The draws since this end last sent, with their times. Each costs a token when it next does.
    unpaid: Vec<(Cause, i64)>,
}

impl Simulated {
    pub(super) fn new(kept: Tokens) -> Self {
        let histograms = *kept.lock().unwrap_or_else(PoisonError::into_inner);
        Self {
            kept,
            histograms,
            phase: Phase::Burst,
            has_padded: false,
            planned: Vec::new(),
            unpaid: Vec::new(),
        }
    }

    fn send(&mut self, now: i64, is_real: bool, random: &mut ChaCha8Rng) {
        for (cause, drawn) in self.unpaid.drain(..).filter(|&(_, drawn)| drawn < now) {
            self.histograms[cause as usize].spend_to_the_last(now - drawn);
        }
        self.phase = match self.phase {
            Phase::Resting if is_real => Phase::Burst,
            Phase::Burst if self.has_padded => Phase::Gap,
            Phase::Gap if is_real => Phase::Resting,
            unchanged => unchanged,
        };
        self.draw(now, Cause::Sent, random);
    }

    fn draw(&mut self, now: i64, cause: Cause, random: &mut ChaCha8Rng) {
        if self.phase != Phase::Resting {
            let due = self.histograms[cause as usize].draw(random).map(|delay| now + delay);
            let is_soonest = |due: &i64| self.planned.last().is_none_or(|soonest| due < soonest);
            self.planned.extend(due.filter(is_soonest));
            self.unpaid.push((cause, now));
        }
    }
}

impl Drop for Simulated {
    fn drop(&mut self) {
        *self.kept.lock().unwrap_or_else(PoisonError::into_inner) = self.histograms;
    }
}

impl LoadPacer for Simulated {
    fn on_event(&mut self, now: i64, event: Event, random: &mut ChaCha8Rng) {
        match event {
            Event::Passed => {
                self.planned.clear();
                self.send(now, true, random);
            }
            Event::Received { .. } => self.draw(now, Cause::Received, random),
            _ => {}
        }
    }

    fn lets_pass(&self) -> bool {
        true
    }

    fn due(&self, _: Waiting) -> Option<i64> {
        self.planned.last().copied()
    }

    fn act(&mut self, now: i64, _: Waiting, random: &mut ChaCha8Rng) -> Option<Filling> {
        self.planned.pop();
        self.has_padded = true;
        self.send(now, false, random);
        Some(Filling::Dummy)
    }
}
