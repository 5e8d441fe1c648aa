//! Seculink (Feghhi and Leith), by the live tunnel's own scheduler on a virtual clock.

use datasets::Direction;
use rand::Rng;
use serde::{Deserialize, Serialize};
use tunnel::{Demand, InvalidSetting, LiveDefence, Parameters, Scheduler, Settings};

use crate::Error;
use crate::input::ReplayInput;
use crate::link::{Link, Sender, opposite};
use crate::model::Model;

/// Every datagram of the live tunnel leaves in a slot of this length.
pub(crate) const SLOT_NANOS: i64 = 1_000_000;
/// Later than any visit may last, and yet safe to add to.
const NEVER: i64 = i64::MAX / 4;
/// Injected traces may never let the link rest; a tail of this many traces lets all others run out.
pub(crate) const TAIL_TRACES: u64 = 3;

#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Seculink(Settings);

impl Seculink {
    fn parameters(&self) -> Result<Parameters, Error> {
        self.0.clone().check().map_err(|InvalidSetting { name, value, requirement }| Error::InvalidSetting {
            name: name.into(),
            value,
            requirement,
        })
    }
}

impl Model for Seculink {
    fn check(&mut self) -> Result<(), Error> {
        self.parameters().map(drop)
    }

    fn scheduler(&self, _: Option<[u32; 2]>) -> Option<LiveDefence> {
        self.parameters().ok().map(LiveDefence::Seculink)
    }

    fn prepare<'a>(&'a self, _: &ReplayInput) -> Result<Sender<'a>, Error> {
        let parameters = self.parameters()?;
        Ok(Box::new(move |link, random| {
            run(
                link,
                Direction::BOTH.map(|_| Scheduler::new(parameters.clone(), random.random())),
                &self.0,
                true,
            )
        }))
    }
}

/// With `coasting`, a direction runs ahead of the other for as long as no packet can reach it.
fn run(
    link: &mut Link,
    mut schedulers: [Scheduler; 2],
    settings: &Settings,
    coasting: bool,
) -> Result<(), Error> {
    link.up_first = true;
    let mut tail = if settings.dummy_traces_per_minute > 0.0 {
        TAIL_TRACES * u64::from(settings.trace_slots)
    } else {
        u64::MAX
    };
    let (mut has_sent, mut has_arrived, mut sends) = ([false; 2], [false; 2], Vec::new());
    while tail > 0 {
        let slot = schedulers[0].now().min(schedulers[1].now());
        let now = slot as i64 * SLOT_NANOS;
        for way in Direction::BOTH {
            let peer_now = schedulers[opposite(way) as usize].now() as i64 * SLOT_NANOS;
            let scheduler = &mut schedulers[way as usize];
            if scheduler.now() > slot {
                continue;
            }
            let mut demand = Demand::default();
            demand.arrivals = link.admit(way, now) as u32;
            // A visit does not say what its packets are, but a load opens with a DNS query and its answer.
            demand.dns = demand.arrivals > 0 && !std::mem::replace(&mut has_arrived[way as usize], true);
            demand.queued = link.queued(way) as u32;
            demand.longest_wait = link.queued_since(way).map(|since| ((now - since) / SLOT_NANOS) as u64);
            demand.peer_heard = settings.grid > 0 && has_sent[opposite(way) as usize];
            let quota = scheduler.step(demand).quota;
            has_sent[way as usize] = quota > 0;
            (0..quota).try_for_each(|_| link.send(way, now).map(drop))?;
            let quiet_until = (link.quiet_until(way, peer_now).min(NEVER) / SLOT_NANOS) as u64;
            if coasting && quiet_until > scheduler.now() {
                scheduler.coast_to(quiet_until, &mut sends);
                sends.drain(..).try_for_each(|slot| link.send(way, slot as i64 * SLOT_NANOS).map(drop))?;
                if settings.grid == 0 && settings.dummy_traces_per_minute == 0.0 {
                    scheduler.skip_to(quiet_until);
                }
            }
        }
        if link.is_done() {
            tail -= 1;
        }
        if schedulers.iter().all(Scheduler::is_resting) {
            // With nothing queued, only the end of the visit has no arrival to come.
            let Some(arrival) = Direction::BOTH.into_iter().filter_map(|way| link.next_arrival(way)).min()
            else {
                break;
            };
            let wake = schedulers
                .iter()
                .filter_map(Scheduler::next_dummy_trace)
                .fold((arrival / SLOT_NANOS) as u64, u64::min);
            for scheduler in &mut schedulers {
                scheduler.skip_to(wake);
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use datasets::{Packet, Visit};
    use rand::SeedableRng;

    use super::*;
    use crate::link::LinkModel;

    #[test]
    fn coasting_changes_nothing() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..300 {
            let (mut settings, mut nanos, mut packets) = (Settings::default(), 0, Vec::new());
            (settings.trace_slots, settings.trace_packets) =
                (random.random_range(50..900), random.random_range(5..200));
            (settings.gamma, settings.zeta) =
                (random.random_range(0.0..80.0), random.random_range(0.001..0.05));
            (settings.window, settings.grid) =
                (random.random_range(1..150), random.random_range(0..12) / 10 * 4);
            for _ in 0..random.random_range(1..60) {
                nanos += 10_i64.pow(random.random_range(4..10)) * random.random_range(0..3);
                let packet = Packet { nanos, size: if random.random_bool(0.4) { 1 } else { -1 } };
                packets.extend(std::iter::repeat_n(packet, random.random_range(1..25)));
            }
            let link_model = LinkModel {
                bytes: [1; 2],
                contents: crate::link::Contents::One,
                causal: random.random(),
                round_trip: None,
                resolution: 1,
            };
            let (visit, parameters) = (Visit::new(packets), settings.clone().check().unwrap());
            let [stepped, coasted] = [false, true].map(|coasting| {
                let mut link = Link::new(&visit, link_model).unwrap();
                run(
                    &mut link,
                    [0, 1].map(|seed| Scheduler::new(parameters.clone(), seed)),
                    &settings,
                    coasting,
                )
                .unwrap();
                link.take_visit()
            });
            assert!(stepped == coasted, "{settings:?}");
        }
    }
}
