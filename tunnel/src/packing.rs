//! The sizes of packed datagrams, which hold several packets or parts of them, as in RFC 9347.

use std::ops::RangeInclusive;

/// How two gateways pack their datagrams.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packing {
    /// A datagram's size as an IPv4 packet: up, then down. It is never more than the tunnel's MTU allows.
    pub bytes: [u32; 2],
    /// A digest of any settings that both ends must share. A peer with another is refused.
    pub terms: u64,
}

impl Packing {
    /// The least holds a handshake, and the most fills a jumbo frame.
    pub const BYTES: RangeInclusive<u32> = 160..=8980;
    /// What a datagram adds to its payload: IPv4, UDP, and the tunnel's header, length and tag.
    pub const DATAGRAM_OVERHEAD: u32 = 60;
    /// What the payload adds to a whole packet.
    pub const PACKET_OVERHEAD: u32 = 2;
    /// What it adds to a part of one.
    pub const FRAGMENT_OVERHEAD: u32 = 10;
}
