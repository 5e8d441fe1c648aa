//! What the shaper needs to know about a user's packet.

use std::net::{IpAddr, Ipv6Addr};

use etherparse::{LaxNetSlice, LaxSlicedPacket, TransportSlice};

use super::Gateway;

const DNS_PORT: u16 = 53;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Inner {
    /// The address of the client that sent the packet, or that will get it.
    pub(super) user: u128,
    pub(super) dns: bool,
}

/// `None` for what is not IP, and for the kernel's own link-local chatter, which must not wake the link.
pub(super) fn inspect(packet: &[u8], gateway: Gateway) -> Option<Inner> {
    let sliced = LaxSlicedPacket::from_ip(packet).ok()?;
    let (source, destination): (IpAddr, IpAddr) = match sliced.net? {
        LaxNetSlice::Ipv4(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
        LaxNetSlice::Ipv6(ip) => (ip.header().source_addr().into(), ip.header().destination_addr().into()),
        LaxNetSlice::Arp(_) => return None,
    };
    let ports = match sliced.transport {
        Some(TransportSlice::Udp(udp)) => [udp.source_port(), udp.destination_port()],
        Some(TransportSlice::Tcp(tcp)) => [tcp.source_port(), tcp.destination_port()],
        _ => [0; 2],
    };
    let user: Ipv6Addr = match if gateway == Gateway::Client { source } else { destination } {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    (!destination.is_multicast()).then(|| Inner { user: user.into(), dns: ports.contains(&DNS_PORT) })
}
