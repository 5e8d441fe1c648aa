//! What the scheduler is told in each slot.

/// What the scheduler is told about one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Demand {
    /// User packets that arrived.
    pub arrivals: u32,
    /// Whether one of them was a DNS packet.
    pub dns: bool,
    /// User packets waiting, the arrivals included.
    pub queued: u32,
    /// Slots that the packet next in turn has waited, if any is queued.
    pub longest_wait: Option<u64>,
    /// Whether a scheduled datagram came from the other end.
    pub peer_heard: bool,
}
