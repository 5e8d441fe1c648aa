//! Moves starts to where the smoothed squared error between the packets and the traces is least.
//!
//! The error is quadratic, so the effect of any move follows from two tables: how well a trace at each
//! slot matches what is still unexplained, and how well two traces match each other at each distance.

use std::sync::OnceLock;

/// How far a start can move in one call.
const REACH: usize = 24;
/// The time over which a packet that is early can make up for one that is late.
const SMOOTHING_SLOTS: f64 = 40.0;
/// Beyond this the smoothing has died away.
const TAIL: usize = 1000;
const LEAST_GAIN: f64 = 1e-3;
const MAX_SWEEPS: usize = 20;

/// How well a trace matches a shifted copy of itself.
#[derive(Clone, Debug)]
pub(super) struct SelfMatch {
    smooth: Vec<f64>,
    by_shift: Vec<OnceLock<f64>>,
}

impl SelfMatch {
    pub(super) fn new(offsets: &[usize]) -> Self {
        let mut counts = vec![0; offsets.last().unwrap_or(&0) + TAIL];
        for &offset in offsets {
            counts[offset] += 1;
        }
        Self { smooth: smoothed(&counts), by_shift: vec![OnceLock::new(); counts.len()] }
    }

    fn at(&self, offsets: &[usize], shift: usize) -> f64 {
        self.by_shift
            .get(shift)
            .map_or(0.0, |cell| *cell.get_or_init(|| matches(&self.smooth, offsets, shift)))
    }
}

fn matches(smooth: &[f64], offsets: &[usize], start: usize) -> f64 {
    offsets.iter().filter_map(|offset| smooth.get(start + offset)).sum()
}

/// One trace, and for each slot that it may move to, the match with the unexplained packets.
struct Mover {
    start: usize,
    first: usize,
    pulls: Vec<f64>,
}

impl Mover {
    fn choices(&self) -> std::ops::Range<usize> {
        self.first..self.first + self.pulls.len()
    }
}

struct Descent<'a> {
    offsets: &'a [usize],
    self_match: &'a SelfMatch,
    movers: Vec<Mover>,
}

/// Better starts, none after `last`. `starts` ascend, and `residual` is the packets less their traces.
pub(super) fn refine(
    offsets: &[usize],
    self_match: &SelfMatch,
    residual: &[i32],
    starts: &[usize],
    last: usize,
) -> Vec<usize> {
    let smooth = smoothed(residual);
    let mover = |&start: &usize| {
        let first = start.saturating_sub(REACH);
        let pulls = (first..=last.min(start + REACH)).map(|slot| matches(&smooth, offsets, slot)).collect();
        Mover { start, first, pulls }
    };
    let mut descent = Descent { offsets, self_match, movers: starts.iter().map(mover).collect() };
    for _ in 0..MAX_SWEEPS {
        if !descent.move_singly() && !descent.move_jointly() && !descent.move_runs() {
            break;
        }
    }
    descent.movers.iter().map(|mover| mover.start).collect()
}

