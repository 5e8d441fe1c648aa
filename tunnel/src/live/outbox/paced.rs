//! A queue in front of a [`Pacer`]. Users' packets leave in the same slots as dummies, or their times would differ.

use std::collections::VecDeque;

use super::interface::{MAX_ACTS_A_SLOT, Outbox, SLOT_NANOS, Unscheduled};
use crate::live::inner::Inner;
use crate::{Event, Filling, Notice, Pacer, Slot, Totals, Waiting};

/// Several times what RegulaTor lets gather before it surges again.
const QUEUE_LIMIT: usize = 4096;

pub(super) struct Paced {
    pacer: Box<dyn Pacer>,
    /// Each packet with the slot in which it arrived.
    queue: VecDeque<(u64, Vec<u8>)>,
    /// How many of those the pacer has been told of, and whether each datagram that it has not was real.
    known: usize,
    received: Vec<bool>,
    /// The next to be decided.
    slot: u64,
    /// The time that the pacer was last given.
    latest: i64,
    /// Without keys users' packets can only wait, so the pacer is not shown them.
    has_keys: bool,
    totals: Totals,
}

/// One slot's datagrams, and how many of them hold users' packets.
#[derive(Clone, Copy, Default)]
struct Places {
    all: u32,
    real: u32,
}

impl Paced {
    pub(super) fn new(pacer: Box<dyn Pacer>) -> Self {
        Self {
            pacer,
            queue: VecDeque::new(),
            known: 0,
            received: Vec::new(),
            slot: 0,
            latest: 0,
            has_keys: false,
            totals: Totals::default(),
        }
    }

    /// Whether the defence has anything in hand.
    fn is_active(&self) -> bool {
        self.has_news() || self.pacer.due(self.waiting(0)).is_some()
    }

    fn has_news(&self) -> bool {
        let can_go_on = self.known < self.queue.len() || self.known > 0 && self.pacer.lets_pass();
        !self.received.is_empty() || self.has_keys && can_go_on
    }

    /// What is left once the first `taken` packets have their places.
    fn waiting(&self, taken: u32) -> Waiting {
        let packets = if self.has_keys { self.known - taken as usize } else { 0 };
        let first = if packets > 0 { self.queue.get(taken as usize) } else { None };
        let since = first.map(|(slot, _)| *slot as i64 * SLOT_NANOS);
        Waiting { packets, since }
    }

    fn act_until(&mut self, end: i64, places: &mut Places) {
        for _ in 0..MAX_ACTS_A_SLOT {
            self.pass(places);
            let waiting = self.waiting(places.real);
            let Some(due) = self.pacer.due(waiting).filter(|&due| due <= end) else { break };
            self.latest = self.latest.max(due);
            if let Some(filling) = self.pacer.act(self.latest, waiting) {
                places.all += 1;
                if filling == Filling::Any && waiting.packets > 0 {
                    places.real += 1;
                }
            }
        }
    }

    fn pass(&mut self, places: &mut Places) {
        while self.waiting(places.real).packets > 0 && self.pacer.lets_pass() {
            places.all += 1;
            places.real += 1;
            self.pacer.on_event(self.latest, Event::Passed);
        }
    }
}

impl Outbox for Paced {
    fn push(&mut self, packet: Vec<u8>, _: &Inner) {
        self.totals.arrived += 1;
        if self.queue.len() < QUEUE_LIMIT {
            self.queue.push_back((self.slot, packet));
        } else {
            self.totals.dropped += 1;
        }
    }

    fn on_datagram(&mut self, _: Option<Notice>, real: bool) {
        self.received.push(real);
    }

    fn drop_all(&mut self) {
        self.totals.dropped += self.queue.drain(..).count() as u64;
        self.known = 0;
    }

    /// Only a slot that is overdue comes before `earliest`.
    fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        let due = self.pacer.due(self.waiting(0)).map(|due| (due.max(0) as u64).div_ceil(SLOT_NANOS as u64));
        self.slot = self.slot.max(due.map_or(earliest, |due| due.min(earliest)));
        if self.has_news() { Some(self.slot) } else { due.map(|due| due.max(self.slot)) }
    }

    /// The slot's users' packets must then be [popped](Self::pop), or they wait on.
    fn step(&mut self, has_keys: bool) -> (Slot, u32) {
        self.has_keys = has_keys;
        let now = self.slot as i64 * SLOT_NANOS;
        let mut places = Places::default();
        self.act_until(now - 1, &mut places);
        self.latest = now;
        for real in std::mem::take(&mut self.received) {
            self.pacer.on_event(now, Event::Received { real });
        }
        while self.has_keys && self.known < self.queue.len() {
            self.known += 1;
            self.pacer.on_event(now, Event::Queued);
            self.pass(&mut places);
        }
        self.act_until(now, &mut places);
        self.slot += 1;
        self.totals.sent += u64::from(places.all);
        (Slot { quota: places.all, active: self.is_active().into(), ..Slot::default() }, places.real)
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        let (arrival, packet) = self.queue.pop_front()?;
        self.known -= 1;
        self.totals.real += 1;
        self.totals.waited += (self.slot - 1).saturating_sub(arrival);
        Some(packet)
    }

    fn between_slots(&mut self, has_keys: bool) -> Unscheduled {
        self.has_keys = has_keys;
        // Without keys a defence that only pads may have no place to offer.
        Unscheduled {
            needs_keys: !self.queue.is_empty() && !has_keys,
            has_places: self.is_active() && has_keys,
            packets: Vec::new(),
        }
    }

    fn queued(&self) -> usize {
        self.queue.len()
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn is_resting(&self) -> bool {
        self.queue.is_empty() && !self.is_active()
    }
}
