//! What the tunnel needs to know about a user's packet.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::net::{IpAddr, Ipv6Addr};

use etherparse::{LaxNetSlice, LaxSlicedPacket, TransportSlice};
use ipnet::IpNet;

use super::Gateway;

const DNS_PORT: u16 = 53;
/// Destination unreachable, time exceeded and parameter problem.
const ICMP_ERRORS: [u8; 3] = [3, 11, 12];
/// ICMPv6's types from here up are not errors.
const FIRST_ICMPV6_INFORMATION: u8 = 128;

#[derive(Debug, PartialEq, Eq)]
pub(super) struct Inner {
    /// The address of the client that sent the packet, or that will get it.
    pub(super) user: u128,
    pub(super) dns: bool,
    /// A hash of its addresses and ports.
    pub(super) flow: u64,
}

struct Addresses {
    source: IpAddr,
    destination: IpAddr,
}

fn addresses(packet: &LaxSlicedPacket) -> Option<Addresses> {
    match packet.net.as_ref()? {
        LaxNetSlice::Ipv4(ip) => Some(Addresses {
            source: ip.header().source_addr().into(),
            destination: ip.header().destination_addr().into(),
        }),
        LaxNetSlice::Ipv6(ip) => Some(Addresses {
            source: ip.header().source_addr().into(),
            destination: ip.header().destination_addr().into(),
        }),
        LaxNetSlice::Arp(_) => None,
    }
}

/// `None` for what is not IP, and for the kernel's own link-local chatter, which must not wake the link.
pub(super) fn inspect(packet: &[u8], gateway: Gateway) -> Option<Inner> {
    let sliced = LaxSlicedPacket::from_ip(packet).ok()?;
    let Addresses { source, destination } = addresses(&sliced)?;
    let ports = match sliced.transport {
        Some(TransportSlice::Udp(udp)) => [udp.source_port(), udp.destination_port()],
        Some(TransportSlice::Tcp(tcp)) => [tcp.source_port(), tcp.destination_port()],
        _ => [0; 2],
    };
    let user: Ipv6Addr = match if gateway == Gateway::Client { source } else { destination } {
        IpAddr::V4(address) => address.to_ipv6_mapped(),
        IpAddr::V6(address) => address,
    };
    let flow = BuildHasherDefault::<DefaultHasher>::default().hash_one((source, destination, ports));
    (!destination.is_multicast()).then(|| Inner { user: user.into(), dns: ports.contains(&DNS_PORT), flow })
}

/// Whether a packet that `gateway` has decrypted comes from one of `networks`.
///
/// Any router on the way to the web may report an error, and path-MTU discovery depends on that. So at the
/// client an error counts as coming from the destination that it is about.
pub(super) fn comes_from(packet: &[u8], networks: &[IpNet], gateway: Gateway) -> bool {
    let Ok(sliced) = LaxSlicedPacket::from_ip(packet) else { return false };
    let listed = |address: IpAddr| networks.iter().any(|network| network.contains(&address));
    addresses(&sliced).is_some_and(|outer| listed(outer.source))
        || gateway == Gateway::Client && quoted(&sliced).is_some_and(|quoted| listed(quoted.destination))
}

/// The addresses of the packet that an ICMP error is about.
fn quoted(packet: &LaxSlicedPacket) -> Option<Addresses> {
    let quote = match packet.transport.as_ref()? {
        TransportSlice::Icmpv4(icmp) if ICMP_ERRORS.contains(&icmp.type_u8()) => icmp.payload(),
        TransportSlice::Icmpv6(icmp) if icmp.type_u8() < FIRST_ICMPV6_INFORMATION => icmp.payload(),
        _ => return None,
    };
    addresses(&LaxSlicedPacket::from_ip(quote).ok()?)
}

#[cfg(test)]
mod tests {
    use etherparse::PacketBuilder;

    use super::*;

    fn udp(source: [u8; 4], destination: [u8; 4]) -> Vec<u8> {
        let mut packet = Vec::new();
        PacketBuilder::ipv4(source, destination, 64).udp(1, 2).write(&mut packet, b"text").unwrap();
        packet
    }

    fn icmp(kind: u8, quote: &[u8]) -> Vec<u8> {
        let mut packet = Vec::new();
        let header = PacketBuilder::ipv4([9, 9, 9, 9], [10, 0, 0, 1], 64).icmpv4_raw(kind, 4, [0; 4]);
        header.write(&mut packet, quote).unwrap();
        packet
    }

    #[test]
    fn only_listed_sources_pass_and_at_the_client_errors_about_them() {
        let networks = ["203.0.113.0/24".parse().unwrap()];
        let passes = |packet: &[u8]| {
            [Gateway::Client, Gateway::Server].map(|gateway| comes_from(packet, &networks, gateway))
        };
        let outbound = udp([10, 0, 0, 1], [203, 0, 113, 7]);
        assert_eq!(passes(&udp([203, 0, 113, 7], [10, 0, 0, 1])), [true, true]);
        assert_eq!(passes(&outbound), [false, false]);
        assert_eq!(passes(&icmp(3, &outbound)), [true, false]);
        assert_eq!(passes(&icmp(8, &outbound)), [false, false]);
        assert_eq!(passes(&icmp(3, &udp([10, 0, 0, 1], [8, 8, 8, 8]))), [false, false]);
        assert_eq!(passes(b"not IP"), [false, false]);
    }
}
