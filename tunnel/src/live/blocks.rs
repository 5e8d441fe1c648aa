//! The payload of a packed datagram: whole packets, fragments and a notice, one block after another.
//!
//! RFC 9347 lets a packet run on into the next datagram. Here each fragment says where it belongs, so that datagrams
//! may come in any order, and a lost one loses only the packets that it touches.

use std::collections::VecDeque;

use crate::{Notice, Packing};

const WHOLE_HEADER: usize = Packing::PACKET_OVERHEAD as usize;
const FRAGMENT_HEADER: usize = Packing::FRAGMENT_OVERHEAD as usize;
/// A block begins with two bytes: its kind in the top two bits, and then the length of its content.
const KIND_SHIFT: u16 = 14;
const WHOLE: u16 = 0;
const FRAGMENT: u16 = 1;
const NOTICE: u16 = 2;
/// The packets that may be incomplete at once. With the MTU, this bounds the memory that a peer can take.
const MOST_PARTIAL: usize = 16;

/// A packet that is being sent.
pub(super) struct Outgoing {
    packet: Vec<u8>,
    number: u32,
    sent: usize,
}

impl Outgoing {
    /// Its `number` must differ from those of the packets around it.
    pub(super) fn new(packet: Vec<u8>, number: u32) -> Self {
        Self { packet, number, sent: 0 }
    }

    /// Adds as much as fits a payload of `size` bytes, and says whether that was all.
    pub(super) fn write(&mut self, payload: &mut Vec<u8>, size: usize) -> bool {
        let room = size - payload.len();
        if self.sent == 0 && WHOLE_HEADER + self.packet.len() <= room {
            write_header(payload, WHOLE, self.packet.len());
            payload.extend_from_slice(&self.packet);
            return true;
        }
        if room <= FRAGMENT_HEADER {
            return false;
        }
        let length = (self.packet.len() - self.sent).min(room - FRAGMENT_HEADER);
        write_header(payload, FRAGMENT, FRAGMENT_HEADER - WHOLE_HEADER + length);
        payload.extend(self.number.to_be_bytes());
        payload.extend((self.sent as u16).to_be_bytes());
        payload.extend((self.packet.len() as u16).to_be_bytes());
        payload.extend_from_slice(&self.packet[self.sent..][..length]);
        self.sent += length;
        self.sent == self.packet.len()
    }
}

pub(super) fn write_notice(payload: &mut Vec<u8>, notice: Notice) {
    write_header(payload, NOTICE, notice.len());
    payload.extend(notice);
}

fn write_header(payload: &mut Vec<u8>, kind: u16, length: usize) {
    payload.extend((kind << KIND_SHIFT | length as u16).to_be_bytes());
}

/// What one payload held.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Unpacked {
    pub(super) notice: Option<Notice>,
    /// Whether there was any part of a packet.
    pub(super) is_real: bool,
    /// Those that it held whole, or completed.
    pub(super) packets: Vec<Vec<u8>>,
}

/// Puts fragments together again.
pub(super) struct Reassembler {
    mtu: usize,
    /// The oldest first.
    partial: VecDeque<Partial>,
}

struct Partial {
    number: u32,
    packet: Vec<u8>,
    has_byte: Vec<bool>,
    missing: usize,
}

impl Reassembler {
    pub(super) fn new(mtu: usize) -> Self {
        Self { mtu, partial: VecDeque::new() }
    }

    /// Skips any block that makes no sense.
    pub(super) fn unpack(&mut self, mut payload: &[u8]) -> Unpacked {
        let mut unpacked = Unpacked::default();
        while let Some((header, rest)) = payload.split_first_chunk() {
            let header = u16::from_be_bytes(*header);
            let length = usize::from(header % (1 << KIND_SHIFT));
            let Some((content, rest)) = rest.split_at_checked(length) else { break };
            match header >> KIND_SHIFT {
                WHOLE if (1..=self.mtu).contains(&length) => {
                    unpacked.is_real = true;
                    unpacked.packets.push(content.into());
                }
                FRAGMENT => {
                    unpacked.is_real = true;
                    unpacked.packets.extend(self.add_fragment(content));
                }
                NOTICE => unpacked.notice = content.try_into().ok(),
                _ => {}
            }
            payload = rest;
        }
        unpacked
    }

