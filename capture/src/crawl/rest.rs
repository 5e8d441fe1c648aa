//! Whether a link is at rest, from the times of its packets alone. No clock, no I/O.

use std::collections::VecDeque;
use std::time::Duration;

/// A steady rate varies by this much from one window to the next, and by a keepalive each way.
const SLACK: f64 = 1.25;
const SLACK_PACKETS: usize = 2;

/// Times are from any one moment.
pub(super) struct Rest {
    window: Duration,
    /// The most packets that a window at rest has.
    allowed: usize,
    /// It cannot be at rest until a whole window has been seen.
    watched_from: Duration,
    /// Of the latest packets: as many as it takes to be over what is allowed.
    times: VecDeque<Duration>,
}

impl Rest {
    /// For a tunnel that sends `idle_packets` in a `window` when it has nothing to carry.
    pub(super) fn new(window: Duration, idle_packets: usize, now: Duration) -> Self {
        let allowed =
            if idle_packets == 0 { 0 } else { (SLACK * idle_packets as f64) as usize + SLACK_PACKETS };
        Self { window, allowed, watched_from: now, times: VecDeque::new() }
    }

    pub(super) fn saw(&mut self, time: Duration) {
        self.times.push_back(time);
        if self.times.len() > self.allowed + 1 {
            self.times.pop_front();
        }
    }

    pub(super) fn is_reached(&self, now: Duration) -> bool {
        let is_busy = self.times.len() > self.allowed && self.times[0] + self.window > now;
        now >= self.watched_from + self.window && !is_busy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The first millisecond from 5 s on at which the link is at rest, where `sends` says when a packet passes.
    fn rests_at(idle_packets: usize, sends: fn(u64) -> bool) -> Option<u64> {
        let mut rest = Rest::new(Duration::from_millis(1500), idle_packets, Duration::ZERO);
        for ms in 0..60_000 {
            if sends(ms) {
                rest.saw(Duration::from_millis(ms));
            }
            if ms >= 5000 && rest.is_reached(Duration::from_millis(ms)) {
                return Some(ms);
            }
        }
        None
    }

    #[test]
    fn a_tail_of_padding_is_waited_for_and_what_never_stops_is_not() {
        assert_eq!(rests_at(0, |ms| ms <= 20_000 && ms % 1000 == 0), Some(21_500));
        assert_eq!(rests_at(0, |ms| ms % 1000 == 0), None);
        assert_eq!(rests_at(2, |ms| ms % 1000 == 0), Some(5000));
        assert_eq!(rests_at(150, |ms| ms % 10 == 0), Some(5000));
        // Twice the idle rate until 20 s: the window is back within its slack once 39 of the extra packets are left.
        assert_eq!(rests_at(150, |ms| ms % 10 == 0 || (ms < 20_000 && ms % 10 == 5)), Some(21_105));
    }
}
