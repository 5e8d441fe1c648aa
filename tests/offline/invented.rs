//! Invented traffic with a known leak, or with none.

use std::fs;
use std::path::Path;

use datasets::{Dataset, Destination, Format, Packet, Visit};
use etherparse::PacketBuilder;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) type Random = ChaCha8Rng;
/// Makes a visit to a page.
pub(crate) type Traffic = fn(usize, &mut Random) -> Vec<Packet>;

pub(crate) const SIZE: i32 = 1400;
pub(crate) const MILLISECOND: i64 = 1_000_000;

pub(crate) fn normal(random: &mut Random) -> f64 {
    let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
    radius * (std::f64::consts::TAU * random.random::<f64>()).cos()
}

/// A packet each way in every 10 ms.
pub(crate) fn steady(slots: usize, noise_nanos: f64, random: &mut Random) -> Vec<Packet> {
    let mut packets = Vec::new();
    for slot in 0..slots as i64 {
        for (offset, size) in [(1, SIZE), (6, -SIZE)] {
            let nanos = (10 * slot + offset) * MILLISECOND + (noise_nanos * normal(random)) as i64;
            packets.push(Packet { nanos, size });
        }
    }
    packets
}

pub(crate) fn undefended(page: usize, random: &mut Random) -> Vec<Packet> {
    steady(200 + 10 * page + random.random_range(0..3), 1e4, random)
}

/// A steady rate and a random length.
pub(crate) fn sound(_: usize, random: &mut Random) -> Vec<Packet> {
    steady(random.random_range(750..=850), 1e4, random)
}

pub(crate) fn handshake(_: usize, random: &mut Random) -> Vec<Packet> {
    vec![
        Packet { nanos: 0, size: 148 },
        Packet { nanos: random.random_range(20..21 * MILLISECOND), size: -92 },
    ]
}

/// The real packets, whose place tells the page, leave later than the dummies.
pub(crate) fn late(lag_nanos: i64, noise_nanos: f64, page: usize, random: &mut Random) -> Vec<Packet> {
    let mut packets = steady(random.random_range(520..=560), noise_nanos, random);
    for packet in packets.iter_mut().filter(|packet| packet.size < 0).skip(50 * page).take(50) {
        packet.nanos += lag_nanos;
    }
    packets
}

/// Every size is a random multiple of 16, but for one.
pub(crate) fn remainder(page: usize, random: &mut Random) -> Vec<Packet> {
    let mut packets = sound(page, random);
    for packet in &mut packets {
        packet.size = packet.size.signum() * (1392 - 16 * random.random_range(0..20));
    }
    let odd = 2 * random.random_range(0..packets.len() / 2) + 1;
    packets[odd].size -= page as i32 + 1;
    packets
}

/// In 16 slots the page decides which direction goes first.
pub(crate) fn order(page: usize, random: &mut Random) -> Vec<Packet> {
    let mut packets = Vec::new();
    for slot in 0..random.random_range(450..=550) {
        let is_up_first =
            if (300..316).contains(&slot) { page >> (slot % 4) & 1 == 1 } else { random.random() };
        let size = if is_up_first { SIZE } else { -SIZE };
        let nanos = slot * 10 * MILLISECOND;
        packets.extend([Packet { nanos, size }, Packet { nanos: nanos + 100_000, size: -size }]);
    }
    packets
}

/// Only the directions of a visit whose pace would have told its page.
pub(crate) fn untimed(_: usize, random: &mut Random) -> Vec<Packet> {
    let mut sizes = [[1; 20], [-1; 20], [-1; 20], [-1; 20]].concat();
    sizes.shuffle(random);
    sizes.into_iter().map(|size| Packet { nanos: 0, size }).collect()
}

pub(crate) fn dataset(
    traffic: impl Fn(usize, &mut Random) -> Vec<Packet>,
    [pages, visits]: [usize; 2],
    seed: u64,
) -> Dataset {
    let mut random = Random::seed_from_u64(seed);
    let mut all = Vec::new();
    for page in 0..pages {
        for number in 0..visits as u64 {
            all.push((Some(page.to_string()), number, Visit::new(traffic(page, &mut random))));
        }
    }
    Dataset::from_visits(all)
}