    /// The packet, if this completes it.
    fn add_fragment(&mut self, content: &[u8]) -> Option<Vec<u8>> {
        let (&[a, b, c, d, e, f, g, h], bytes) = content.split_first_chunk()?;
        let number = u32::from_be_bytes([a, b, c, d]);
        let offset = usize::from(u16::from_be_bytes([e, f]));
        let total = usize::from(u16::from_be_bytes([g, h]));
        let range = offset..offset + bytes.len();
        if bytes.is_empty() || total > self.mtu || range.end > total {
            return None;
        }
        let place = self.place_of(number, total);
        let partial = &mut self.partial[place];
        if partial.has_byte[range.clone()].contains(&true) {
            return None;
        }
        partial.has_byte[range.clone()].fill(true);
        partial.packet[range].copy_from_slice(bytes);
        partial.missing -= bytes.len();
        if partial.missing > 0 {
            return None;
        }
        self.partial.remove(place).map(|partial| partial.packet)
    }

    fn place_of(&mut self, number: u32, total: usize) -> usize {
        let is_it = |partial: &Partial| partial.number == number && partial.packet.len() == total;
        if let Some(place) = self.partial.iter().position(is_it) {
            return place;
        }
        if self.partial.len() == MOST_PARTIAL {
            self.partial.pop_front();
        }
        let partial =
            Partial { number, packet: vec![0; total], has_byte: vec![false; total], missing: total };
        self.partial.push_back(partial);
        self.partial.len() - 1
    }

    /// Takes any bytes for a payload, and panics if that breaks a limit.
    #[cfg(any(test, feature = "fuzzing"))]
    pub(super) fn unpack_and_check(&mut self, payload: &[u8]) {
        let packets = self.unpack(payload).packets;
        assert!(packets.iter().all(|packet| (1..=self.mtu).contains(&packet.len())));
        let held: usize = self.partial.iter().map(|partial| partial.packet.len()).sum();
        assert!(self.partial.len() <= MOST_PARTIAL && held <= MOST_PARTIAL * self.mtu);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const MTU: usize = 1420;

    /// The payloads of `packets`, each with the numbers of the packets that it touches.
    fn pack(packets: &[Vec<u8>], size: usize) -> Vec<(Vec<u8>, Vec<usize>)> {
        let mut payloads = vec![(Vec::new(), Vec::new())];
        for (number, packet) in packets.iter().enumerate() {
            let mut outgoing = Outgoing::new(packet.clone(), number as u32);
            loop {
                let (payload, touched) = payloads.last_mut().unwrap();
                let before = payload.len();
                let is_sent = outgoing.write(payload, size);
                if payload.len() > before {
                    touched.push(number);
                }
                if is_sent {
                    break;
                }
                payloads.push(Default::default());
            }
        }
        payloads
    }

    fn packets(random: &mut ChaCha8Rng) -> Vec<Vec<u8>> {
        let packet = |_| {
            let length =
                if random.random() { random.random_range(20..100) } else { random.random_range(20..=MTU) };
            (0..length).map(|_| random.random()).collect()
        };
        (0..200).map(packet).collect()
    }

    #[test]
    fn a_lost_datagram_loses_exactly_the_packets_that_it_touches_in_any_nearby_order() {
        for seed in 0..200 {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let packets = packets(&mut random);
            let size = random.random_range(100..=MTU);
            let mut payloads = pack(&packets, size);
            let is_full =
                |(payload, _): &(Vec<u8>, _)| (size - FRAGMENT_HEADER..=size).contains(&payload.len());
            assert!(payloads[..payloads.len() - 1].iter().all(is_full));
            for four in payloads.chunks_mut(4) {
                four.rotate_left(random.random_range(0..four.len()));
            }
            let loss = [0.0, 0.01, 0.3][seed as usize % 3];
            let mut expected: BTreeSet<&Vec<u8>> = packets.iter().collect();
            let mut reassembler = Reassembler::new(MTU);
            let mut received = Vec::new();
            for (payload, touched) in payloads {
                if random.random_bool(loss) {
                    for number in touched {
                        expected.remove(&packets[number]);
                    }
                } else {
                    received.extend(reassembler.unpack(&payload).packets);
                }
            }
            received.sort();
            assert!(received.iter().eq(expected), "seed {seed}");
        }
    }

    #[test]
    fn damaged_payloads_break_no_limit() {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let mut reassembler = Reassembler::new(MTU);
        for _ in 0..100 {
            for (mut payload, _) in pack(&packets(&mut random), 300) {
                for _ in 0..random.random_range(0..4) {
                    let place = random.random_range(0..payload.len().min(12));
                    payload[place] = random.random();
                }
                reassembler.unpack_and_check(&payload);
            }
        }
    }

    #[test]
    fn a_notice_alone_is_a_dummy() {
        let mut payload = Vec::new();
        write_notice(&mut payload, [7; 10]);
        assert_eq!(
            Reassembler::new(MTU).unpack(&payload),
            Unpacked { notice: Some([7; 10]), ..Unpacked::default() }
        );
    }
}
