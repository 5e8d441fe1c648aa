//! A queue in front of a [`Pacer`]. Users' packets leave in the same slots as dummies, or their times would differ.

use std::collections::VecDeque;

use crate::{Event, Filling, Pacer, Totals, Waiting};

const SLOT_NANOS: i64 = 1_000_000;
/// Several times what RegulaTor lets gather before it surges again.
const QUEUE_LIMIT: usize = 4096;
/// A defence that never lets time pass must not stop the tunnel's other work.
const MAX_ACTS_A_SLOT: usize = 1000;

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
    pub(super) has_keys: bool,
    pub(super) totals: Totals,
}

/// One slot's datagrams, and how many of them hold users' packets.
#[derive(Clone, Copy, Default)]
pub(super) struct Places {
    pub(super) all: u32,
    pub(super) real: u32,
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

    pub(super) fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Whether the defence has anything in hand.
    pub(super) fn is_active(&self) -> bool {
        self.has_news() || self.pacer.due(self.waiting(0)).is_some()
    }

    pub(super) fn push(&mut self, packet: Vec<u8>) {
        self.totals.arrived += 1;
        if self.queue.len() < QUEUE_LIMIT {
            self.queue.push_back((self.slot, packet));
        } else {
            self.totals.dropped += 1;
        }
    }

    pub(super) fn receive(&mut self, real: bool) {
        self.received.push(real);
    }

    pub(super) fn drop_all(&mut self) {
        self.totals.dropped += self.queue.drain(..).count() as u64;
        self.known = 0;
    }

    fn has_news(&self) -> bool {
        let can_go_on = self.known < self.queue.len() || self.known > 0 && self.pacer.lets_pass();
        !self.received.is_empty() || self.has_keys && can_go_on
    }

    /// What is left once the first `taken` packets have their places.
    fn waiting(&self, taken: u32) -> Waiting {
        let packets = if self.has_keys { self.known - taken as usize } else { 0 };
        let since =
            self.queue.get(taken as usize).filter(|_| packets > 0).map(|(slot, _)| *slot as i64 * SLOT_NANOS);
        Waiting { packets, since }
    }

    /// The next slot that needs deciding, if any. Only one that is overdue comes before `earliest`.
    pub(super) fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        let due = self.pacer.due(self.waiting(0)).map(|due| (due.max(0) as u64).div_ceil(SLOT_NANOS as u64));
        self.slot = self.slot.max(due.map_or(earliest, |due| due.min(earliest)));
        if self.has_news() { Some(self.slot) } else { due.map(|due| due.max(self.slot)) }
    }

    /// Decides the coming slot. Its users' packets must then be [popped](Self::pop), or they wait on.
    pub(super) fn step(&mut self) -> Places {
        let now = self.slot as i64 * SLOT_NANOS;
        let mut places = Places::default();
        self.act_until(now - 1, &mut places);
        self.latest = now;
        for real in std::mem::take(&mut self.received) {
            self.pacer.hear(now, Event::Received { real });
        }
        while self.has_keys && self.known < self.queue.len() {
            self.known += 1;
            self.pacer.hear(now, Event::Queued);
            self.pass(&mut places);
        }
        self.act_until(now, &mut places);
        self.slot += 1;
        self.totals.sent += u64::from(places.all);
        places
    }

    fn act_until(&mut self, end: i64, places: &mut Places) {
        for _ in 0..MAX_ACTS_A_SLOT {
            self.pass(places);
            let waiting = self.waiting(places.real);
            let Some(due) = self.pacer.due(waiting).filter(|&due| due <= end) else { break };
            self.latest = self.latest.max(due);
            if let Some(filling) = self.pacer.act(self.latest, waiting) {
                places.all += 1;
                places.real += u32::from(filling == Filling::Any && waiting.packets > 0);
            }
        }
    }

    fn pass(&mut self, places: &mut Places) {
        while self.waiting(places.real).packets > 0 && self.pacer.lets_pass() {
            places.all += 1;
            places.real += 1;
            self.pacer.hear(self.latest, Event::Passed);
        }
    }

    pub(super) fn pop(&mut self) -> Option<Vec<u8>> {
        let (arrival, packet) = self.queue.pop_front()?;
        self.known -= 1;
        self.totals.real += 1;
        self.totals.waited += (self.slot - 1).saturating_sub(arrival);
        Some(packet)
    }
}
