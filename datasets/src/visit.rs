use std::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

/// September 2001. A clock that reads later than this counts from 1970, and not from the visit's start.
const EARLIEST_DATE_NANOS: i64 = 1_000_000_000_000_000_000;

/// Which way a packet travels.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    /// From the client; positive sizes.
    Up,
    /// To the client; negative sizes.
    Down,
}

impl Direction {
    /// Up, then down. Indexes two-element arrays with `as usize`.
    pub const BOTH: [Self; 2] = [Self::Up, Self::Down];

    /// `up` or `down`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
        }
    }

    /// The sign of this direction's sizes.
    pub fn sign(self) -> i32 {
        match self {
            Self::Up => 1,
            Self::Down => -1,
        }
    }
}

/// What an eavesdropper learns of one packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Packet {
    /// Whole nanoseconds, so that epoch times lose nothing.
    pub nanos: i64,
    /// Bytes or cells: positive up, negative down.
    pub size: i32,
}

impl Packet {
    /// The packet's time in seconds.
    pub fn seconds(self) -> f64 {
        self.nanos as f64 / 1e9
    }

    /// The way that the size's sign points.
    pub fn direction(self) -> Direction {
        if self.size > 0 { Direction::Up } else { Direction::Down }
    }
}

/// The packets of one fetch, in time order, the first at time zero.
#[derive(Clone, Debug, Default)]
pub struct Visit {
    // Two columns take 12 bytes a packet; a vector of `Packet` would take 16. Without times this is empty.
    nanos: Box<[i64]>,
    sizes: Box<[i32]>,
    /// What the clock read at the first packet. The same packets at another time are an equal visit.
    start: i64,
}

impl PartialEq for Visit {
    fn eq(&self, other: &Self) -> bool {
        self.nanos == other.nanos && self.sizes == other.sizes
    }
}

impl Eq for Visit {}

impl Hash for Visit {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.nanos.hash(hasher);
        self.sizes.hash(hasher);
    }
}

impl Visit {
    /// Sorts the packets by time, keeping the order of equal times, and starts the clock at the first.
    pub fn new(mut packets: Vec<Packet>) -> Self {
        if !packets.is_sorted_by_key(|packet| packet.nanos) {
            packets.sort_by_key(|packet| packet.nanos);
        }
        let start = packets.first().map_or(0, |packet| packet.nanos);
        let timed = if packets.last().is_some_and(|last| last.nanos > start) { &packets[..] } else { &[] };
        Self {
            nanos: timed.iter().map(|packet| packet.nanos.saturating_sub(start)).collect(),
            sizes: packets.iter().map(|packet| packet.size).collect(),
            start,
        }
    }

    /// Every packet at time zero.
    pub(crate) fn untimed(sizes: Vec<i32>) -> Self {
        Self { nanos: Box::default(), sizes: sizes.into(), start: 0 }
    }

    /// When its first packet was seen, in nanoseconds since 1970, if its packets' times said so.
    pub(crate) fn date(&self) -> Option<i64> {
        (self.start >= EARLIEST_DATE_NANOS).then_some(self.start)
    }

    /// The same in whole seconds, as [`Attempt::started`](crate::Attempt::started) has it.
    pub fn started(&self) -> Option<u64> {
        self.date().map(|nanos| nanos as u64 / 1_000_000_000)
    }

    pub(crate) fn heap_bytes(&self) -> u64 {
        (size_of_val(&*self.nanos) + size_of_val(&*self.sizes)) as u64
    }

    /// What so many packets would take.
    pub(crate) fn heap_bytes_with_times(packets: usize) -> u64 {
        (packets * (size_of::<i64>() + size_of::<i32>())) as u64
    }

    /// Every packet, in time order.
    pub fn packets(&self) -> impl DoubleEndedIterator<Item = Packet> + ExactSizeIterator + Clone {
        let nanos = &*self.nanos;
        self.sizes
            .iter()
            .enumerate()
            .map(|(index, &size)| Packet { nanos: nanos.get(index).copied().unwrap_or(0), size })
    }

    /// The packets of one direction, in time order.
    pub fn packets_going(&self, direction: Direction) -> impl DoubleEndedIterator<Item = Packet> + Clone {
        self.packets().filter(move |packet| packet.direction() == direction)
    }

    /// Every packet's signed size, in time order.
    pub fn sizes(&self) -> &[i32] {
        &self.sizes
    }

    pub(crate) fn sizes_mut(&mut self) -> &mut [i32] {
        &mut self.sizes
    }

    /// The bytes (or cells) sent in one direction.
    pub fn bytes(&self, direction: Direction) -> u64 {
        let own =
            |size: i32| if (size > 0) == (direction == Direction::Up) { size.unsigned_abs() } else { 0 };
        // No count of packets can overflow this, and a check would keep it from being vectorised.
        self.sizes.iter().fold(0, |sum, &size| sum.wrapping_add(own(size).into()))
    }

    /// The number of packets.
    pub fn len(&self) -> usize {
        self.sizes.len()
    }

    /// Whether there is no packet at all.
    pub fn is_empty(&self) -> bool {
        self.sizes.is_empty()
    }

    /// Seconds from the first packet to the last.
    pub fn duration(&self) -> f64 {
        self.packets().next_back().map_or(0.0, Packet::seconds)
    }
}
