//! Which of the packets that a defence sent carry the real ones. It does not say, so each real packet is taken to leave
//! in the first that can hold it.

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

/// One direction of a defended visit.
pub(super) struct Carried {
    /// For each real packet, when it was recorded and when its last byte left.
    times: Vec<(i64, i64)>,
    /// Each packet on the link: its signed size, and whether it is a dummy.
    pub(super) sizes: Vec<(i32, bool)>,
}

/// The first tick of the recorded clock that is not before `nanos`.
pub(super) fn on_clock(nanos: i64, resolution: i64) -> i64 {
    let slack = ROUNDING_NANOS.min(resolution / 2);
    (nanos - slack + resolution - 1).div_euclid(resolution) * resolution
}

impl Carried {
    /// Fails, in words, if the packets `sent` cannot carry every real one. They must be in order of time.
    pub(super) fn find(
        visit: &Visit,
        sent: &[Packet],
        way: Direction,
        resolution: i64,
    ) -> Result<Self, String> {
        let real = Vec::from_iter(visit.packets_going(way));
        let sent = Vec::from_iter(sent.iter().copied().filter(|packet| packet.direction() == way));
        let readings = [Packing::Unchanged, Packing::Padded, Packing::Split, Packing::Joined];
        let mut tries = readings.into_iter().map(|packing| Self::by(packing, &real, &sent, resolution));
        tries.find(|carried| carried.times.len() == real.len()).ok_or_else(|| shortfall(&real, &sent, way))
    }

    fn by(packing: Packing, real: &[Packet], sent: &[Packet], resolution: i64) -> Self {
        let mut carried = Self { times: Vec::new(), sizes: Vec::new() };
        let mut gone = 0;
        for packet in sent {
            let size = packet.size.unsigned_abs();
            let mut room = size;
            while let Some(next) = real.get(carried.times.len())
                && next.nanos <= packet.nanos + ROUNDING_NANOS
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
                    carried.times.push((next.nanos, on_clock(packet.nanos, resolution).max(next.nanos)));
                    gone = 0;
                }
                if packing != Packing::Joined || room == 0 {
                    break;
                }
            }
            carried.sizes.push((packet.size, room == size));
        }
        carried
    }

    /// As [`Link::effect`](crate::link::Link::effect).
    pub(super) fn effect(&self, loaded: i64) -> Effect {
        let waited: f64 = self.times.iter().map(|(recorded, sent)| (sent - recorded) as f64).sum();
        Effect {
            dummies: self.sizes.iter().filter(|&&(_, is_dummy)| is_dummy).count() as u64,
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

    #[test]
    fn worked_dummies_and_waits() {
        let visit = Visit::new(packets(&[(0, 100), (10, 100), (20, 600)]));
        for (sent, dummies, waits_ms) in [
            // The dummy at 10 ms could hold the second packet, but that follows unchanged.
            (&[(0, 100), (10, 888), (10, 100), (20, 600)][..], 1, 0),
            (&[(0, 600), (5, 600), (16, 600), (26, 600)], 1, 12),
            (&[(0, 300), (10, 300), (20, 300), (29, 300), (40, 300)], 1, 9),
            (&[(30, 800)], 0, 60),
        ] {
            let effect = Carried::find(&visit, &packets(sent), Direction::Up, 1000).unwrap().effect(i64::MAX);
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
                Visit::new(packets(&Vec::from_iter(drawn)))
            });
            // The latest byte needs the latest place, and so on back.
            let [bytes, places] = [&real, &sent].map(|visit| {
                Vec::from_iter(
                    visit.packets().rev().flat_map(|packet| vec![packet.nanos; packet.size as usize]),
                )
            });
            let fits =
                bytes.len() <= places.len() && bytes.iter().zip(&places).all(|(byte, place)| byte <= place);
            let found = Carried::find(&real, &Vec::from_iter(sent.packets()), Direction::Up, 1000);
            assert_eq!(found.is_ok(), fits);
            failures += usize::from(!fits);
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
