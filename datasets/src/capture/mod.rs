//! One visit as a packet capture. Sizes are IP lengths.

mod cells;
mod client;
mod container;
mod ip;
mod link;

use std::collections::BTreeMap;

use self::client::Client;
pub(crate) use self::container::is_capture;
use self::ip::IpPacket;
use crate::read::Remarks;
use crate::{Packet, ReadOptions, Visit};

const ETHERNET_MTU: i32 = 1500;

pub(crate) fn parse(bytes: &[u8], options: &ReadOptions, remarks: &mut Remarks) -> Result<Visit, String> {
    let frames = container::frames(bytes, remarks)?;
    let mut packets: Vec<IpPacket> = frames.iter().filter_map(IpPacket::parse).collect();
    remarks.add("frames hold no IP packet that can be read, and were left out", frames.len() - packets.len());
    if options.tunnel_only {
        let mut bytes = BTreeMap::new();
        packets.iter().for_each(|packet| *bytes.entry(packet.flow()).or_insert(0) += i64::from(packet.size));
        let busiest = bytes.into_iter().max_by_key(|&(_, bytes)| bytes).map(|(flow, _)| flow);
        let others = packets.extract_if(.., |packet| Some(packet.flow()) != busiest).count();
        remarks.add("packets outside the tunnel's flow were left out, as asked", others);
    }
    let client = Client::find(&packets, &options.clients)?;
    let mut own: Vec<_> =
        packets.iter().filter_map(|packet| Some((client.direction(packet)?, packet))).collect();
    remarks.add("packets are neither from nor to the client, and were left out", packets.len() - own.len());
    if options.cells {
        return Ok(Visit::new(cells::count(&own, remarks)));
    } else if options.drop_acks {
        remarks.add(
            "pure ACKs were left out, as asked",
            own.extract_if(.., |(_, packet)| packet.is_pure_ack()).count(),
        );
    }
    let merged = own.iter().filter(|(_, packet)| packet.size > ETHERNET_MTU).count();
    remarks.add(
        "packets are over 1500 bytes, probably merged by offloading, and were not so on the wire",
        merged,
    );
    Ok(Visit::new(
        own.iter()
            .map(|(way, packet)| Packet { nanos: packet.nanos, size: way.sign() * packet.size })
            .collect(),
    ))
}
