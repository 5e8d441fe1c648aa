//! Seculink's shaper, live.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::interface::{Outbox, Unscheduled};
use crate::live::inner::Inner;
use crate::{Notice, Parameters, Scheduler, Shaper, Slot, Totals};

pub(super) struct Seculink {
    shaper: Shaper<Vec<u8>>,
    /// Whether a trace ran in the latest slot.
    is_sending: bool,
}

impl Seculink {
    pub(super) fn new(parameters: Parameters) -> Self {
        Self {
            shaper: Shaper::new(Scheduler::with_random(parameters, ChaCha8Rng::from_os_rng())),
            is_sending: false,
        }
    }
}

impl Outbox for Seculink {
    fn push(&mut self, packet: Vec<u8>, inner: &Inner) {
        self.shaper.push(inner.user, packet, inner.dns);
    }

    fn on_datagram(&mut self, _: Option<Notice>, _: bool) {
        self.shaper.on_peer_datagram();
    }

    fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        self.shaper.skip_to(earliest);
        let scheduler = self.shaper.scheduler();
        if self.shaper.is_resting() { scheduler.next_dummy_trace() } else { Some(scheduler.now()) }
    }

    fn step(&mut self, _: bool) -> (Slot, u32) {
        let slot = self.shaper.step();
        self.is_sending = slot.active > 0;
        (slot, self.shaper.queued() as u32)
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        self.shaper.pop()
    }

    fn between_slots(&mut self, _: bool) -> Unscheduled {
        Unscheduled { has_places: self.is_sending, ..Unscheduled::default() }
    }

    fn drop_all(&mut self) {
        self.shaper.drop_all();
    }

    fn queued(&self) -> usize {
        self.shaper.queued()
    }

    fn totals(&self) -> Totals {
        self.shaper.totals()
    }

    fn is_resting(&self) -> bool {
        self.shaper.is_resting()
    }
}
