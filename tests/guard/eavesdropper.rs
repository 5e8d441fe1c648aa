//! Reads every frame on the link.

use std::net::IpAddr;
use std::os::fd::{AsRawFd, OwnedFd};

use etherparse::{LaxNetSlice, LaxSlicedPacket, TransportSlice};
use nix::sys::socket::{
    AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType, recv, setsockopt, socket, sockopt,
};

use crate::common::network::on;
use crate::hosts::SECRET;

const TUNNEL_PORT: u16 = 4740;
const DATAGRAM_BYTES: usize = 1452;

pub(crate) struct Eavesdropper(OwnedFd);

#[derive(Debug, Default)]
pub(crate) struct Heard {
    pub(crate) sealed: usize,
    /// A line for each frame that is neither a sealed datagram nor neighbour discovery.
    pub(crate) in_clear: Vec<String>,
}

impl Eavesdropper {
    pub(crate) fn listen() -> Self {
        let open =
            || socket(AddressFamily::Packet, SockType::Raw, SockFlag::SOCK_CLOEXEC, SockProtocol::EthAll);
        let socket = on("link", open).unwrap();
        let room = 64 << 20;
        setsockopt(&socket, sockopt::RcvBufForce, &room)
            .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &room))
            .unwrap();
        Self(socket)
    }

    /// What crosses the link while `events` run. It is read as it comes, so that the kernel drops none.
    pub(crate) fn during(&self, events: impl FnOnce() + Send) -> Heard {
        let mut heard = Heard::default();
        let mut frame = vec![0; 1 << 16];
        std::thread::scope(|scope| {
            let events = scope.spawn(events);
            loop {
                let finished = events.is_finished();
                match recv(self.0.as_raw_fd(), &mut frame, MsgFlags::MSG_DONTWAIT) {
                    Ok(size) => heard.add(&frame[..size]),
                    Err(_) if finished => break,
                    Err(_) => std::thread::sleep(std::time::Duration::from_millis(1)),
                }
            }
        });
        heard
    }
}

impl Heard {
    fn add(&mut self, frame: &[u8]) {
        let packet = LaxSlicedPacket::from_ethernet(frame).unwrap();
        let ends: [IpAddr; 2] = match &packet.net {
            Some(LaxNetSlice::Ipv4(ip)) => {
                [ip.header().source_addr().into(), ip.header().destination_addr().into()]
            }
            Some(LaxNetSlice::Ipv6(ip)) => {
                [ip.header().source_addr().into(), ip.header().destination_addr().into()]
            }
            Some(LaxNetSlice::Arp(arp)) => [arp.sender_protocol_addr(), arp.target_protocol_addr()]
                .map(|address| <[u8; 4]>::try_from(address).unwrap().into()),
            None => return self.in_clear.push(format!("not IP: {frame:?}")),
        };
        let harmless = match &packet.transport {
            Some(TransportSlice::Udp(udp)) => {
                let sealed = [udp.source_port(), udp.destination_port()].contains(&TUNNEL_PORT)
                    && udp.payload().len() == DATAGRAM_BYTES
                    && !frame.windows(SECRET.len()).any(|part| part == SECRET);
                if sealed {
                    self.sealed += 1;
                }
                sealed
            }
            Some(TransportSlice::Icmpv6(icmp)) => match icmp.type_u8() {
                // Solicitations and advertisements name their target.
                135 | 136 => on_the_link((*icmp.payload().first_chunk::<16>().unwrap()).into()),
                // Router solicitations, and joining the groups that solicitations go to.
                133 | 143 => true,
                _ => false,
            },
            Some(_) => false,
            None => matches!(packet.net, Some(LaxNetSlice::Arp(_))),
        };
        if !harmless || !ends.into_iter().all(on_the_link) {
            let kind = match &packet.transport {
                Some(TransportSlice::Icmpv4(icmp)) => format!("ICMP {}", icmp.type_u8()),
                Some(TransportSlice::Icmpv6(icmp)) => format!("ICMPv6 {}", icmp.type_u8()),
                Some(TransportSlice::Tcp(_)) => "TCP".into(),
                Some(TransportSlice::Udp(_)) => "UDP".into(),
                _ => "other".into(),
            };
            let line = format!("{kind} from {} to {}", ends[0], ends[1]);
            if !self.in_clear.contains(&line) {
                self.in_clear.push(line);
            }
        }
    }
}

fn on_the_link(address: IpAddr) -> bool {
    let gateways = ["192.0.2.1", "192.0.2.2", "2001:db8::1", "2001:db8::2"];
    let local = matches!(address, IpAddr::V6(v6) if v6.is_unicast_link_local() || v6.is_multicast() || v6.is_unspecified());
    local || gateways.contains(&address.to_string().as_str())
}
