//! Tor cells, counted from the lengths of TLS records as Wang and Goldberg did (WPES 2013).

use std::collections::BTreeMap;

use super::ip::{IpPacket, Tcp};
use crate::remarks::Remarks;
use crate::{Direction, Packet, WarningKind};

const CELL_BYTES: i64 = 514;
const RECORD_HEADER_BYTES: i64 = 5;
const APPLICATION_DATA: u8 = 23;
/// TLS allows no longer record.
const MAX_RECORD_BYTES: i64 = 16_384 + 2048;
/// More cells than offloading could ever merge into one packet show a damaged length.
const MAX_SEGMENT_BYTES: u32 = 1 << 19;

struct Segment<'a> {
    /// Where in its stream it starts and ends.
    start: i64,
    end: i64,
    nanos: i64,
    captured: &'a [u8],
}

/// A packet of size ±1 for each cell, at the time that its record was whole. Retransmissions count once.
pub(super) fn count(packets: &[(Direction, &IpPacket)], remarks: &mut Remarks) -> Vec<Packet> {
    let mut streams = BTreeMap::<_, (u32, Vec<Segment>)>::new();
    for &(direction, packet) in packets {
        let Some(Tcp { sequence, length: length @ 1..=MAX_SEGMENT_BYTES, captured, .. }) = packet.tcp else {
            continue;
        };
        let (first, segments) = streams.entry((packet.flow(), direction)).or_insert((sequence, Vec::new()));
        let start = i64::from(sequence.wrapping_sub(*first).cast_signed());
        segments.push(Segment { start, end: start + i64::from(length), nanos: packet.nanos, captured });
    }
    let mut cells = Vec::new();
    for ((_, direction), (_, mut segments)) in streams {
        segments.sort_by_key(|segment| (segment.start, segment.nanos));
        let mut reached = i64::MIN;
        segments.retain(|segment| {
            segment.end > reached && {
                reached = segment.end;
                true
            }
        });
        let mut emit =
            |nanos, count| cells.extend((0..count).map(|_| Packet { nanos, size: direction.sign() }));
        let mut at = records(&segments, &mut emit);
        let mut bytes = 0;
        for segment in segments.iter().skip_while({
            let at = at;
            move |segment| segment.end <= at
        }) {
            bytes += segment.end - segment.start.max(at);
            emit(segment.nanos, bytes / CELL_BYTES);
            (bytes, at) = (bytes % CELL_BYTES, segment.end);
            remarks.add(
                WarningKind::EstimatedCells,
                "TCP segments showed no TLS records, so their cells are estimated from their bytes",
                1,
            );
        }
    }
    cells
}

/// Follows the TLS records for as long as their headers were captured. Returns where it stopped.
fn records(segments: &[Segment], emit: &mut impl FnMut(i64, i64)) -> i64 {
    let holding = |at: i64| {
        segments
            .get(segments.partition_point(|segment| segment.end <= at))
            .filter(|segment| segment.start <= at)
    };
    let byte = |at: i64| {
        holding(at).and_then(|segment| segment.captured.get((at - segment.start) as usize).copied())
    };
    let mut at = segments.first().map_or(0, |segment| segment.start);
    while let [Some(kind @ 20..=23), Some(3), Some(_), Some(high), Some(low)] =
        [0, 1, 2, 3, 4].map(|index| byte(at + index))
    {
        let length = i64::from(u16::from_be_bytes([high, low]));
        if length > MAX_RECORD_BYTES {
            break;
        }
        let Some(last) = holding(at + RECORD_HEADER_BYTES + length - 1) else {
            break;
        };
        if kind == APPLICATION_DATA {
            emit(last.nanos, (length + CELL_BYTES / 2) / CELL_BYTES);
        }
        at += RECORD_HEADER_BYTES + length;
    }
    at
}
