//! Recorded visits through one Seculink link at once, by the live tunnel's queues and scheduler on a virtual clock.

use std::collections::HashMap;

use datasets::{Dataset, Direction, Visit};
use tunnel::{Parameters, Scheduler, Shaper, Totals};

use crate::link::{Contents, Link, LinkModel, opposite};
use crate::seculink::{SLOT_NANOS, TAIL_TRACES};
use crate::{Error, input};

/// More fetches under way than this show a link that will never catch up.
const MOST_AT_ONCE: usize = 2000;

/// What a shared link did. Arrays are up, then down, and times are milliseconds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SharedRun {
    /// The counts, until the last trace had ended.
    pub totals: [Totals; 2],
    /// When each trace started.
    pub starts_ms: [Vec<u64>; 2],
    /// For each fetch, when its last packet left.
    pub ends_ms: Vec<u64>,
}

/// A simulated Seculink link, for visits of one dataset.
pub struct SharedLink {
    parameters: Parameters,
    link_model: LinkModel,
}

/// One fetch that is under way.
struct Load {
    link: Link,
    start_ms: u64,
    has_arrived: [bool; 2],
}

impl Load {
    fn nanos(&self, slot: u64) -> i64 {
        (slot - self.start_ms) as i64 * SLOT_NANOS
    }
}

struct Run {
    /// Each queued packet is the index of its fetch.
    shapers: [Shaper<usize>; 2],
    loads: HashMap<usize, Load>,
    /// The fetches under way, oldest first, each with the slot before which it offers nothing up, and nothing down.
    sleeping_until: Vec<(usize, [u64; 2])>,
    queue_limit: usize,
    result: SharedRun,
}

impl SharedLink {
    /// A link for the visits of `dataset`, which are replayed as by `defend`.
    pub fn new(parameters: &Parameters, dataset: &Dataset) -> Result<Self, Error> {
        if dataset.entries.iter().all(|entry| entry.visit.duration() == 0.0) {
            return Err(Error::NoTimes);
        }
        // A recording cannot send a lost packet again, so none is shed.
        let mut settings = parameters.settings().clone();
        settings.overload_delay = 0;
        let link_model = LinkModel {
            bytes: [input::Sizes::of(dataset).full(); 2],
            contents: Contents::One,
            causal: true,
            round_trip: None,
            resolution: SLOT_NANOS,
        };
        Ok(Self { parameters: settings.check().expect("0 is a valid delay"), link_model })
    }

    /// Carries each visit from its millisecond on. They must be in order of time. Fetches are served in turn.
    pub fn run(&self, fetches: &[(u64, &Visit)], seed: u64) -> Result<SharedRun, Error> {
        let settings = self.parameters.settings();
        let mut run = Run {
            shapers: [0, 1].map(|way| Shaper::new(Scheduler::new(self.parameters.clone(), seed ^ way))),
            loads: HashMap::new(),
            sleeping_until: Vec::new(),
            queue_limit: settings.queue_limit as usize,
            result: SharedRun {
                ends_ms: fetches.iter().map(|&(start, _)| start).collect(),
                ..SharedRun::default()
            },
        };
        let mut waiting = fetches.iter().enumerate().filter(|(_, (_, visit))| !visit.is_empty()).peekable();
        let injects = settings.dummy_traces_per_minute > 0.0;
        let mut tail = if injects { TAIL_TRACES * u64::from(settings.trace_slots) } else { u64::MAX };
        let mut has_sent = [false; 2];
        while tail > 0 {
            if run.loads.is_empty() && run.shapers.iter().all(Shaper::is_resting) {
                let Some(&(_, &(start_ms, _))) = waiting.peek() else { break };
                let injected = run.shapers.iter().filter_map(|shaper| shaper.scheduler().next_dummy_trace());
                let wake = injected.fold(start_ms, u64::min);
                for shaper in &mut run.shapers {
                    shaper.skip_to(wake);
                }
            }
            let slot = run.shapers[0].scheduler().now();
            while let Some((index, &(start_ms, visit))) =
                waiting.next_if(|(_, (start_ms, _))| *start_ms <= slot)
            {
                interrupt::check();
                let mut link = Link::new(visit, self.link_model)?;
                link.up_first = true;
                run.loads.insert(index, Load { link, start_ms, has_arrived: [false; 2] });
                run.sleeping_until.push((index, [0; 2]));
            }
            if run.loads.len() > MOST_AT_ONCE {
                return Err(Error::Overloaded(MOST_AT_ONCE));
            }
            for way in Direction::BOTH {
                if has_sent[opposite(way) as usize] {
                    run.shapers[way as usize].on_peer_datagram();
                }
                run.admit(way, slot);
                has_sent[way as usize] = run.send(way, slot)?;
            }
            if run.loads.is_empty() && waiting.peek().is_none() {
                tail -= 1;
            }
        }
        Ok(SharedRun { totals: run.shapers.each_ref().map(Shaper::totals), ..run.result })
    }
}

