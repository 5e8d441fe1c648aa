//! What is left of a visit once its regular pattern is taken away: where a shaped tunnel's bugs show.
//!
//! There are many features, of which few matter to any one leak. Each is one byte, on a scale that is linear near zero
//! and logarithmic beyond.

mod beat;

use datasets::{Direction, Visit};

use self::beat::median;

/// A window that the visit does not reach.
pub const MISSING: i8 = i8::MIN;
/// The length of every vector.
pub const WIDTH: usize = 2 * DIRECTION_WIDTH + SERIES_WIDTH;

/// A series is averaged over windows of so many packets, so many times.
const WINDOWS: [(usize, usize); 4] = [(1, 1024), (8, 256), (64, 128), (512, 64)];
const SERIES_WIDTH: usize = 1024 + 256 + 128 + 64;
/// Of the offsets, for a leak that has no fixed place.
const PERCENTILES: [usize; 8] = [1, 5, 15, 30, 70, 85, 95, 99];
/// The block of most ciphers.
const BLOCK_BYTES: usize = 16;
/// Larger sizes are counted with their remainder by this.
const SIZES: usize = 1536;
const DIRECTION_WIDTH: usize = 3 * SERIES_WIDTH + PERCENTILES.len() + BLOCK_BYTES + SIZES;

/// Keeps simulated times, which have no noise, from being divided by zero.
const LEAST_NOISE_SECONDS: f64 = 2e-7;
/// A pause of the sender counts as this many times the noise, so that it does not drown its window.
const MOST_DEVIATIONS: f64 = 20.0;

/// What a feature is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Family {
    /// How late packets are for their beat.
    Offsets,
    /// How unevenly they leave.
    Jitter,
    /// Where the packets of an unusual size are.
    SizePlaces,
    /// How many have each size, and each remainder.
    SizeCounts,
    /// Whether a packet up comes before or after its neighbour down.
    Order,
}

impl Family {
    /// In prose.
    pub fn name(self) -> &'static str {
        match self {
            Self::Offsets => "how late packets leave for their beat",
            Self::Jitter => "how unevenly packets leave",
            Self::SizePlaces => "where packets of an unusual size are",
            Self::SizeCounts => "which sizes packets have",
            Self::Order => "which direction goes first",
        }
    }
}

/// Fills a `row` of [`WIDTH`] features.
pub fn extract(visit: &Visit, row: &mut [i8]) {
    let (directions, order_row) = row.split_at_mut(2 * DIRECTION_WIDTH);
    for (direction, row) in Direction::BOTH.into_iter().zip(directions.chunks_mut(DIRECTION_WIDTH)) {
        let (times_row, sizes_row) = row.split_at_mut(2 * SERIES_WIDTH + PERCENTILES.len());
        let seconds: Vec<f64> = visit.packets_going(direction).map(|packet| packet.seconds()).collect();
        fill_times(&seconds, times_row);
        let sizes: Vec<u32> =
            visit.packets_going(direction).map(|packet| packet.size.unsigned_abs()).collect();
        fill_sizes(&sizes, sizes_row);
    }
    fill_windows(&leads(visit), order_row);
}

/// A feature's family, and its name in prose.
pub fn describe(column: usize) -> (Family, String) {
    let Some(direction) = Direction::BOTH.get(column / DIRECTION_WIDTH).map(|direction| direction.name())
    else {
        let window = window_name(column - 2 * DIRECTION_WIDTH);
        return (Family::Order, format!("whether {window} up led the nearest down"));
    };
    let mut place = column % DIRECTION_WIDTH;
    let mut within = |width: usize| {
        let found = (place < width).then_some(place);
        place = place.wrapping_sub(width);
        found
    };
    if let Some(place) = within(SERIES_WIDTH) {
        (Family::Offsets, format!("the offset from the beat of {} {direction}", window_name(place)))
    } else if let Some(place) = within(SERIES_WIDTH) {
        (Family::Jitter, format!("the jitter of {} {direction}", window_name(place)))
    } else if let Some(place) = within(PERCENTILES.len()) {
        (
            Family::Offsets,
            format!("percentile {} of the offsets from the beat {direction}", PERCENTILES[place]),
        )
    } else if let Some(place) = within(SERIES_WIDTH) {
        (Family::SizePlaces, format!("the size of {} {direction}", window_name(place)))
    } else if let Some(remainder) = within(BLOCK_BYTES) {
        let name =
            format!("the packets {direction} whose size is {remainder} over a multiple of {BLOCK_BYTES}");
        (Family::SizeCounts, name)
    } else {
        (Family::SizeCounts, format!("the packets {direction} of size {place}"))
    }
}

fn window_name(mut place: usize) -> String {
    for (packets, windows) in WINDOWS {
        if place >= windows {
            place -= windows;
        } else if packets == 1 {
            return format!("packet {}", place + 1);
        } else {
            return format!("packets {} to {}", place * packets + 1, (place + 1) * packets);
        }
    }
    unreachable!("a series has no more windows")
}

