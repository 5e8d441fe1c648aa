//! One visit as a packet capture. Sizes are IP lengths.

mod cells;
mod clear_text;
mod client;
mod container;
mod fields;
mod ip;
mod link;
mod sightings;
mod visit;

use self::client::Client;
use self::ip::IpPacket;
pub(super) use self::sightings::{Sighting, Sightings};
use self::visit::{DISORDER_NANOS, visit_of, with_directions};
use super::reading::ReadResult;
use super::{File, Reading};
use crate::remarks::Remarks;
use crate::{Headers, TimeUnit, WarningKind};

const ETHERNET_MTU: i32 = 1500;

pub(super) fn read(file: &mut File, reading: &mut Reading) -> ReadResult {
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
    // Two ends that are alike hide which is the client, and their fields must still be checked. The lab's is the lower.
    let lower = packets[0].source.ip().min(packets[0].destination.ip());
    if let Ok(client) = Client::find(&packets, &[]).or_else(|_| Client::find(&packets, &[lower])) {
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

/// When the first packet in the `head` of a capture was seen, in nanoseconds since 1970.
pub(crate) fn first_time(head: &[u8]) -> Result<Option<i64>, String> {
    if !head.is_empty() && !container::is_capture(head) {
        return Err("is not a pcap or pcapng file".into());
    }
    let frames = container::frames(head, &mut Default::default())?;
    Ok(frames.iter().map(|frame| frame.nanos).min())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn header_fields_are_checked_even_if_the_two_ends_are_alike() {
        const RAW_IP: u32 = 101;
        let mut file = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 65_535, RAW_IP].map(u32::to_le_bytes).concat();
        for number in 0..20 {
            let (from, to, ttl) = if number % 2 == 0 { (2, 1, 50) } else { (1, 2, 64) };
            let headers = etherparse::PacketBuilder::ipv4([10, 2, 0, from], [10, 2, 0, to], ttl);
            file.extend([number, 0, 128, 128].map(u32::to_le_bytes).concat());
            headers.udp(7000, 7000).write(&mut file, &[7; 100]).unwrap();
        }
        let packets = ip_packets(&file, &mut Remarks::default()).unwrap();
        assert!(Client::find(&packets, &[]).is_err());
        let fields = headers_of(&file).unwrap().fields;
        let ttls = fields.iter().filter(|values| values.field == "TTL").map(|values| values.first);
        assert_eq!(ttls.collect::<Vec<_>>(), [64, 50]);
    }
}