impl Run {
    /// Queues what has arrived. A full queue holds the senders back, as it would TCP.
    fn admit(&mut self, way: Direction, slot: u64) {
        let shaper = &mut self.shapers[way as usize];
        for (index, until) in self.sleeping_until.iter_mut().filter(|(_, until)| until[way as usize] <= slot)
        {
            let load = self.loads.get_mut(index).expect("it is under way");
            let now = load.nanos(slot);
            while let Some(arrival) = load.link.next_arrival(way).filter(|&arrival| arrival <= now)
                && shaper.queued() < self.queue_limit
            {
                load.link.admit_one(way, arrival);
                // A visit does not say what its packets are, but a load opens with a DNS query and its answer.
                let is_dns = !std::mem::replace(&mut load.has_arrived[way as usize], true);
                shaper.push(*index as u128, *index, is_dns);
            }
            let quiet_until = load.link.quiet_until(way, now - SLOT_NANOS).max(0) / SLOT_NANOS;
            until[way as usize] = load.start_ms + quiet_until as u64;
        }
    }

    /// Fills the slot, and says whether anything was sent.
    fn send(&mut self, way: Direction, slot: u64) -> Result<bool, Error> {
        let shaper = &mut self.shapers[way as usize];
        let decided = shaper.step();
        self.result.starts_ms[way as usize].extend((0..decided.started).map(|_| slot));
        while let Some(index) = shaper.pop() {
            let load = self.loads.get_mut(&index).expect("it has a packet queued");
            load.link.send_queued(way, load.nanos(slot))?;
            if load.link.is_done() {
                self.result.ends_ms[index] = slot;
                self.loads.remove(&index);
                self.sleeping_until.retain(|&(other, _)| other != index);
            }
        }
        Ok(decided.quota > 0)
    }
}

#[cfg(test)]
mod tests {
    use datasets::Packet;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::{Defence, Replay};

    fn random_visit(random: &mut impl Rng) -> Visit {
        let mut nanos = 0;
        let mut packets = vec![Packet { nanos, size: 1 }];
        for _ in 0..random.random_range(2..40) {
            nanos += 10_i64.pow(random.random_range(5..10)) * random.random_range(1..3);
            let packet = Packet { nanos, size: if random.random_bool(0.4) { 1 } else { -1 } };
            packets.extend(std::iter::repeat_n(packet, random.random_range(1..700)));
        }
        Visit::new(packets)
    }

    #[test]
    fn a_fetch_alone_on_the_link_is_sent_as_its_replay_is() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let replay = Replay::new(Defence::named("seculink").unwrap(), toml::Table::new()).unwrap();
        for _ in 0..20 {
            let dataset = Dataset::from_visits([(Some("a".into()), 0, random_visit(&mut random))]);
            let visit = &dataset.entries[0].visit;
            let alone = replay.apply(&dataset, 0).unwrap().attempts.remove(0);
            let link = SharedLink::new(&Parameters::default(), &dataset).unwrap();
            let run = link.run(&[(5, visit), (900_000, visit)], 0).unwrap();
            assert_eq!(run.totals.map(|way| Some(way.sent / 2)), [alone.packets_up, alone.packets_down]);
            assert_eq!(run.ends_ms[1] - run.ends_ms[0], 900_000 - 5);
        }
    }

    #[test]
    fn fetches_together_lose_no_packet_even_to_a_short_queue() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(2);
        let dataset = Dataset::from_visits((0..12).map(|visit| (None, visit, random_visit(&mut random))));
        let mut settings = tunnel::Settings::default();
        settings.queue_limit = 1100;
        let link = SharedLink::new(&settings.check().unwrap(), &dataset).unwrap();
        let fetches: Vec<_> =
            (0..).step_by(300).zip(dataset.entries.iter().map(|entry| &entry.visit)).collect();
        let run = link.run(&fetches, 0).unwrap();
        for way in Direction::BOTH {
            let offered: usize = fetches.iter().map(|(_, visit)| visit.packets_going(way).count()).sum();
            let Totals { real, sent, .. } = run.totals[way as usize];
            assert_eq!((real, sent), (offered as u64, 1682 * run.starts_ms[way as usize].len() as u64));
        }
    }
}
