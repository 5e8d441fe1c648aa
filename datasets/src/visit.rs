use serde::{Deserialize, Serialize};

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
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Visit {
    // Two columns take 12 bytes a packet; a vector of `Packet` would take 16.
    nanos: Box<[i64]>,
    sizes: Box<[i32]>,
}

impl Visit {
    /// Sorts the packets by time, keeping the order of equal times, and starts the clock at the first.
    pub fn new(mut packets: Vec<Packet>) -> Self {
        if !packets.is_sorted_by_key(|packet| packet.nanos) {
            packets.sort_by_key(|packet| packet.nanos);
        }
        let start = packets.first().map_or(0, |packet| packet.nanos);
        Self {
            nanos: packets.iter().map(|packet| packet.nanos.saturating_sub(start)).collect(),
            sizes: packets.iter().map(|packet| packet.size).collect(),
        }
    }

    /// Every packet, in time order.
    pub fn packets(&self) -> impl DoubleEndedIterator<Item = Packet> + ExactSizeIterator + Clone {
        self.nanos.iter().zip(&self.sizes).map(|(&nanos, &size)| Packet { nanos, size })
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
        self.packets_going(direction).map(|packet| u64::from(packet.size.unsigned_abs())).sum()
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
