//! A queue whose packets are packed into the datagrams that a [`Pacer`] times.

use super::interface::{MAX_ACTS_A_SLOT, Outbox, SLOT_NANOS, Unscheduled};
use crate::live::blocks::{self, Outgoing};
use crate::live::inner::Inner;
use crate::queue::FairQueue;
use crate::{Event, Filling, Notice, Pacer, Slot, Totals, Waiting};

/// TCP fills any queue before a link of fixed rate, so it is short.
const QUEUE_LIMIT: usize = 512;

pub(super) struct Packed {
    pacer: Box<dyn Pacer>,
    payload_bytes: usize,
    /// Each packet with the slot in which it arrived. Connections take turns, so no handshake waits behind a download.
    queue: FairQueue<(u64, Vec<u8>)>,
    /// The packet that did not fit the last datagram.
    started: Option<(u64, Outgoing)>,
    next_number: u32,
    /// What the pacer has yet to be told.
    has_new_packets: bool,
    received: Vec<(Option<Notice>, bool)>,
    /// The next to be decided.
    slot: u64,
    /// The time that the pacer was last given.
    latest: i64,
    /// Without keys users' packets can only wait, so the pacer is not shown them.
    has_keys: bool,
    totals: Totals,
}

impl Packed {
    pub(super) fn new(pacer: Box<dyn Pacer>, payload_bytes: usize) -> Self {
        Self {
            pacer,
            payload_bytes,
            queue: FairQueue::new(QUEUE_LIMIT),
            started: None,
            // A restarted gateway's fragments must not complete those from before.
            next_number: rand::random(),
            has_new_packets: false,
            received: Vec::new(),
            slot: 0,
            latest: 0,
            has_keys: false,
            totals: Totals::default(),
        }
    }

    fn has_news(&self) -> bool {
        !self.received.is_empty() || self.has_keys && self.has_new_packets
    }

    /// Whether the defence has anything in hand.
    fn is_active(&self) -> bool {
        self.has_news() || self.pacer.due(self.waiting()).is_some()
    }

    fn first_arrival(&self) -> Option<u64> {
        let started = self.started.as_ref().map(|(arrival, _)| *arrival);
        started.or_else(|| Some(self.queue.peek()?.0))
    }

    fn waiting(&self) -> Waiting {
        if !self.has_keys {
            return Waiting::default();
        }
        Waiting { packets: self.queued(), since: self.first_arrival().map(|slot| slot as i64 * SLOT_NANOS) }
    }

    fn tell_news(&mut self, now: i64) {
        for (notice, real) in self.received.drain(..) {
            if let Some(notice) = notice {
                self.pacer.on_notice(now, notice);
            }
            self.pacer.on_event(now, Event::Received { real });
        }
        if self.has_keys && std::mem::take(&mut self.has_new_packets) {
            self.pacer.on_event(now, Event::Queued);
        }
    }

    fn take_next(&mut self) -> Option<(u64, Outgoing)> {
        if self.started.is_some() {
            return self.started.take();
        }
        let (arrival, packet) = self.queue.pop()?;
        self.next_number = self.next_number.wrapping_add(1);
        Some((arrival, Outgoing::new(packet, self.next_number)))
    }
}

impl Outbox for Packed {
    fn push(&mut self, packet: Vec<u8>, inner: &Inner) {
        self.totals.arrived += 1;
        self.has_new_packets = true;
        if self.queue.push(inner.flow.into(), (self.slot, packet)).is_some() {
            self.totals.dropped += 1;
        }
    }

    fn on_datagram(&mut self, notice: Option<Notice>, real: bool) {
        self.received.push((notice, real));
    }

    /// Only a slot that is overdue comes before `earliest`.
    fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        let due = self.pacer.due(self.waiting()).map(|due| (due.max(0) as u64).div_ceil(SLOT_NANOS as u64));
        self.slot = self.slot.max(due.map_or(earliest, |due| due.min(earliest)));
        if self.has_news() { Some(self.slot) } else { due.map(|due| due.max(self.slot)) }
    }

    fn step(&mut self, has_keys: bool) -> (Slot, u32) {
        self.has_keys = has_keys;
        self.latest = self.slot as i64 * SLOT_NANOS;
        self.tell_news(self.latest);
        let waiting = self.waiting();
        let (mut quota, mut open) = (0, 0);
        for _ in 0..MAX_ACTS_A_SLOT {
            if self.pacer.due(waiting).is_none_or(|due| due > self.latest) {
                break;
            }
            let Some(filling) = self.pacer.act(self.latest, waiting) else { continue };
            quota += 1;
            if filling == Filling::Any {
                open += 1;
            }
        }
        self.slot += 1;
        self.totals.sent += u64::from(quota);
        (Slot { quota, active: self.is_active().into(), ..Slot::default() }, open)
    }

    fn pop(&mut self) -> Option<Vec<u8>> {
        let arrival = self.first_arrival()?;
        self.totals.real += 1;
        self.totals.waited += (self.slot - 1).saturating_sub(arrival);
        let mut payload = self.dummy();
        while let Some((arrival, mut outgoing)) = self.take_next() {
            if !outgoing.write(&mut payload, self.payload_bytes) {
                self.started = Some((arrival, outgoing));
                break;
            }
        }
        Some(payload)
    }

    fn dummy(&self) -> Vec<u8> {
        let mut payload = Vec::with_capacity(self.payload_bytes);
        if let Some(notice) = self.pacer.notice(self.latest) {
            blocks::write_notice(&mut payload, notice);
        }
        payload
    }

    fn between_slots(&mut self, has_keys: bool) -> Unscheduled {
        self.has_keys = has_keys;
        Unscheduled {
            needs_keys: self.queued() > 0 && !has_keys,
            has_places: self.is_active(),
            packets: Vec::new(),
        }
    }

    fn drop_all(&mut self) {
        self.totals.dropped += self.queued() as u64;
        self.queue = FairQueue::new(QUEUE_LIMIT);
        self.started = None;
        self.has_new_packets = false;
    }

    fn queued(&self) -> usize {
        self.queue.len() + self.started.iter().len()
    }

    fn totals(&self) -> Totals {
        self.totals
    }

    fn is_resting(&self) -> bool {
        self.queued() == 0 && !self.is_active()
    }
}
