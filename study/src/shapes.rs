//! Sorts visits by their shape: all that the link shows of one, but for the sender's jitter. It goes by the packets
//! alone, and never sees which page a visit is to.

use std::collections::BTreeMap;

use datasets::{Direction, Visit, digest};
use rayon::prelude::*;

const MILLISECOND: i64 = 1_000_000;
/// The packets of each direction whose times are compared, evenly spaced.
const SAMPLES: usize = 256;
/// A packet may be this far from its place in the schedule.
const JITTER: i64 = 10 * MILLISECOND;
/// A sender that stalls catches up. So this share of the packets may be further, up to `LONGEST_STALL`.
const STALLED: f64 = 0.1;
const LONGEST_STALL: i64 = 1000 * MILLISECOND;
/// A direction may begin this much earlier or later, since its sender can be slow to wake.
const WAKING: i64 = 100 * MILLISECOND;
/// A lossy link may lose this many packets in a row.
const LOST_IN_A_ROW: i64 = 4;
/// A visit is set beside so many shapes at most. Any that it misses only raises the ceiling.
const MOST_TRIED: usize = 256;

/// The shapes of some visits.
pub(crate) struct Shapes {
    /// The number of each visit's, from 0.
    pub(crate) of_visits: Vec<usize>,
    pub(crate) count: usize,
    /// Whether visits that lack a few packets were counted with those that do not.
    pub(crate) allows_loss: bool,
}

/// One direction of a visit.
struct Outline {
    packets: usize,
    /// A digest of the sizes, in order.
    sizes: u64,
    only_size: Option<i32>,
    /// From the first packet to the last.
    times: Vec<i64>,
}

type Outlines = [Outline; 2];

impl Shapes {
    /// Loss is allowed for only where it explains most of the differences, since it makes shapes coarser.
    pub(crate) fn of(visits: &[&Visit]) -> Self {
        let outlines: Vec<Outlines> =
            visits.par_iter().map(|visit| Direction::BOTH.map(|way| Outline::of(visit, way))).collect();
        let exact_key = |both: &Outlines| Some(both.each_ref().map(|way| (way.packets, way.sizes)));
        let exact = Self::sort(&outlines, exact_key, Outline::is_same);
        let lossy_key = |[up, down]: &Outlines| up.only_size.zip(down.only_size);
        let lossy = Self::sort(&outlines, lossy_key, Outline::is_same_but_for_loss);
        let is_lossy = 2 * lossy.count < exact.count && 4 * lossy.count < visits.len();
        if is_lossy { Self { allows_loss: true, ..lossy } } else { exact }
    }

    /// Visits have one shape if they have one `key`, and each direction `matches` that of the shape's first visit.
    fn sort<K: Ord>(
        outlines: &[Outlines],
        key: impl Fn(&Outlines) -> Option<K>,
        matches: fn(&Outline, &Outline) -> bool,
    ) -> Self {
        let mut firsts = BTreeMap::<K, Vec<(usize, &Outlines)>>::new();
        let mut shapes = Self { of_visits: Vec::new(), count: 0, allows_loss: false };
        for own in outlines {
            interrupt::check();
            let mut shape = shapes.count;
            if let Some(key) = key(own) {
                let tried = firsts.entry(key).or_default();
                let found = tried
                    .iter()
                    .find(|(_, first)| matches(&own[0], &first[0]) && matches(&own[1], &first[1]));
                match found {
                    Some(&(number, _)) => shape = number,
                    None if tried.len() < MOST_TRIED => tried.push((shape, own)),
                    None => {}
                }
            }
            shapes.count = shapes.count.max(shape + 1);
            shapes.of_visits.push(shape);
        }
        shapes
    }
}

impl Outline {
    fn of(visit: &Visit, way: Direction) -> Self {
        let packets: Vec<_> = visit.packets().filter(|packet| packet.direction() == way).collect();
        let samples = packets.len().min(SAMPLES);
        let sample = |index: usize| packets[index * (packets.len() - 1) / (samples - 1).max(1)].nanos;
        let first_size = packets.first().map(|first| first.size);
        Self {
            packets: packets.len(),
            sizes: digest(packets.iter().map(|packet| packet.size as u64)),
            only_size: first_size.filter(|&size| packets.iter().all(|packet| packet.size == size)),
            times: (0..samples).map(sample).collect(),
        }
    }

