//! Which of the packets that a defence sent carry the real ones, and when. Each real packet is taken to leave in the first
//! that can hold it.

use std::collections::BTreeMap;

use datasets::{Direction, Packet, Visit};

use crate::link::Effect;

/// Times pass through floating point, which may move them by this much.
const ROUNDING_NANOS: i64 = 1000;

/// How a packet on the link may carry real ones, from the most literal reading to the freest.
#[derive(Clone, Copy, PartialEq)]
enum Packing {
    Unchanged,
    Padded,
    Split,
    Joined,
}

/// A packet on the link, and whether it is a dummy, if the defence says so.
pub(super) type Flagged = (Packet, Option<bool>);

/// One direction of a defended visit.
pub(super) struct Carried {
    /// For each real packet, when it was recorded and when its last byte left.
    times: Vec<(i64, i64)>,
    /// Each packet on the link, on the recorded clock, and whether it is a dummy.
    pub(super) packets: Vec<(Packet, bool)>,
    /// Whether the real packets fit only if they are split or joined.
    pub(super) is_repacked: bool,
}

/// The first tick of the recorded clock that is not before `nanos`.
pub(super) fn on_clock(nanos: i64, resolution: i64) -> i64 {
    let slack = ROUNDING_NANOS.min(resolution / 2);
    (nanos - slack + resolution - 1).div_euclid(resolution) * resolution
}

/// The packets, with flags by their size, if one size or all but one leaves just as many as are `real`. Otherwise dummies
/// with a size of their own would seem to carry the real packets that wait, and so hide their mark.
fn flagged_by_size(sent: &[Flagged], real: usize) -> impl Iterator<Item = Vec<Flagged>> {
    let mut counts = BTreeMap::<i32, usize>::new();
    for (packet, _) in sent.iter().filter(|(_, flag)| flag.is_none()) {
        *counts.entry(packet.size).or_default() += 1;
    }
    let splits = counts.into_iter().flat_map(move |(size, count)| {
        [(count == real).then_some((size, false)), (count + real == sent.len()).then_some((size, true))]
    });
    splits.flatten().map(|(size, marks_dummies)| {
        sent.iter().map(|&(packet, _)| (packet, Some((packet.size == size) == marks_dummies))).collect()
    })
}

impl Carried {
    /// Fails, in words, if the packets `sent` cannot carry every real one. They must be in order of time.
    pub(super) fn find(
        visit: &Visit,
        sent: &[Flagged],
        way: Direction,
        resolution: i64,
    ) -> Result<Self, String> {
        let real: Vec<_> = visit.packets_going(way).collect();
        let sent: Vec<_> = sent.iter().copied().filter(|(packet, _)| packet.direction() == way).collect();
        let by_size = flagged_by_size(&sent, real.len())
            .map(|sent| Self::by(Packing::Padded, &real, &sent, resolution));
        let readings = [Packing::Unchanged, Packing::Padded, Packing::Split, Packing::Joined];
        let mut tries =
            by_size.chain(readings.into_iter().map(|packing| Self::by(packing, &real, &sent, resolution)));
        tries.find(|carried| carried.times.len() == real.len()).ok_or_else(|| {
            let carriers = sent.iter().filter(|&&(_, flag)| flag != Some(true)).map(|&(packet, _)| packet);
            shortfall(&real, &carriers.collect::<Vec<_>>(), way)
        })
    }

    fn by(packing: Packing, real: &[Packet], sent: &[Flagged], resolution: i64) -> Self {
        let is_repacked = matches!(packing, Packing::Split | Packing::Joined);
        let mut carried = Self { times: Vec::new(), packets: Vec::new(), is_repacked };
        let mut gone = 0;
        for &(packet, flag) in sent {
            let nanos = on_clock(packet.nanos, resolution);
            let size = packet.size.unsigned_abs();
            let mut room = size;
            while let Some(next) = real.get(carried.times.len())
                && next.nanos <= packet.nanos + ROUNDING_NANOS
                && flag != Some(true)
            {
                let left = next.size.unsigned_abs() - gone;
                let taken = match packing {
                    Packing::Unchanged if left != room => 0,
                    Packing::Padded if left > room => 0,
                    _ => left.min(room),
                };
                room -= taken;
                gone += taken;
                if taken == left {
                    carried.times.push((next.nanos, nanos.max(next.nanos)));
                    gone = 0;
                }
                if packing != Packing::Joined || room == 0 {
                    break;
                }
            }
            carried.packets.push((Packet { nanos, ..packet }, flag.unwrap_or(room == size)));
        }
        carried
    }

