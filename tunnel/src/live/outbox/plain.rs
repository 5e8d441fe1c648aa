//! No defence: a packet waits only for keys.

use super::interface::{Outbox, Unscheduled};
use crate::live::inner::Inner;
use crate::{Notice, Slot, Totals};

const QUEUE_LIMIT: usize = 1024;

#[derive(Default)]
pub(super) struct Plain {
    queue: Vec<Vec<u8>>,
    totals: Totals,
}

impl Outbox for Plain {
    fn push(&mut self, packet: Vec<u8>, _: &Inner) {
        self.totals.arrived += 1;
        if self.queue.len() < QUEUE_LIMIT {
            self.queue.push(packet);
        } else {
            self.totals.dropped += 1;
        }
    }

    fn on_datagram(&mut self, _: Option<Notice>, _: bool) {}

    fn next_slot(&mut self, _: u64) -> Option<u64> {
        None
    }

    fn step(&mut self, _: bool) -> (Slot, u32) {
        (Slot::default(), 0)
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        None
    }

    fn between_slots(&mut self, has_keys: bool) -> Unscheduled {
        let needs_keys = !self.queue.is_empty();
        let packets = if has_keys { std::mem::take(&mut self.queue) } else { Vec::new() };
        self.totals.sent += packets.len() as u64;
        self.totals.real += packets.len() as u64;
        Unscheduled { needs_keys, has_places: false, packets }
    }

    fn drop_all(&mut self) {
        self.totals.dropped += self.queue.len() as u64;
        self.queue.clear();
    }

    fn queued(&self) -> usize {
        self.queue.len()
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn is_resting(&self) -> bool {
        self.queue.is_empty()
    }
}
