//! History recovery against visits built from known starts.

use datasets::{Packet, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_features::{Recovered, TraceShape};

const SLOTS: u64 = 9615;

#[derive(Clone, Copy)]
struct Trace {
    packets: u64,
    slots: u64,
}

const PAPER: Trace = Trace { packets: 1682, slots: SLOTS };
/// It repeats every 10 ms, so a run of them fits as well 10 ms later, but for its two ends.
const SHORT: Trace = Trace { packets: 300, slots: 1000 };

impl Trace {
    fn offsets(self) -> impl Iterator<Item = u64> {
        (0..self.packets).map(move |packet| packet * self.slots / self.packets)
    }

    fn shape(self) -> TraceShape {
        TraceShape::new(&self.offsets().map(|offset| offset as u32).collect::<Vec<_>>()).unwrap()
    }

    /// From a visit with one packet up at time 0 and the given traces down. `send` delays or loses a packet.
    fn recover(self, starts: &[u64], mut send: impl FnMut(f64) -> Option<f64>) -> Recovered {
        let due =
            starts.iter().flat_map(|start| self.offsets().map(move |offset| (start + offset + 100) as f64));
        let downs = due.filter_map(&mut send).map(|ms| Packet { nanos: (ms * 1e6) as i64, size: -1480 });
        self.shape().recover(&Visit::new(downs.chain([Packet { nanos: 0, size: 1480 }]).collect()))
    }
}

/// Starts that overlap, coincide, follow each other closely and run back to back.
fn random_starts(random: &mut ChaCha8Rng, count: usize) -> Vec<u64> {
    let mut starts = vec![0];
    while starts.len() < count {
        let earlier = starts[random.random_range(0..starts.len())];
        let gaps = [0, 1, 100, SLOTS, SLOTS, random.random_range(0..SLOTS), random.random_range(0..SLOTS)];
        starts.push(earlier + gaps[random.random_range(0..gaps.len())]);
    }
    starts.sort_unstable();
    starts
}

fn worst_error(found: &[u64], starts: &[u64]) -> Option<u64> {
    let errors = found.iter().zip(starts).map(|(found, start)| found.abs_diff(start + 100));
    if found.len() == starts.len() { errors.max() } else { None }
}

#[test]
fn punctual_traces_are_found_exactly() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for count in 1..40 {
        let starts = random_starts(&mut random, count);
        let found = PAPER.recover(&starts, |ms| Some(ms + random.random_range(0.0..0.2)));
        assert_eq!(worst_error(&found.starts_ms[1], &starts), Some(0), "{starts:?}");
        assert!(found.starts_ms[0].is_empty() && found.fit > 0.999);
    }
}

#[test]
fn stalls_of_the_sender_neither_add_nor_move_traces() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for case in 0..60 {
        let starts = random_starts(&mut random, 1 + case % 12);
        // Half of the stalls cover the very start of a trace.
        let stalls: Vec<(f64, f64)> = starts
            .iter()
            .map(|&start| {
                let from = (start + 95 + random.random_range(0..2) * random.random_range(0..SLOTS)) as f64;
                (from, from + random.random_range(0.0..25.0))
            })
            .collect();
        let send = |ms| {
            Some(stalls.iter().find(|(from, to)| (*from..*to).contains(&ms)).map_or(ms, |stall| stall.1))
        };
        let found = PAPER.recover(&starts, send);
        assert!(worst_error(&found.starts_ms[1], &starts).is_some_and(|ms| ms <= 1), "{starts:?} {found:?}");
    }
}

#[test]
fn unshaped_traffic_fits_badly() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let packet = |_| Packet { nanos: random.random_range(0..2_000_000_000), size: -1480 };
    assert!(PAPER.shape().recover(&Visit::new((0..3000).map(packet).collect())).fit < 0.5);
}

#[test]
fn loss_and_jitter_leave_dozens_of_traces_countable_and_close() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    for case in 0..40 {
        let starts = random_starts(&mut random, 1 + case);
        let found = PAPER
            .recover(&starts, |ms| (!random.random_bool(0.01)).then(|| ms + random.random_range(0.0..3.0)));
        // A fiftieth of a tick, at the default four ticks a trace.
        assert!(
            worst_error(&found.starts_ms[1], &starts).is_some_and(|ms| ms <= 48),
            "{:?} {starts:?} {found:?}",
            worst_error(&found.starts_ms[1], &starts)
        );
        assert!((0.98..0.995).contains(&found.fit), "{}", found.fit);
    }
}

#[test]
fn a_stall_of_one_period_at_the_start_does_not_shift_a_run_of_traces() {
    for starts in [
        &[0, 1000][..],
        &[0, 1000, 2000, 3000],
        &[0, 1000, 1278, 1378, 1478, 1578, 2366, 2378, 2478, 2493, 2578, 2593, 3593],
    ] {
        for stall in 0..25 {
            let found = SHORT.recover(starts, |ms| Some(ms.max(f64::from(100 + stall))));
            assert_eq!(worst_error(&found.starts_ms[1], starts), Some(0), "{stall} {found:?}");
        }
    }
}

#[test]
fn a_stall_anywhere_neither_adds_nor_moves_a_short_trace() {
    for starts in [&[0, 100, 200, 461][..], &[0, 100, 100, 200, 461]] {
        for stall in (90..1570).step_by(7).map(f64::from).map(|from| from..from + 24.0) {
            for lost in [None, Some(800.0)] {
                let send = |ms| (lost != Some(ms)).then(|| if stall.contains(&ms) { stall.end } else { ms });
                let found = SHORT.recover(starts, send);
                assert!(
                    worst_error(&found.starts_ms[1], starts).is_some_and(|ms| ms <= 5),
                    "{stall:?} {lost:?} {found:?}"
                );
            }
        }
    }
}

#[test]
fn a_trace_that_the_capture_cut_short_still_counts() {
    let found = PAPER.recover(&[0, SLOTS], |ms| (ms < 11_000.0).then_some(ms));
    assert!(found.starts_ms[1].len() == 2 && !found.fits(), "{found:?}");
    // Here the two together lack exactly one trace's packets.
    let found = SHORT.recover(&[0, 400], |ms| (ms < 800.0).then_some(ms));
    assert!(found.starts_ms[1].len() == 2 && !found.fits(), "{found:?}");
}