    pub(super) fn dummies(&self) -> usize {
        self.packets.iter().filter(|&&(_, is_dummy)| is_dummy).count()
    }

    /// As [`Link::effect`](crate::link::Link::effect).
    pub(super) fn effect(&self, loaded: i64) -> Effect {
        let waited: f64 = self.times.iter().map(|(recorded, sent)| (sent - recorded) as f64).sum();
        Effect {
            dummies: self.dummies() as u64,
            wait: (waited / self.times.len().max(1) as f64) as i64,
            last: self.times.iter().copied().take_while(|&(recorded, _)| recorded <= loaded).last(),
        }
    }
}

/// Names a moment from which more real data came than was sent.
fn shortfall(real: &[Packet], sent: &[Packet], way: Direction) -> String {
    let amount =
        |packets: &[Packet]| packets.iter().map(|packet| u64::from(packet.size.unsigned_abs())).sum::<u64>();
    let way = way.name();
    let [mut needed, mut room] = [real, sent].map(amount);
    if room < needed {
        return format!(
            "real packets are lost: their sizes {way} add up to {needed}, and those of all that is sent to {room}"
        );
    }
    let mut sent = sent.iter().peekable();
    for packet in real {
        while let Some(earlier) = sent.next_if(|sent| sent.nanos + ROUNDING_NANOS < packet.nanos) {
            room -= u64::from(earlier.size.unsigned_abs());
        }
        if room < needed {
            return format!(
                "real packets are sent early or lost: from {} s on, their sizes {way} add up to {needed}, and those of \
                 all that is sent to {room}",
                packet.seconds()
            );
        }
        needed -= u64::from(packet.size.unsigned_abs());
    }
    unreachable!("joined packets carry everything unless some moment is short of room")
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    fn packets(list: &[(i64, i32)]) -> Vec<Packet> {
        list.iter().map(|&(ms, size)| Packet { nanos: ms * 1_000_000, size }).collect()
    }

    fn unflagged(packets: impl IntoIterator<Item = Packet>) -> Vec<Flagged> {
        packets.into_iter().map(|packet| (packet, None)).collect()
    }

    #[test]
    fn worked_dummies_and_waits() {
        let visit = Visit::new(packets(&[(0, 100), (10, 100), (20, 600)]));
        for (sent, dummies, waits_ms) in [
            // The dummy at 10 ms could hold the second packet, but that follows unchanged.
            (&[(0, 100), (10, 888), (10, 100), (20, 600)][..], 1, 0),
            (&[(0, 600), (5, 600), (16, 600), (26, 600)], 1, 12),
            (&[(0, 300), (10, 300), (20, 300), (29, 300), (40, 300)], 1, 9),
            (&[(30, 800)], 0, 60),
            // The larger packets could carry them sooner, but the others are just as many as the real ones.
            (&[(1, 601), (5, 600), (11, 601), (15, 600), (25, 600)], 2, 15),
        ] {
            let effect = Carried::find(&visit, &unflagged(packets(sent)), Direction::Up, 1000)
                .unwrap()
                .effect(i64::MAX);
            assert_eq!((effect.dummies, effect.wait), (dummies, waits_ms * 1_000_000 / 3), "{sent:?}");
        }
    }

    #[test]
    fn it_fails_just_when_some_byte_finds_no_later_place() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut failures = 0;
        for _ in 0..2000 {
            let [real, sent] = [4, 8].map(|most| {
                let count = random.random_range(1..most);
                let drawn = (0..count).map(|_| (random.random_range(0..6), random.random_range(1..4)));
                Visit::new(packets(&drawn.collect::<Vec<_>>()))
            });
            // The latest byte needs the latest place, and so on back.
            let [bytes, places] = [&real, &sent].map(|visit| {
                visit
                    .packets()
                    .rev()
                    .flat_map(|packet| vec![packet.nanos; packet.size as usize])
                    .collect::<Vec<_>>()
            });
            let fits =
                bytes.len() <= places.len() && bytes.iter().zip(&places).all(|(byte, place)| byte <= place);
            let found = Carried::find(&real, &unflagged(sent.packets()), Direction::Up, 1000);
            assert_eq!(found.is_ok(), fits);
            if !fits {
                failures += 1;
            }
        }
        assert!((200..1800).contains(&failures));
    }

    #[test]
    fn times_go_up_to_the_clock_but_rounding_does_not_cost_a_tick() {
        assert_eq!(
            [-15_000, 0, 300, 1001, 9999].map(|nanos| on_clock(nanos, 10_000)),
            [-10_000, 0, 0, 10_000, 10_000]
        );
    }
}
