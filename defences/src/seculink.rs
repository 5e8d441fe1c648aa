//! Seculink (Feghhi and Leith), by the live tunnel's own scheduler on a virtual clock.

use datasets::Direction;
use rand::Rng;
use serde::{Deserialize, Serialize};
use tunnel::{Demand, InvalidSetting, Parameters, Scheduler, Settings};

use crate::Error;
use crate::defence::{Model, Sender};
use crate::link::{Link, opposite};
use crate::source::Source;

const SLOT_NANOS: i64 = 1_000_000;
/// Injected traces may never let the link rest; a tail of this many traces lets all others run out.
const TAIL_TRACES: u64 = 3;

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

    fn prepare<'a>(&'a self, _: &Source) -> Result<Sender<'a>, Error> {
        let parameters = self.parameters()?;
        Ok(Box::new(move |link, random| {
            run(link, Direction::BOTH.map(|_| Scheduler::new(parameters.clone(), random.random())), &self.0)
        }))
    }
}

fn run(link: &mut Link, mut schedulers: [Scheduler; 2], settings: &Settings) -> Result<(), Error> {
    let mut tail = if settings.dummy_traces_per_minute > 0.0 {
        TAIL_TRACES * u64::from(settings.trace_slots)
    } else {
        u64::MAX
    };
    let (mut has_sent, mut has_arrived) = ([false; 2], [false; 2]);
    while tail > 0 {
        let now = schedulers[0].now() as i64 * SLOT_NANOS;
        for (way, scheduler) in Direction::BOTH.into_iter().zip(&mut schedulers) {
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
        }
        tail -= u64::from(link.is_done());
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
            schedulers.iter_mut().for_each(|scheduler| scheduler.skip_to(wake));
        }
    }
    Ok(())
}