/// As text files, which say nothing of how they were made.
pub(crate) fn save(dataset: &Dataset, path: &Path) {
    dataset.save(&Destination::new(path, false).unwrap(), Format::Text).unwrap();
}

/// Ten pages of forty visits.
pub(crate) fn write(folder: &Path, name: &str, traffic: Traffic) {
    let seed = datasets::digest(name.bytes().map(u64::from));
    save(&dataset(traffic, [10, 40], seed), &folder.join(name));
}

/// One UDP datagram between the user and some host.
#[derive(Clone)]
pub(crate) struct Datagram {
    pub(crate) nanos: i64,
    pub(crate) is_up: bool,
    pub(crate) host: [u8; 4],
    pub(crate) port: u16,
    pub(crate) ttl: u8,
    pub(crate) payload: Vec<u8>,
}

impl Datagram {
    pub(crate) fn dns_query(name: &str) -> Self {
        let mut payload = vec![0, 1, 1, 0, 0, 1, 0, 0, 0, 0, 0, 0];
        for label in name.split('.') {
            payload.push(label.len() as u8);
            payload.extend(label.bytes());
        }
        payload.extend([0, 0, 1, 0, 1]);
        Self { nanos: 1_200_000, is_up: true, host: [192, 168, 1, 1], port: 53, ttl: 64, payload }
    }

    fn bytes(&self) -> Vec<u8> {
        let mut ends = [([192, 168, 1, 2], 40_000), (self.host, self.port)];
        if !self.is_up {
            ends.reverse();
        }
        let [(source, source_port), (destination, destination_port)] = ends;
        let mut bytes = Vec::new();
        let builder = PacketBuilder::ipv4(source, destination, self.ttl).udp(source_port, destination_port);
        builder.write(&mut bytes, &self.payload).unwrap();
        bytes
    }
}

/// Which visit a capture is of.
pub(crate) struct Turn {
    pub(crate) page: usize,
    /// Its place among all visits, in order of time.
    pub(crate) place: usize,
}

/// Captures of a sound tunnel, of ten pages with thirty visits each, after `spoil` has changed them.
pub(crate) fn write_captures(
    folder: &Path,
    is_page_by_page: bool,
    spoil: impl Fn(&Turn, &mut Vec<Datagram>, &mut Random),
) {
    const SNAP_LENGTH: usize = 96;
    let mut random = Random::seed_from_u64(1);
    fs::create_dir_all(folder).unwrap();
    for (page, number) in (0..10).flat_map(|page| (0..30).map(move |number| (page, number))) {
        let turn =
            Turn { page, place: if is_page_by_page { 30 * page + number } else { 10 * number + page } };
        let mut datagrams = Vec::new();
        for Packet { nanos, size } in steady(random.random_range(300..=320), 1e4, &mut random) {
            let mut payload = vec![0; SIZE as usize - 28];
            random.fill(&mut payload[..SNAP_LENGTH]);
            datagrams.push(Datagram {
                nanos,
                is_up: size > 0,
                host: [203, 0, 113, 7],
                port: 51_820,
                ttl: 50,
                payload,
            });
        }
        spoil(&turn, &mut datagrams, &mut random);
        datagrams.sort_by_key(|datagram| datagram.nanos);
        // Nanoseconds, and raw IP.
        let mut words = vec![0xA1B2_3C4D, 4 << 16 | 2, 0, 0, SNAP_LENGTH as u32, 101];
        let mut file: Vec<u8> = words.drain(..).flat_map(u32::to_le_bytes).collect();
        for datagram in datagrams {
            let packet = datagram.bytes();
            let kept = &packet[..packet.len().min(SNAP_LENGTH)];
            let seconds = 1_700_000_000 + 10 * turn.place as i64 + datagram.nanos / 1_000_000_000;
            let record = [seconds, datagram.nanos % 1_000_000_000, kept.len() as i64, packet.len() as i64];
            file.extend(record.into_iter().flat_map(|word| (word as u32).to_le_bytes()));
            file.extend(kept);
        }
        fs::write(folder.join(format!("site{page}.example_{number}.pcap")), file).unwrap();
    }
}
