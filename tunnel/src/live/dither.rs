//! When a slot's datagrams leave: a random time before the slot begins.
//!
//! Real traffic moves a send by microseconds, through the processor's caches and the kernel's queues, whatever the
//! gateway's own code does. Over thousands of datagrams that shows, unless it drowns in noise that no page has a part in.

use std::time::{Duration, Instant};

use rand::Rng;

use crate::LiveDefence;

/// Keeps a datagram inside its slot, by which Seculink's traces are defined.
const WITHIN_A_SLOT: Duration = Duration::from_micros(300);
/// A packed link promises that only its shape tells of the page, so it needs more.
const OVER_SLOTS: Duration = Duration::from_millis(3);
/// From one send to the next, to read and encrypt in. It is under a slot, so that sends do not fall behind.
const LEAST_GAP: Duration = Duration::from_micros(700);

pub(super) struct Dither {
    pub(super) width: Duration,
    is_bell_shaped: bool,
    latest_deadline: Option<Instant>,
}

impl Dither {
    pub(super) fn new(defence: &LiveDefence) -> Self {
        let is_packed = matches!(defence, LiveDefence::Packed(..));
        let width = if is_packed { OVER_SLOTS } else { WITHIN_A_SLOT };
        Self { width, is_bell_shaped: is_packed, latest_deadline: None }
    }

    /// The soonest that the slot which begins at `start` can leave.
    pub(super) fn soonest(&self, start: Instant) -> Instant {
        let soonest = start - self.width;
        self.latest_deadline.map_or(soonest, |latest| soonest.max(latest + LEAST_GAP))
    }

    /// When it does leave. Only a slot with datagrams may ask: which empty ones are run depends on the traffic.
    pub(super) fn deadline(&mut self, start: Instant, random: &mut impl Rng) -> Instant {
        // A draw that was cut off at the soonest would make gaps of one known length, whose error is the bare jitter.
        let room = start - self.soonest(start);
        let share = if self.is_bell_shaped { bell(random) } else { random.random() };
        let deadline = start - room.mul_f64(share);
        self.latest_deadline = Some(deadline);
        deadline
    }
}

/// Beta(3, 3), as the median of five even draws. One such draw has sharp edges, against which a small shift shows.
fn bell(random: &mut impl Rng) -> f64 {
    let mut draws: [f64; 5] = random.random();
    draws.sort_unstable_by(f64::total_cmp);
    draws[2]
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use rand::SeedableRng;
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const SENDS: u64 = 20_000;

    /// At this many sends a second: how long before its slot each leaves, and how long after the send before it.
    fn leads_and_gaps(rate: u64) -> (Vec<Duration>, Vec<Duration>) {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut dither = Dither { width: OVER_SLOTS, is_bell_shaped: true, latest_deadline: None };
        let origin = Instant::now() + OVER_SLOTS;
        let mut latest = origin - OVER_SLOTS;
        let mut leads = Vec::new();
        let mut gaps = Vec::new();
        for send in 1..=SENDS {
            let start = origin + Duration::from_millis(send * 1000 / rate);
            let deadline = dither.deadline(start, &mut random);
            assert!(latest + LEAST_GAP <= deadline && deadline <= start, "send {send}");
            leads.push(start - deadline);
            gaps.push(deadline - latest);
            latest = deadline;
        }
        (leads, gaps)
    }

    #[test]
    fn sends_keep_their_order_and_never_fall_behind_when_every_slot_is_used() {
        let (leads, _) = leads_and_gaps(1000);
        assert!(leads.iter().all(|&lead| lead <= OVER_SLOTS));
    }

    #[test]
    fn sends_that_are_far_apart_spread_as_a_bell_over_the_whole_width() {
        let (leads, _) = leads_and_gaps(100);
        // The distribution function of Beta(3, 3) is 10x³ − 15x⁴ + 6x⁵.
        for (share, expected) in [(0.05, 0.0012), (0.25, 0.1035), (0.5, 0.5), (0.75, 0.8965), (0.95, 0.9988)]
        {
            let below = leads.iter().filter(|&&lead| lead < OVER_SLOTS.mul_f64(share)).count();
            assert!((below as f64 / SENDS as f64 - expected).abs() < 0.01, "{share}: {below}");
        }
    }

    #[test]
    fn a_dither_within_a_slot_spreads_evenly_over_the_whole_width() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut dither = Dither::new(&LiveDefence::Plain);
        let origin = Instant::now();
        let starts = (1..4001).map(|slot| origin + Duration::from_millis(slot));
        let leads: Vec<Duration> = starts.map(|start| start - dither.deadline(start, &mut random)).collect();
        for quarter in 0..4 {
            let within = WITHIN_A_SLOT * quarter / 4..WITHIN_A_SLOT * (quarter + 1) / 4;
            let count = leads.iter().filter(|lead| within.contains(lead)).count();
            assert!((900..1100).contains(&count), "{quarter}: {count}");
        }
    }

    #[test]
    fn no_length_of_gap_stands_out_at_any_rate() {
        for rate in [100, 450, 500, 700, 1000] {
            let (_, gaps) = leads_and_gaps(rate);
            let mut counts = BTreeMap::new();
            for gap in gaps {
                *counts.entry(gap.as_micros()).or_insert(0) += 1;
            }
            let most = counts.into_values().max().unwrap();
            assert!(most < SENDS / 200, "{rate} a second: {most} gaps within one microsecond");
        }
    }
}
