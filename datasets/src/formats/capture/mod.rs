//! One visit as a packet capture. Sizes are IP lengths.

mod cells;
mod clear_text;
mod client;
mod container;
mod fields;
mod ip;
mod link;
mod sightings;

use std::collections::BTreeMap;

use self::client::Client;
use self::ip::{Flow, IpPacket};
pub(super) use self::sightings::{Sighting, Sightings};
use super::{Answer, File, Reading};
use crate::remarks::Remarks;
use crate::{Direction, Headers, Packet, TimeUnit, Visit, WarningKind};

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
    let packets = ip_packets(bytes, &mut reading.notes.remarks)?;
    let visit = visit_of(packets, ETHERNET_MTU, reading)?;
    reading.describe(if reading.options.cells { "Tor cells" } else { "IP lengths" }, Some(TimeUnit::Seconds));
    reading.notes.is_capture = true;
    reading.one(visit)
}

/// The headers in a crawl's own capture. Without a client, no direction has fields.
pub(crate) fn headers_of(bytes: &[u8]) -> Result<Headers, String> {
    if !container::is_capture(bytes) {
        return Err("is not a pcap or pcapng file".into());
    }
    let packets = ip_packets(bytes, &mut Remarks::default())?;
    if packets.is_empty() {
        return Err("holds no IP packet that can be read".into());
    }
    let mut headers = clear_text::find(packets.iter());
    if let Ok(client) = Client::find(&packets, &[]) {
        headers.fields = fields::summarise(&with_directions(&packets, &client));
    }
    Ok(headers)
}

fn ip_packets<'a>(bytes: &'a [u8], remarks: &mut Remarks) -> Result<Vec<IpPacket<'a>>, String> {
    let frames = container::frames(bytes, remarks)?;
    let mut packets: Vec<IpPacket> =
        frames.iter().zip(1..).filter_map(|(frame, number)| IpPacket::parse(frame, number)).collect();
    remarks.add(
        WarningKind::UnreadFrames,
        "frames hold no IP packet that can be read, and were left out",
        frames.len() - packets.len(),
    );
    let goes_back = |pair: &&[IpPacket]| pair[1].nanos < pair[0].nanos.saturating_sub(DISORDER_NANOS);
    remarks.add(
        WarningKind::WrongTimes,
        "packets are well before the one before, and were sorted; was the clock set?",
        packets.windows(2).filter(goes_back).count(),
    );
    ip::give_fragments_their_ports(&mut packets);
    Ok(packets)
}

fn with_directions<'a>(packets: &'a [IpPacket<'a>], client: &Client) -> Vec<(Direction, &'a IpPacket<'a>)> {
    packets.iter().filter_map(|packet| Some((client.direction(packet)?, packet))).collect()
}

fn busiest_flow(packets: &[IpPacket]) -> Option<Flow> {
    let mut bytes = BTreeMap::new();
    for packet in packets {
        *bytes.entry(packet.flow()).or_insert(0) += i64::from(packet.size);
    }
    bytes.into_iter().max_by_key(|&(_, bytes)| bytes).map(|(flow, _)| flow)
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
    let tunnel = if options.tunnel_only { busiest_flow(&packets) } else { None };
    let is_left_out = |packet: &IpPacket| tunnel.is_some_and(|flow| packet.flow() != flow);
    // An eavesdropper sees what --tunnel-only leaves out, unless that never leaves the host.
    let is_seen = |packet: &&IpPacket| !(is_left_out(packet) && packet.source.ip().is_loopback());
    let headers = reading.notes.headers.insert(clear_text::find(packets.iter().filter(is_seen)));
    let others = packets.extract_if(.., |packet| is_left_out(packet)).count();
    remarks.add(WarningKind::OtherFlows, "packets outside the tunnel's flow were left out, as asked", others);
    let client = Client::find(&packets, &options.clients)?;
    reading.notes.clients.extend(client.addresses());
    let mut own = with_directions(&packets, &client);
    headers.fields = fields::summarise(&own);
    remarks.add(
        WarningKind::OtherFlows,
        "packets are neither from nor to the client, and were left out",
        packets.len() - own.len(),
    );
    if options.cells {
        return Ok(Visit::new(cells::count(&own, remarks)));
    } else if options.drop_acks {
        remarks.add(
            WarningKind::DroppedAcks,
            "pure ACKs were left out, as asked",
            own.extract_if(.., |(_, packet)| packet.is_pure_ack()).count(),
        );
    }
    let merged = own.iter().filter(|(_, packet)| packet.size > full_bytes).count();
    remarks.add(
        WarningKind::MergedPackets,
        "packets are over 1500 bytes, probably merged by offloading, and were not so on the wire",
        merged,
    );
    Ok(Visit::new(
        own.iter()
            .map(|(way, packet)| Packet { nanos: packet.nanos, size: way.sign() * packet.size })
            .collect(),
    ))
}
