//! What an endpoint needs of a defence.

use crate::live::inner::Inner;
use crate::{Notice, Slot, Totals};

/// The users' packets that wait at one end, and the defence that lets them go.
pub(in crate::live) trait Outbox: Send {
    /// Queues a user's packet.
    fn push(&mut self, packet: Vec<u8>, inner: &Inner);

    /// Notes a datagram from the other end, and whether it held a user's packet.
    fn on_datagram(&mut self, notice: Option<Notice>, real: bool);

    /// The next slot that needs a [`step`](Self::step), if any. At rest, none before `earliest`.
    fn next_slot(&mut self, earliest: u64) -> Option<u64>;

    /// Decides the coming slot, and how many of its places users' packets may take.
    fn step(&mut self, has_keys: bool) -> (Slot, u32);

    /// The next payload with users' data, for the slot just decided.
    fn pop(&mut self) -> Option<Vec<u8>>;

    /// A payload without any.
    fn dummy(&self) -> Vec<u8> {
        Vec::new()
    }

    /// What is to be done outside any slot.
    fn between_slots(&mut self, has_keys: bool) -> Unscheduled;

    fn drop_all(&mut self);

    fn queued(&self) -> usize;

    fn totals(&self) -> Totals;

    /// Whether nothing is queued, and nothing is being sent or about to be.
    fn is_resting(&self) -> bool;
}

#[derive(Default)]
pub(in crate::live) struct Unscheduled {
    /// Whether packets wait for keys, and no slot will ask for those.
    pub(in crate::live) needs_keys: bool,
    /// Whether slots are coming in which a handshake can take a place.
    pub(in crate::live) has_places: bool,
    /// The packets that leave at once.
    pub(in crate::live) packets: Vec<Vec<u8>>,
}

pub(super) const SLOT_NANOS: i64 = 1_000_000;

/// A defence that never lets time pass must not stop the tunnel's other work.
pub(super) const MAX_ACTS_A_SLOT: usize = 1000;
