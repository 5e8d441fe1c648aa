//! Whether the machine's pauses spoiled a visit. Most do not: the tunnel catches up, and its traces still show.

use std::time::Duration;

use datasets::{Direction, Packet, Visit};

/// A visit with no packet later than this is sound, whatever is recovered from it.
const HARMLESS: Duration = Duration::from_millis(10);
/// Where even punctual packets would not give the true history, a visit is kept up to this lateness.
pub(super) const TOLERABLE: Duration = Duration::from_millis(250);
/// A start that is off by a hundredth of what the analysis rounds it to is the same start.
const SAME_START_MS: u64 = 25;

/// Finds a visit's trace starts as an eavesdropper would: in milliseconds from its first packet, up and down.
pub type Recover = dyn Fn(&Visit) -> [Vec<u64>; 2] + Send + Sync;

/// What the tunnel meant to send.
pub(super) struct Schedule<'a> {
    /// On the visit's clock: up, then down.
    pub(super) starts_ms: &'a [Vec<u64>; 2],
    /// When a trace's packets are due.
    pub(super) offsets_ms: &'a [u32],
}

impl Schedule<'_> {
    /// What lateness did to the history of `visit` in `directions`, if it changed it.
    pub(super) fn spoilage(
        &self,
        visit: &Visit,
        directions: &[Direction],
        recover: &Recover,
    ) -> Option<String> {
        let punctual = self.punctual();
        let lateness = |&direction: &Direction| {
            let pairs = visit.packets_going(direction).zip(punctual.packets_going(direction));
            pairs.map(|(sent, due)| (sent.nanos - due.nanos).unsigned_abs()).max()
        };
        let worst = Duration::from_nanos(directions.iter().filter_map(lateness).max()?);
        let is_true = |visit: &Visit| {
            let found = recover(visit);
            directions.iter().all(|&way| are_same(&found[way as usize], &self.starts_ms[way as usize]))
        };
        let is_spoiled = worst > HARMLESS && !is_true(visit) && (worst > TOLERABLE || is_true(&punctual));
        is_spoiled.then(|| {
            format!(
                "packets left up to {} ms late, and the history that they show differs from the tunnel's log",
                worst.as_millis()
            )
        })
    }

    fn punctual(&self) -> Visit {
        let mut packets = Vec::new();
        for (direction, starts) in Direction::BOTH.into_iter().zip(self.starts_ms) {
            let times = starts
                .iter()
                .flat_map(|&start| self.offsets_ms.iter().map(move |&offset| start + u64::from(offset)));
            packets.extend(times.map(|ms| Packet { nanos: ms as i64 * 1_000_000, size: direction.sign() }));
        }
        Visit::new(packets)
    }
}

fn are_same(found: &[u64], logged: &[u64]) -> bool {
    found.len() == logged.len() && found.iter().zip(logged).all(|(a, b)| a.abs_diff(*b) <= SAME_START_MS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lateness_that_changes_the_history_spoils_a_visit() {
        let schedule = Schedule { starts_ms: &[vec![0], vec![100]], offsets_ms: &[0, 400, 800] };
        let delayed = |ms: i64| {
            let delay = |packet: Packet| Packet {
                nanos: packet.nanos + i64::from(packet.size < 0) * ms * 1_000_000,
                ..packet
            };
            Visit::new(schedule.punctual().packets().map(delay).collect())
        };
        let first_packets = |visit: &Visit| {
            Direction::BOTH.map(|way| {
                visit.packets_going(way).take(1).map(|packet| packet.nanos as u64 / 1_000_000).collect()
            })
        };
        let is_spoiled = |ms, ways: &[Direction], recover: &Recover| {
            schedule.spoilage(&delayed(ms), ways, recover).is_some()
        };
        assert_eq!(
            [0, 25, 26].map(|ms| is_spoiled(ms, &Direction::BOTH, &first_packets)),
            [false, false, true]
        );
        assert!(!is_spoiled(500, &[Direction::Up], &first_packets));
        // A history that is too hard to recover is not the machine's fault, or heavy pages would all be lost.
        assert_eq!(
            [250, 251].map(|ms| is_spoiled(ms, &Direction::BOTH, &|_| Default::default())),
            [false, true]
        );
    }
}
