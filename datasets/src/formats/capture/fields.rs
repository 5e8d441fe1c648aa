//! The header fields that could differ by page, or set a tunnel's dummies apart from its real packets.

use std::net::IpAddr;

use etherparse::IpNumber;

use super::ip::IpPacket;
use crate::{Direction, FieldValues, Outliers};

/// The usual value is looked for in this many packets.
const SAMPLED: usize = 200;
/// A value is usual from this share of them.
const USUAL: f64 = 0.1;
/// No cipher gives so many zeros in a row.
const BLANK_BYTES: usize = 8;

type Field = (&'static str, fn(&IpPacket) -> Option<u32>);

/// Fields that follow from a packet's size or its place in a stream, such as TCP's flags, tell nothing new.
const FIELDS: [Field; 14] = [
    ("TTL", |packet| by_version(packet, |ipv4| ipv4[8].into(), |ipv6| Some(ipv6[7].into()))),
    ("traffic class (DSCP and ECN)", |packet| {
        by_version(packet, |ipv4| ipv4[1].into(), |ipv6| Some(word(ipv6) >> 20 & 0xFF))
    }),
    ("don't-fragment flag", |packet| by_version(packet, |ipv4| u32::from(ipv4[6] >> 6 & 1), |_| None)),
    ("IP identification", |packet| by_version(packet, |ipv4| word(&ipv4[2..]) & 0xFFFF, |_| None)),
    ("IP header's length", |packet| by_version(packet, |ipv4| u32::from(ipv4[0] & 0xF) * 4, |_| None)),
    ("flow label", |packet| by_version(packet, |_| 0, |ipv6| Some(word(ipv6) & 0xF_FFFF))),
    ("protocol", |packet| Some(packet.protocol.0.into())),
    ("source address (its last 32 bits)", |packet| Some(last_bits(packet.source.ip()))),
    ("destination address (its last 32 bits)", |packet| Some(last_bits(packet.destination.ip()))),
    ("source port", |packet| Some(packet.source.port().into())),
    ("destination port", |packet| Some(packet.destination.port().into())),
    ("use of UDP's checksum", |packet| packet.udp_checksum.map(|checksum| u32::from(checksum != 0))),
    ("first byte of the payload", |packet| datagram(packet)?.first().map(|&byte| byte.into())),
    ("payload's ending in zeros", |packet| {
        Some(u32::from(*packet.payload.last_chunk::<BLANK_BYTES>()? == [0; BLANK_BYTES]))
    }),
];

fn by_version(
    packet: &IpPacket,
    ipv4: fn(&[u8; 12]) -> u32,
    ipv6: fn(&[u8; 12]) -> Option<u32>,
) -> Option<u32> {
    let header = packet.ip_header?;
    if packet.source.is_ipv4() { Some(ipv4(header)) } else { ipv6(header) }
}

fn word(bytes: &[u8]) -> u32 {
    u32::from_be_bytes([bytes[0], bytes[1], bytes[2], bytes[3]])
}

fn last_bits(address: IpAddr) -> u32 {
    match address {
        IpAddr::V4(address) => address.to_bits(),
        IpAddr::V6(address) => address.to_bits() as u32,
    }
}

fn datagram<'a>(packet: &IpPacket<'a>) -> Option<&'a [u8]> {
    (packet.protocol == IpNumber::UDP).then_some(packet.payload)
}

/// Every field in each direction. Empty for packets that were written out as text.
pub(super) fn summarise(packets: &[(Direction, &IpPacket)]) -> Vec<FieldValues> {
    let with_headers = || packets.iter().filter(|(_, packet)| packet.ip_header.is_some());
    let Some(start) = with_headers().map(|(_, packet)| packet.nanos).min() else { return Vec::new() };
    let mut summaries = Vec::new();
    let mut values = Vec::new();
    for direction in Direction::BOTH {
        let going: Vec<&IpPacket> =
            with_headers().filter(|(way, _)| *way == direction).map(|&(_, packet)| packet).collect();
        for (field, read) in FIELDS {
            values.clear();
            values.extend(going.iter().filter_map(|&packet| Some((read(packet)?, packet))));
            if let Some(&(first, _)) = values.first() {
                let outliers = outliers(&values, start);
                summaries.push(FieldValues { field, direction, first, packets: values.len(), outliers });
            }
        }
    }
    summaries
}

fn outliers(values: &[(u32, &IpPacket)], start: i64) -> Option<Outliers> {
    let usual = usual_value(values)?;
    let unusual = || values.iter().filter(|(value, _)| *value != usual);
    let &(value, first) = unusual().next()?;
    let (_, last) = unusual().next_back()?;
    let seconds = |packet: &IpPacket| packet.nanos.saturating_sub(start) as f64 / 1e9;
    let packets = unusual().count();
    let mean = unusual().map(|(_, packet)| seconds(packet)).sum::<f64>() / packets as f64;
    Some(Outliers {
        packets,
        usual,
        value,
        frame: first.frame,
        seconds: [seconds(first), mean, seconds(last)],
    })
}

fn usual_value(values: &[(u32, &IpPacket)]) -> Option<u32> {
    let step = values.len().div_ceil(SAMPLED);
    let mut sample: Vec<u32> = values.iter().step_by(step).map(|&(value, _)| value).collect();
    sample.sort_unstable();
    let commonest = sample.chunk_by(u32::eq).max_by_key(|run| run.len())?;
    // Among a few random values, some come twice.
    let is_usual = commonest.len() >= 5 && commonest.len() as f64 >= USUAL * sample.len() as f64;
    is_usual.then_some(commonest[0])
}