impl Descent<'_> {
    fn between(&self, a: usize, b: usize) -> f64 {
        self.self_match.at(self.offsets, a.abs_diff(b))
    }

    /// Half the fall in the error if only this trace moved.
    fn gain(&self, index: usize, to: usize) -> f64 {
        let Mover { start, first, pulls } = &self.movers[index];
        pulls[to - first] - pulls[start - first] + self.between(*start, to) - self.between(0, 0)
    }

    fn shift(&mut self, index: usize, to: usize) {
        let from = std::mem::replace(&mut self.movers[index].start, to);
        let at = |shift| self.self_match.at(self.offsets, shift);
        for mover in &mut self.movers {
            for (slot, pull) in (mover.first..).zip(&mut mover.pulls) {
                *pull += at(slot.abs_diff(from)) - at(slot.abs_diff(to));
            }
        }
    }

    fn move_singly(&mut self) -> bool {
        let mut moved = false;
        for index in 0..self.movers.len() {
            if let Some(to) = best(self.movers[index].choices().map(|to| (self.gain(index, to), to))) {
                self.shift(index, to);
                moved = true;
            }
        }
        moved
    }

    /// Traces that run back to back fit as well a whole rhythm later, but for the run's two ends.
    fn move_runs(&mut self) -> bool {
        let (span, mut moved) = (self.offsets[self.offsets.len() - 1], false);
        for head in 0..self.movers.len() {
            let start = |index: usize| self.movers[index].start;
            let next = |&at: &usize| {
                (at + 1..self.movers.len())
                    .find(|&other| (span + 1..=span + REACH).contains(&start(other).wrapping_sub(start(at))))
            };
            let run: Vec<usize> = std::iter::successors(Some(head), next).collect();
            let mut gains = Vec::new();
            for step in -(REACH as isize)..=REACH as isize {
                let (mut gain, to) = (0.0, |index: usize| start(index).wrapping_add_signed(step));
                for (place, &index) in run
                    .iter()
                    .enumerate()
                    .take_while(|&(_, &index)| self.movers[index].choices().contains(&to(index)))
                {
                    let together = |other: usize| {
                        self.between(to(index), start(other)) + self.between(to(other), start(index))
                            - 2.0 * self.between(start(index), start(other))
                    };
                    gain += self.gain(index, to(index))
                        + run[..place].last().map_or(0.0, |&earlier| together(earlier));
                    gains.push((gain, (place + 1, step)));
                }
            }
            if let Some((length, step)) = best(gains.into_iter()) {
                for &index in &run[..length] {
                    self.shift(index, self.movers[index].start.wrapping_add_signed(step));
                }
                moved = true;
            }
        }
        moved
    }

    /// Two traces that have swapped rhythms get out of it only together.
    fn move_jointly(&mut self) -> bool {
        let mut moved = false;
        for i in 0..self.movers.len() {
            for j in i + 1..self.movers.len() {
                let (a, b) = (self.movers[i].start, self.movers[j].start);
                if a.abs_diff(b) > self.self_match.by_shift.len() {
                    break;
                }
                let alone = |index: usize, other: usize| -> Vec<(usize, f64)> {
                    let gain = |to| self.gain(index, to) + self.between(to, other) - self.between(a, b) / 2.0;
                    self.movers[index].choices().map(|to| (to, gain(to))).collect()
                };
                let (first, second) = (alone(i, b), alone(j, a));
                let pairs = first.iter().flat_map(|first| second.iter().map(move |second| (first, second)));
                let gains = pairs.map(|(x, y)| (x.1 + y.1 - self.between(x.0, y.0), (x.0, y.0)));
                if let Some((to_a, to_b)) = best(gains) {
                    self.shift(i, to_a);
                    self.shift(j, to_b);
                    moved = true;
                }
            }
        }
        moved
    }
}

fn best<T>(moves: impl Iterator<Item = (f64, T)>) -> Option<T> {
    moves.filter(|(gain, _)| *gain > LEAST_GAIN).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, choice)| choice)
}

/// Convolution with a two-sided exponential: one-sided smoothing, seen through a squared error.
fn smoothed(counts: &[i32]) -> Vec<f64> {
    let keep = 1.0 - 1.0 / SMOOTHING_SLOTS;
    // Cut off before it decays into slow subnormal numbers.
    let decay = |value: f64| if value.abs() < 1e-12 { 0.0 } else { value * keep };
    let mut carried = 0.0;
    let forwards = counts.iter().map(|&count| {
        carried = decay(carried) + f64::from(count);
        carried
    });
    let mut smooth: Vec<f64> = forwards.collect();
    carried = 0.0;
    for (value, &count) in smooth.iter_mut().zip(counts).rev() {
        *value += carried;
        carried = decay(carried + f64::from(count));
    }
    smooth
}
