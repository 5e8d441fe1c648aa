//! History recovery against visits built from known starts.

use datasets::{Packet, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_features::TraceShape;

const SLOTS: u64 = 9615;
const PACKETS: u64 = 1682;

fn offsets() -> impl Iterator<Item = u64> {
    (0..PACKETS).map(|packet| packet * SLOTS / PACKETS)
}

fn shape() -> TraceShape {
    TraceShape::new(&offsets().map(|offset| offset as u32).collect::<Vec<_>>()).unwrap()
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

/// A visit with one packet up at time 0 and the given traces down. `send` delays or loses a packet.
fn visit(starts: &[u64], mut send: impl FnMut(f64) -> Option<f64>) -> Visit {
    let due = starts.iter().flat_map(|start| offsets().map(move |offset| (start + offset + 100) as f64));
    let downs = due.filter_map(&mut send).map(|ms| Packet { nanos: (ms * 1e6) as i64, size: -1480 });
    Visit::new(downs.chain([Packet { nanos: 0, size: 1480 }]).collect())
}

fn worst_error(found: &[u64], starts: &[u64]) -> Option<u64> {
    let errors = found.iter().zip(starts).map(|(found, start)| found.abs_diff(start + 100));
    errors.max().filter(|_| found.len() == starts.len())
}

#[test]
fn punctual_traces_are_found_exactly() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for count in 1..40 {
        let starts = random_starts(&mut random, count);
        let found = shape().recover(&visit(&starts, |ms| Some(ms + random.random_range(0.0..0.2))));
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
        let found = shape().recover(&visit(&starts, send));
        assert!(worst_error(&found.starts_ms[1], &starts).is_some_and(|ms| ms <= 1), "{starts:?} {found:?}");
    }
}

#[test]
fn unshaped_traffic_fits_badly() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let packet = |_| Packet { nanos: random.random_range(0..2_000_000_000), size: -1480 };
    assert!(shape().recover(&Visit::new((0..3000).map(packet).collect())).fit < 0.5);
}

#[test]
fn loss_and_jitter_leave_dozens_of_traces_countable_and_close() {
    let mut random = ChaCha8Rng::seed_from_u64(4);
    for case in 0..40 {
        let starts = random_starts(&mut random, 1 + case);
        let found = shape().recover(&visit(&starts, |ms| {
            (!random.random_bool(0.01)).then(|| ms + random.random_range(0.0..3.0))
        }));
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
    // This shape repeats every 10 ms, so a run of traces fits as well 10 ms later, but for its two ends.
    let offsets: Vec<u32> = (0..300).map(|packet| packet * 1000 / 300).collect();
    for starts in [
        &[12, 1012][..],
        &[12, 1012, 2012, 3012],
        &[12, 1012, 1290, 1390, 1490, 1590, 2378, 2390, 2490, 2505, 2590, 2605, 3605],
    ] {
        for stall in 0..25 {
            let due =
                starts.iter().flat_map(|start| offsets.iter().map(move |&offset| start + u64::from(offset)));
            let downs = due.map(|ms| Packet { nanos: ms.max(12 + stall) as i64 * 1_000_000, size: -1480 });
            let visit = Visit::new(downs.chain([Packet { nanos: 0, size: 1480 }]).collect());
            assert_eq!(TraceShape::new(&offsets).unwrap().recover(&visit).starts_ms[1], starts, "{stall}");
        }
    }
}

#[test]
fn a_stall_anywhere_neither_adds_a_short_trace_nor_moves_a_lone_one() {
    let offsets: Vec<u32> = (0..300).map(|packet| packet * 1000 / 300).collect();
    let shape = TraceShape::new(&offsets).unwrap();
    // Two that start together can still be parted: one early and one late look like a stall themselves.
    for (starts, allowed_ms) in [(&[0, 100, 200, 461][..], 5), (&[0, 100, 100, 200, 461], 24)] {
        for stall in (90..1570).step_by(7).map(|from| from..from + 24) {
            let due = starts
                .iter()
                .flat_map(|start| offsets.iter().map(move |&offset| start + u64::from(offset) + 100));
            let sent = due.map(|ms| if stall.contains(&ms) { stall.end } else { ms });
            let downs = sent.map(|ms| Packet { nanos: ms as i64 * 1_000_000, size: -1480 });
            let found = shape.recover(&Visit::new(downs.chain([Packet { nanos: 0, size: 1480 }]).collect()));
            assert!(
                worst_error(&found.starts_ms[1], starts).is_some_and(|ms| ms <= allowed_ms),
                "{stall:?} {found:?}"
            );
        }
    }
}

#[test]
fn a_trace_that_the_capture_cut_short_still_counts() {
    let found = shape().recover(&visit(&[0, SLOTS], |ms| (ms < 11_000.0).then_some(ms)));
    assert!(found.starts_ms[1].len() == 2 && !found.fits(), "{found:?}");
}
