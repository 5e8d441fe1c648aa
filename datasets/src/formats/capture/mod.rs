//! One visit as a packet capture. Sizes are IP lengths.

mod cells;
mod client;
mod container;
mod ip;
mod link;
mod sightings;

use std::collections::BTreeMap;

use self::client::Client;
use self::ip::IpPacket;
pub(super) use self::sightings::{Sighting, Sightings};
use super::{Answer, File, Reading};
use crate::{Packet, TimeUnit, Visit};

const ETHERNET_MTU: i32 = 1500;
/// What text gives for a full packet, since it counts the link's headers too.
const FULL_FRAME_BYTES: i32 = 1522;
/// A capture on several cores or interfaces puts packets out of order by less.
const DISORDER_NANOS: i64 = 100_000_000;

pub(super) fn read(file: &mut File, reading: &mut Reading) -> Answer {
    if !container::is_capture(file.head()) {
        return Ok(None);
    }
    let bytes = file.bytes(reading.memory())?;
    let remarks = &mut reading.notes.remarks;
    let frames = container::frames(bytes, remarks)?;
    let mut packets: Vec<IpPacket> = frames.iter().filter_map(IpPacket::parse).collect();
    remarks.add("frames hold no IP packet that can be read, and were left out", frames.len() - packets.len());
    let goes_back = |pair: &&[IpPacket]| pair[1].nanos < pair[0].nanos.saturating_sub(DISORDER_NANOS);
    remarks.add(
        "packets are well before the one before, and were sorted; was the clock set?",
        packets.windows(2).filter(goes_back).count(),
    );
    ip::give_fragments_their_ports(&mut packets);
    let visit = visit_of(packets, ETHERNET_MTU, reading)?;
    reading.describe(if reading.options.cells { "Tor cells" } else { "IP lengths" }, Some(TimeUnit::Seconds));
    reading.notes.is_capture = true;
    reading.one(visit)
}

/// When the first packet in the `head` of a capture was seen, in nanoseconds since 1970.
pub(crate) fn first_time(head: &[u8]) -> Result<Option<i64>, String> {
    if !head.is_empty() && !container::is_capture(head) {
        return Err("is not a pcap or pcapng file".into());
    }
    let frames = container::frames(head, &mut Default::default())?;
    Ok(frames.iter().map(|frame| frame.nanos).min())
}

/// The client's packets. One over `full_bytes` has been merged with others.
fn visit_of(mut packets: Vec<IpPacket>, full_bytes: i32, reading: &mut Reading) -> Result<Visit, String> {
    let options = reading.options;
    let remarks = &mut reading.notes.remarks;
    if options.tunnel_only {
        let mut bytes = BTreeMap::new();
        packets.iter().for_each(|packet| *bytes.entry(packet.flow()).or_insert(0) += i64::from(packet.size));
        let busiest = bytes.into_iter().max_by_key(|&(_, bytes)| bytes).map(|(flow, _)| flow);
        let others = packets.extract_if(.., |packet| Some(packet.flow()) != busiest).count();
        remarks.add("packets outside the tunnel's flow were left out, as asked", others);
    }
    let client = Client::find(&packets, &options.clients)?;
    reading.notes.clients.extend(client.addresses());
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
    let merged = own.iter().filter(|(_, packet)| packet.size > full_bytes).count();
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
