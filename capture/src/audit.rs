//! What whole frames show of a tunnel that is not ours: what goes round it, and whether it encrypts.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;

use etherparse::{IpNumber, LaxIpv4Slice};
use memchr::memmem::Finder;

use crate::lab::{CLIENT_LINK_ADDRESS, SERVER_LINK_ADDRESS};

/// Ciphertext would hold a shorter name by chance.
const LEAST_NAME_BYTES: usize = 7;
const DNS_PORT: u16 = 53;

/// The findings on one visit.
#[derive(Default)]
pub(crate) struct Audit {
    /// The page's host.
    name: Option<Finder<'static>>,
    /// Whether a packet of the tunnel held it.
    pub(crate) shows_name: bool,
    /// In the packets from the server itself.
    pub(crate) tunnel_bytes_down: u64,
    /// In those from anywhere else.
    pub(crate) outside_bytes_down: u64,
    /// The kinds of traffic that went round the tunnel, in words.
    pub(crate) leaks: BTreeSet<&'static str>,
}

impl Audit {
    pub(crate) fn of_visit_to(host: &str) -> Self {
        let name = if host.len() >= LEAST_NAME_BYTES { Some(Finder::new(host).into_owned()) } else { None };
        Self { name, ..Self::default() }
    }

    /// Whether the `packet` shows more than a tunnel should, and so is worth keeping whole.
    pub(crate) fn examine(&mut self, packet: &[u8]) -> bool {
        let Ok((ip, _)) = LaxIpv4Slice::from_slice(packet) else {
            self.leaks.insert("traffic that is not IPv4");
            return true;
        };
        let header = ip.header();
        let hosts = [header.source_addr(), header.destination_addr()];
        let is_down = hosts[1] == CLIENT_LINK_ADDRESS;
        let bytes_down = if is_down { header.total_len().into() } else { 0 };
        let is_an_end = |host: &Ipv4Addr| [CLIENT_LINK_ADDRESS, SERVER_LINK_ADDRESS].contains(host);
        if !hosts.iter().all(is_an_end) {
            self.outside_bytes_down += bytes_down;
            self.leaks.insert(kind_of(header.protocol(), ip.payload().payload));
            return true;
        }
        self.tunnel_bytes_down += bytes_down;
        let shows_name = self.name.as_ref().is_some_and(|name| name.find(packet).is_some());
        self.shows_name |= shows_name;
        shows_name
    }
}

fn kind_of(protocol: IpNumber, segment: &[u8]) -> &'static str {
    let is_dns = segment.chunks(2).take(2).any(|port| port == DNS_PORT.to_be_bytes());
    match protocol {
        IpNumber::TCP | IpNumber::UDP if is_dns => "DNS",
        IpNumber::TCP => "TCP",
        IpNumber::UDP => "UDP",
        _ => "traffic that is neither TCP nor UDP",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const ELSEWHERE: Ipv4Addr = Ipv4Addr::new(10, 200, 0, 1);

    fn datagram(from: Ipv4Addr, to: Ipv4Addr, port: u16, payload: &[u8]) -> Vec<u8> {
        let mut packet = Vec::new();
        let headers = etherparse::PacketBuilder::ipv4(from.octets(), to.octets(), 64).udp(port, 40_000);
        headers.write(&mut packet, payload).unwrap();
        packet
    }

    #[test]
    fn only_ciphertext_between_the_two_ends_passes() {
        let mut audit = Audit::of_visit_to("example.org");
        assert!(!audit.examine(&datagram(SERVER_LINK_ADDRESS, CLIENT_LINK_ADDRESS, 1194, &[7; 100])));
        assert!(!audit.examine(&datagram(CLIENT_LINK_ADDRESS, SERVER_LINK_ADDRESS, 1194, &[7; 50])));
        assert!(audit.leaks.is_empty() && !audit.shows_name);

        assert!(audit.examine(&datagram(ELSEWHERE, CLIENT_LINK_ADDRESS, 53, &[7; 12])));
        assert!(audit.examine(&datagram(CLIENT_LINK_ADDRESS, ELSEWHERE, 3478, &[7; 12])));
        assert_eq!(audit.leaks, BTreeSet::from(["DNS", "UDP"]));
        assert_eq!((audit.tunnel_bytes_down, audit.outside_bytes_down), (128, 40));

        let hello = [&[7; 900][..], b"example.org"].concat();
        assert!(audit.examine(&datagram(CLIENT_LINK_ADDRESS, SERVER_LINK_ADDRESS, 1194, &hello)));
        assert!(audit.shows_name);
    }
}
