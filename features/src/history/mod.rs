//! Trace starts from packet times alone, as an eavesdropper would find them.
//!
//! The packets of each millisecond are counted. Where they run ahead of the traces found so far for long
//! enough, a trace is added; then every start is moved to where it fits best in the least-squares sense.

mod refine;

use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::ops::Range;

use datasets::{Direction, Visit};

use self::refine::{SelfMatch, refine};

/// A longer visit is not looked into: six hours.
const MAX_SLOTS: usize = 6 * 3_600_000;
/// A sender that stalls for less than this, and then catches up, has not started a trace.
const STALL_SLOTS: usize = 60;
/// The unexplained packets that show a new trace.
const EVIDENCE_PACKETS: usize = 8;
/// How many of a new trace's first packets may be lost or late without putting off its start.
const MISSED_PACKETS: usize = 3;
const MAX_PASSES: usize = 8;
/// Room around the visit for starts whose first packets were lost, and for the smoothing.
const MARGIN: usize = 256;
/// How far ahead one search for a start looks.
const LOOKAHEAD_SLOTS: usize = 4096;

/// Visits that [`TraceShape::check`] tries, so that a wrong dataset is refused quickly.
const CHECKED_VISITS: usize = 50;

/// When the packets of one trace leave, in slots of one millisecond from its start.
#[derive(Clone, Debug)]
pub struct TraceShape {
    offsets: Vec<usize>,
    /// The longest wait for a packet, within a trace.
    longest_gap: usize,
    self_match: SelfMatch,
}

/// The traces found in one visit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Recovered {
    /// Ascending milliseconds from the visit's first packet: up, then down.
    pub starts_ms: [Vec<u64>; 2],
    /// How well those traces account for the packets, from 0 to 1. Lost and stray packets lower it.
    pub fit: f64,
}

impl Recovered {
    /// Whether the traces account for enough of the packets to be called the visit's history.
    pub fn fits(&self) -> bool {
        self.fit >= 0.9
    }
}

/// Traffic that is not made of the traces that were looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unshaped {
    /// Visits that were tried.
    pub tried: usize,
    /// Those that the traces account for.
    pub fitting: usize,
}

impl TraceShape {
    /// `None` unless the offsets ascend from 0.
    pub fn new(offsets: &[u32]) -> Option<Self> {
        let offsets: Vec<usize> = offsets.iter().map(|&offset| offset as usize).collect();
        (offsets.first() == Some(&0) && offsets.is_sorted()).then(|| Self {
            longest_gap: offsets.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0).max(1),
            self_match: SelfMatch::new(&offsets),
            offsets,
        })
    }

    fn span(&self) -> usize {
        self.offsets.last().map_or(0, |last| last + 1)
    }

    /// Fails unless such traces account for most of some visits spread evenly over `visits`.
    pub fn check(&self, visits: &[&Visit]) -> Result<(), Unshaped> {
        let sample = visits.iter().step_by(visits.len().div_ceil(CHECKED_VISITS).max(1));
        let (tried, fitting) =
            (sample.len(), sample.filter(|visit| !visit.is_empty() && self.recover(visit).fits()).count());
        if 2 * fitting > tried { Ok(()) } else { Err(Unshaped { tried, fitting }) }
    }

    /// Finds the traces of both directions.
    pub fn recover(&self, visit: &Visit) -> Recovered {
        interrupt::check();
        if visit.duration() * 1e3 > MAX_SLOTS as f64 {
            return Recovered { starts_ms: Default::default(), fit: 0.0 };
        }
        let (mut misfit, mut expected) = (0.0, 0);
        let starts_ms = Direction::BOTH.map(|direction| {
            let times: Vec<f64> =
                visit.packets_going(direction).map(|packet| packet.seconds() * 1e3).collect();
            let phase = slot_phase(&times);
            let mut fit = Fit::new(self, times.iter().map(|time| (time - phase).round().max(0.0) as usize));
            fit.solve();
            misfit += fit.misfit();
            expected += fit.starts.len() * self.offsets.len();
            let millis = |&start: &usize| (start as f64 - MARGIN as f64 + phase).round().max(0.0) as u64;
            fit.starts.iter().map(millis).collect()
        });
        Recovered { starts_ms, fit: (1.0 - misfit / visit.len().max(expected).max(1) as f64).max(0.0) }
    }
}

/// Where in the millisecond the sender's slots begin, from -0.5 to 0.5: the circular mean of the times.
fn slot_phase(times_ms: &[f64]) -> f64 {
    let (sin, cos) = times_ms
        .iter()
        .map(|time| (time.fract() * TAU).sin_cos())
        .fold((0.0, 0.0), |sum, unit| (sum.0 + unit.0, sum.1 + unit.1));
    f64::atan2(sin, cos) / TAU
}

/// One direction's packets and the traces that explain them.
struct Fit<'a> {
    shape: &'a TraceShape,
    /// For each slot, the packets seen less the packets of the traces in `starts`.
    residual: Vec<i32>,
    /// The slot after the last packet.
    end: usize,
    /// Where the sender may have stalled: slots without packets, too many for a running trace, before one with some.
    silences: Vec<Range<usize>>,
    starts: Vec<usize>,
}

impl<'a> Fit<'a> {
    fn new(shape: &'a TraceShape, slots: impl DoubleEndedIterator<Item = usize> + Clone) -> Self {
        let end = slots.clone().next_back().map_or(0, |last| MARGIN + last + 1);
        let mut residual = vec![0; end + shape.span() + 2 * MARGIN];
        let (mut silences, mut silent_from) = (Vec::new(), 0);
        for slot in slots.map(|slot| MARGIN + slot) {
            residual[slot] += 1;
            if slot >= silent_from + shape.longest_gap {
                silences.push(silent_from.max(slot - STALL_SLOTS)..slot);
            }
            silent_from = slot + 1;
        }
        Self { shape, residual, end, silences, starts: Vec::new() }
    }

