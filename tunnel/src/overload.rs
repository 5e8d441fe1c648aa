//! The signal that tells TCP that the link is full: CoDel's control law (RFC 8289), at capacity only.
//!
//! Below capacity a backlog starts traces, so it must be left alone. At capacity it is only delay, and
//! TCP lets it grow until something is lost.

/// The slots for which an excess must last, and the first gap between drops: about a round trip under load.
const INTERVAL: f64 = 200.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Overload {
    /// When the next drop is due, while the excess lasts.
    next_drop: Option<u64>,
    drops: u32,
}

impl Overload {
    /// Whether to drop a packet in this slot. Drops come closer together until the excess ends.
    pub(crate) fn should_drop(&mut self, now: u64, excess: bool) -> bool {
        if !excess {
            *self = Self::default();
            return false;
        }
        let due = *self.next_drop.get_or_insert(now + INTERVAL as u64) <= now;
        if due {
            self.drops = self.drops.saturating_add(1);
            self.next_drop = Some(now + (INTERVAL / f64::from(self.drops).sqrt()) as u64);
        }
        due
    }
}
