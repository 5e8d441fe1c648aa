//! How recorded packets become the link's.

use datasets::{Direction, Packet};
use tunnel::Packing;

/// Up and down, in a plain crawl of popular pages.
const MEAN_PACKET_BYTES: [u32; 2] = [220, 1200];

/// How recorded packets become the link's.
#[derive(Clone, Copy)]
pub(crate) struct LinkModel {
    /// The one size of every packet sent: up, then down.
    pub(crate) bytes: [u32; 2],
    pub(crate) contents: Contents,
    /// Whether a packet inherits the delay of its cause.
    pub(crate) causal: bool,
    /// If not given, it is estimated from the visit.
    pub(crate) round_trip: Option<i64>,
    /// The step of the recorded clock.
    pub(crate) resolution: i64,
}

/// What a packet sent can carry.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Contents {
    /// One recorded packet, or a part of one.
    One,
    /// Parts of several, in all of its bytes, as published simulators have it.
    Filled,
    /// Parts of several, beside the live tunnel's headers.
    Packed(Recorded),
}

/// What the recorded packets are.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Recorded {
    Packets,
    /// Those of the plain tunnel, each a packet with the tunnel's headers.
    Datagrams,
    /// The same, padded to full size, so that the packets' own sizes are unknown.
    PaddedDatagrams,
}

impl LinkModel {
    /// The bytes that a packet sent has for recorded ones.
    pub(super) fn room(&self, direction: Direction) -> u32 {
        let bytes = self.bytes[direction as usize];
        match self.contents {
            Contents::One | Contents::Filled => bytes,
            // Most datagrams begin and end with a fragment.
            Contents::Packed(_) => bytes - Packing::DATAGRAM_OVERHEAD - 2 * Packing::FRAGMENT_OVERHEAD,
        }
    }

    /// The bytes of that which `packet` takes.
    pub(super) fn load(&self, packet: Packet) -> u32 {
        let size = packet.size.unsigned_abs();
        let Contents::Packed(recorded) = self.contents else { return size };
        let inner = match recorded {
            Recorded::Packets => size,
            Recorded::Datagrams => size.saturating_sub(Packing::DATAGRAM_OVERHEAD),
            Recorded::PaddedDatagrams => MEAN_PACKET_BYTES[packet.direction() as usize],
        };
        inner + Packing::PACKET_OVERHEAD
    }
}
