//! What an endpoint needs of a defence.

use crate::live::inner::Inner;
use crate::{Slot, Totals};

/// The users' packets that wait at one end, and the defence that lets them go.
pub(in crate::live) trait Outbox: Send {
    /// Queues a user's packet.
    fn push(&mut self, packet: Vec<u8>, inner: &Inner);

    /// Notes a datagram from the other end, and whether it held a user's packet.
    fn on_datagram(&mut self, real: bool);

    /// The next slot that needs a [`step`](Self::step), if any. At rest, none before `earliest`.
    fn next_slot(&mut self, earliest: u64) -> Option<u64>;

    /// Decides the coming slot, and how many of its places users' packets may take.
    fn step(&mut self, has_keys: bool) -> (Slot, u32);

    /// The next user packet for the slot just decided.
    fn pop(&mut self) -> Option<Vec<u8>>;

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