fn fill_times(seconds: &[f64], row: &mut [i8]) {
    let mut offsets = beat::offsets(seconds);
    let mut sorted = offsets.clone();
    sorted.sort_unstable_by(f64::total_cmp);
    let Some(&centre) = sorted.get(sorted.len() / 2) else { return row.fill(MISSING) };
    let (series, percentiles) = row.split_at_mut(2 * SERIES_WIDTH);
    let percentile = |rank: usize| sorted[rank * (sorted.len() - 1) / 100];
    for (feature, rank) in percentiles.iter_mut().zip(PERCENTILES) {
        *feature = byte((percentile(rank) - centre) * 1e5);
    }
    let noise = ((percentile(75) - percentile(25)) / 1.35).max(LEAST_NOISE_SECONDS);
    for offset in &mut offsets {
        *offset = ((*offset - centre) / noise).clamp(-MOST_DEVIATIONS, MOST_DEVIATIONS);
    }
    let (offsets_row, jitter_row) = series.split_at_mut(SERIES_WIDTH);
    fill_windows(&offsets, offsets_row);
    // Steady noise makes steps of about 1.
    let jitter: Vec<f64> = offsets.windows(2).map(|pair| (pair[1] - pair[0]).abs() - 1.0).collect();
    fill_windows(&jitter, jitter_row);
}

fn fill_sizes(sizes: &[u32], row: &mut [i8]) {
    let (series, counts_row) = row.split_at_mut(SERIES_WIDTH);
    let mut counts = [0_u32; BLOCK_BYTES + SIZES];
    for &size in sizes {
        counts[size as usize % BLOCK_BYTES] += 1;
        counts[BLOCK_BYTES + size as usize % SIZES] += 1;
    }
    for (feature, count) in counts_row.iter_mut().zip(counts) {
        // The count of a size that every packet has is the visit's length, which is for other attacks.
        *feature = if count as usize == sizes.len() { i8::MAX } else { byte(count.into()) };
    }
    let mut deviations: Vec<f64> = sizes.iter().map(|&size| size.into()).collect();
    let usual = median(&mut deviations.clone()).unwrap_or(0.0);
    let squares: f64 = deviations.iter().map(|size| (size - usual).powi(2)).sum();
    let scale = (squares / sizes.len().max(1) as f64).sqrt().max(1.0);
    for size in &mut deviations {
        *size = (*size - usual) / scale;
    }
    fill_windows(&deviations, series);
}

/// For each packet up, 1 if the nearest packet down comes after it, and -1 if before.
fn leads(visit: &Visit) -> Vec<f64> {
    let mut leads = Vec::new();
    let mut waiting = Vec::new();
    let mut latest_down = None;
    for packet in visit.packets() {
        if packet.direction() == Direction::Up {
            waiting.push(packet.nanos);
            continue;
        }
        for up in waiting.drain(..) {
            let is_leading = latest_down.is_none_or(|down| packet.nanos - up <= up - down);
            leads.push(if is_leading { 1.0 } else { -1.0 });
        }
        latest_down = Some(packet.nanos);
    }
    leads.resize(leads.len() + waiting.len(), -1.0);
    leads
}

/// Each window's sum over the root of its length, so that noise is alike in all.
fn fill_windows(series: &[f64], mut row: &mut [i8]) {
    row.fill(MISSING);
    for (packets, windows) in WINDOWS {
        let (own, rest) = row.split_at_mut(windows);
        let scale = 1.0 / (packets as f64).sqrt();
        for (feature, window) in own.iter_mut().zip(series.chunks_exact(packets)) {
            *feature = byte(window.iter().sum::<f64>() * scale);
        }
        row = rest;
    }
}

fn byte(value: f64) -> i8 {
    if value == 0.0 {
        return 0;
    }
    let magnitude = ((value.abs() as f32).ln_1p() * 16.0 + 0.5).min(127.0) as i8;
    if value < 0.0 { -magnitude } else { magnitude }
}

#[cfg(test)]
mod tests {
    use datasets::Packet;

    use super::*;

    /// The names of the features that `change` moves most, in a steady visit.
    fn moved(change: impl Fn(&mut [Packet])) -> Vec<String> {
        let noise = |index: i64| index * index * 7919 % 2003;
        let packet = |index: i64| Packet {
            nanos: index / 2 * 10_000_000 + index % 2 * 1_000_000 + noise(index),
            size: if index % 2 == 0 { 1408 } else { -1408 },
        };
        let mut packets: Vec<Packet> = (0..2000).map(packet).collect();
        let mut rows = [vec![0; WIDTH], vec![0; WIDTH]];
        extract(&Visit::new(packets.clone()), &mut rows[0]);
        change(&mut packets);
        extract(&Visit::new(packets), &mut rows[1]);
        let is_moved = |&column: &usize| rows[0][column].abs_diff(rows[1][column]) > 10;
        (0..WIDTH).filter(is_moved).map(|column| describe(column).1).collect()
    }

    #[test]
    fn each_flaw_moves_the_feature_that_is_named_after_it() {
        let has = |names: &[String], name: &str| assert!(names.iter().any(|own| own == name), "{names:?}");
        has(&moved(|packets| packets[19].nanos += 50_000), "the offset from the beat of packet 10 down");
        let resized = moved(|packets| packets[18].size -= 3);
        has(&resized, "the size of packet 10 up");
        has(&resized, "the packets up whose size is 13 over a multiple of 16");
        has(&resized, "the packets up of size 1405");
        has(&moved(|packets| packets[19].nanos -= 2_000_000), "whether packet 10 up led the nearest down");
    }
}