    fn book(&mut self, start: usize, sign: i32) {
        for offset in &self.shape.offsets {
            self.residual[start + offset] -= sign;
        }
    }

    fn solve(&mut self) {
        let mut from = 0;
        // Each trace explains its packets, so more than this many means that the shape is wrong.
        let most = 2 * self.residual.iter().sum::<i32>() as usize / self.shape.offsets.len() + 1;
        while from < self.end && self.starts.len() < most {
            match self.next_start(from) {
                Some(start) => {
                    self.book(start, 1);
                    self.starts.push(start);
                    from = from.max(start.saturating_sub(STALL_SLOTS));
                }
                None => from += LOOKAHEAD_SLOTS / 2,
            }
        }
        self.starts.sort_unstable();
        for _ in 0..MAX_PASSES {
            if !self.refine() {
                break;
            }
        }
    }

    /// Page's cumulative-sum test on the unexplained packets: the start is where the sum last left zero, or later.
    fn next_start(&self, from: usize) -> Option<usize> {
        let gap = self.shape.longest_gap;
        let evidence = EVIDENCE_PACKETS.min(self.shape.offsets.len().div_ceil(4));
        // A stall that began before `from` must be seen whole.
        let context = from.saturating_sub(2 * STALL_SLOTS);
        let until = self.residual.len().min(from + LOOKAHEAD_SLOTS + 8 * evidence * gap);
        let surplus = &lasting_surplus(&self.residual[context..until])[from - context..];
        // A trace goes on adding packets. An earlier start that is a little off adds some only once.
        let lasts = |index: usize| {
            [evidence, 2 * evidence].into_iter().all(|packets| {
                surplus
                    .get(index + packets * gap)
                    .is_some_and(|later| 2 * (later - surplus[index]) >= packets as i32)
            })
        };
        // A stall's burst can lift the sum well before a trace begins. Placed there, its end would look like another.
        let explains = |start: usize, now: usize| {
            let seen = (surplus[now + 1] - surplus[start]).max(0) as usize;
            self.shape.offsets.get(seen + MISSED_PACKETS).is_none_or(|offset| start + offset > now)
        };
        let (mut sum, mut left_zero) = (0.0, 0);
        for (index, step) in surplus.windows(2).enumerate() {
            sum += f64::from(step[1] - step[0]) - 0.25 / gap as f64;
            if sum >= evidence as f64 && lasts(index + 1) {
                let start = (left_zero..index).find(|&start| explains(start, index)).unwrap_or(index);
                return Some(self.end.min(from + start));
            } else if sum <= 0.0 || sum >= evidence as f64 {
                (sum, left_zero) = (0.0, index + 1);
            }
        }
        None
    }

    /// Moves the starts to better slots nearby. True if any moved.
    fn refine(&mut self) -> bool {
        let unexplained = self.without_stalls();
        if unexplained.iter().all(|&count| count == 0) {
            return false;
        }
        let TraceShape { offsets, self_match, .. } = self.shape;
        let better = refine(offsets, self_match, &unexplained, &self.starts, self.end);
        let earlier = std::mem::replace(&mut self.starts, better.clone());
        for (&from, &to) in earlier.iter().zip(&better) {
            self.book(from, -1);
            self.book(to, 1);
        }
        self.starts.sort_unstable();
        earlier != better
    }

    /// The residual if what was due in a silence left at its end. Otherwise a stall would drag traces later.
    fn without_stalls(&self) -> Vec<i32> {
        let mut residual = self.residual.clone();
        for silence in &self.silences {
            residual[silence.end] += residual[silence.clone()].iter_mut().map(std::mem::take).sum::<i32>();
        }
        residual
    }

    /// The packets too many or too few, counted in windows long enough that jitter cancels out.
    fn misfit(&self) -> f64 {
        let window = 50 * self.shape.longest_gap;
        self.residual.chunks(window).map(|chunk| f64::from(chunk.iter().sum::<i32>().abs())).sum()
    }
}

/// The unexplained packets before each slot and after the last, not counting those that are only late.
fn lasting_surplus(residual: &[i32]) -> Vec<i32> {
    let totals = residual.iter().scan(0, |total, count| {
        *total += count;
        Some(*total)
    });
    fill_dips(&[0].into_iter().chain(totals).collect::<Vec<_>>())
}

/// Morphological closing: dips narrower than a stall are filled, and every rise stays where it is.
fn fill_dips(values: &[i32]) -> Vec<i32> {
    let mut raised = values.to_vec();
    raised.extend([values[values.len() - 1]; STALL_SLOTS]);
    let negated_backwards =
        |values: Vec<i32>| values.into_iter().rev().map(|value| -value).collect::<Vec<_>>();
    let mut closed = negated_backwards(running_maximum(&negated_backwards(running_maximum(&raised))));
    closed.truncate(values.len());
    closed
}

/// For each value, the largest of it and the [`STALL_SLOTS`] before it.
fn running_maximum(values: &[i32]) -> Vec<i32> {
    let mut leaders = VecDeque::<usize>::new();
    let maximum = |index: usize| {
        while leaders.back().is_some_and(|&leader| values[leader] <= values[index]) {
            leaders.pop_back();
        }
        leaders.push_back(index);
        if leaders[0] + STALL_SLOTS < index {
            leaders.pop_front();
        }
        values[leaders[0]]
    };
    (0..values.len()).map(maximum).collect()
}