    /// Both have the same number of packets.
    fn is_same(&self, other: &Self) -> bool {
        self.keeps_time_with(other, |_| JITTER)
    }

    /// Loss at random moves a count by about its square root, and hardly moves the beginning or the end.
    fn is_same_but_for_loss(&self, other: &Self) -> bool {
        let spread = (self.packets as f64).sqrt();
        let has_like_count =
            self.packets.abs_diff(other.packets) as f64 <= spread + 0.01 * self.packets as f64;
        if !has_like_count || self.times.len() < 2 || other.times.len() < 2 {
            return false;
        }
        let last = self.times.len() - 1;
        let interval = |sample: usize| {
            let from = sample.min(last - 1);
            (self.times[from + 1] - self.times[from]) * last as i64 / (self.packets - 1) as i64
        };
        let span = |outline: &Self| outline.times[outline.times.len() - 1] - outline.times[0];
        (span(self) - span(other)).abs() <= WAKING + LOST_IN_A_ROW * interval(0).min(interval(last))
            && self.keeps_time_with(other, |sample| JITTER + (interval(sample) as f64 * spread / 2.0) as i64)
    }

    /// Whether nearly every sample is within its `tolerance` of the other's, once they begin together.
    fn keeps_time_with(&self, other: &Self, tolerance: impl Fn(usize) -> i64) -> bool {
        let Some(last) = self.times.len().checked_sub(1) else { return true };
        let lag =
            |sample: usize| self.times[sample] - other.times[sample * (other.times.len() - 1) / last.max(1)];
        let is_near = |sample: usize| lag(sample).abs() <= LONGEST_STALL + tolerance(sample);
        if !(0..=last).all(is_near) {
            return false;
        }
        let mut lags: Vec<i64> = (0..=last).map(lag).collect();
        let usual = *lags.select_nth_unstable(last / 2).1;
        let stalled = (0..=last).filter(|&sample| (lag(sample) - usual).abs() > tolerance(sample)).count();
        usual.abs() <= WAKING + tolerance(last / 2) && stalled as f64 <= STALLED * last as f64
    }
}

#[cfg(test)]
mod tests {
    use datasets::Packet;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// A datagram up each 10 ms and one down each 2, with up to 3 ms of jitter.
    fn beat(ms: i64, random: &mut ChaCha8Rng) -> Vec<Packet> {
        let due = (0..ms).step_by(10).map(|at| (at, 500)).chain((0..ms).step_by(2).map(|at| (at, -1480)));
        due.map(|(at, size)| Packet {
            nanos: at * MILLISECOND + random.random_range(0..3 * MILLISECOND),
            size,
        })
        .collect()
    }

    fn shapes(visits: Vec<Vec<Packet>>) -> Shapes {
        let visits: Vec<Visit> = visits.into_iter().map(Visit::new).collect();
        Shapes::of(&visits.iter().collect::<Vec<_>>())
    }

    #[test]
    fn jitter_and_a_stall_make_no_new_shape_but_one_packet_or_byte_or_a_pause_does() {
        let random = &mut ChaCha8Rng::seed_from_u64(0);
        let mut visits: Vec<_> = (0..7).map(|_| beat(6000, random)).collect();
        for packet in &mut visits[2] {
            if (2000..2300).contains(&(packet.nanos / MILLISECOND)) {
                packet.nanos = 2300 * MILLISECOND;
            }
        }
        visits[3].pop();
        visits[4][100].size += 1;
        for (visit, from_ms, by_ms) in [(5, 3000, 40), (6, 5900, 2000)] {
            for packet in visits[visit].iter_mut().filter(|packet| packet.nanos > from_ms * MILLISECOND) {
                packet.nanos += by_ms * MILLISECOND;
            }
        }
        assert_eq!(shapes(visits).of_visits, [0, 0, 0, 1, 2, 3, 4]);
    }

    #[test]
    fn a_lossy_link_leaves_the_same_shapes() {
        let random = &mut ChaCha8Rng::seed_from_u64(1);
        for loss in [0.0, 0.01, 0.05] {
            let visit = |number: usize| {
                let mut packets = beat([4000, 4500, 16_000][number % 3], random);
                packets.retain(|_| !random.random_bool(loss));
                packets
            };
            let shapes = shapes((0..150).map(visit).collect());
            assert_eq!(shapes.of_visits, [0, 1, 2].repeat(50), "{loss}");
            assert_eq!(shapes.allows_loss, loss > 0.0);
        }
    }
}
