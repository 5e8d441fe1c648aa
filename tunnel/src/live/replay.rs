/// How far behind the newest counter a datagram may be: 0.4 s at 20 packets a slot.
const WINDOW: u64 = 8192;

/// Remembers which counters have been seen, as RFC 6479 does.
#[derive(Debug)]
pub(super) struct ReplayWindow {
    /// One more than the highest counter seen.
    next: u64,
    seen: Box<[bool]>,
}

impl ReplayWindow {
    pub(super) fn new() -> Self {
        Self { next: 0, seen: vec![false; WINDOW as usize].into() }
    }

    /// Marks the counter of an authenticated datagram. False if it is a repeat or too old to tell.
    pub(super) fn admit(&mut self, counter: u64) -> bool {
        if counter >= self.next {
            for skipped in self.next.max(counter.saturating_sub(WINDOW))..=counter {
                self.seen[(skipped % WINDOW) as usize] = false;
            }
            self.next = counter.saturating_add(1);
        } else if self.next - counter > WINDOW {
            return false;
        }
        !std::mem::replace(&mut self.seen[(counter % WINDOW) as usize], true)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn agrees_with_remembering_everything() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let (mut window, mut seen, mut newest) = (ReplayWindow::new(), BTreeSet::new(), 0_u64);
        for _ in 0..100_000 {
            let counter = match random.random_range(0..1000) {
                0 => newest + random.random_range(0..3 * WINDOW),
                1..500 => newest + random.random_range(0..4),
                500..700 => newest.saturating_sub(WINDOW - 2 + random.random_range(0..4)),
                _ => newest.saturating_sub(random.random_range(0..50)),
            };
            newest = newest.max(counter);
            assert_eq!(window.admit(counter), newest - counter < WINDOW && seen.insert(counter));
        }
    }
}
