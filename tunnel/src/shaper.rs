use serde::{Deserialize, Serialize};

use crate::overload::Overload;
use crate::queue::FairQueue;
use crate::{Demand, Scheduler, Slot};

/// What one direction has sent so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    /// User packets offered.
    pub arrived: u64,
    /// Places in the schedule, whatever filled them.
    pub sent: u64,
    /// User packets sent; or if datagrams are packed, those that held any part of one.
    pub real: u64,
    /// User packets dropped from the queue.
    pub dropped: u64,
    /// Slots that the sent user packets waited, summed.
    pub waited: u64,
    /// Traces started.
    pub traces: u64,
}

impl Totals {
    /// Packets sent that carried no user packet.
    pub fn dummies(&self) -> u64 {
        self.sent - self.real
    }

    /// Dummies as a share of all packets sent; 0 if none was sent.
    pub fn dummy_fraction(&self) -> f64 {
        self.dummies() as f64 / self.sent.max(1) as f64
    }

    /// The mean time that a sent user packet waited in the queue; 0 if none was sent.
    pub fn mean_delay_ms(&self) -> f64 {
        self.waited as f64 / self.real.max(1) as f64
    }
}

impl std::ops::AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        self.arrived += other.arrived;
        self.sent += other.sent;
        self.real += other.real;
        self.dropped += other.dropped;
        self.waited += other.waited;
        self.traces += other.traces;
    }
}

/// One direction of a tunnel: the users' queues in front of a [`Scheduler`].
///
/// In each slot, [`push`](Self::push) the arrivals, call [`step`](Self::step), then fill the quota from
/// [`pop`](Self::pop) and the rest of it with dummies.
#[derive(Clone, Debug)]
pub struct Shaper<T> {
    scheduler: Scheduler,
    /// Each packet with the slot in which it arrived.
    queue: FairQueue<(u64, T)>,
    overload: Overload,
    demand: Demand,
    quota_left: u32,
    totals: Totals,
}

impl<T> Shaper<T> {
    /// Empty queues in front of `scheduler`.
    pub fn new(scheduler: Scheduler) -> Self {
        let queue = FairQueue::new(scheduler.parameters().settings().queue_limit as usize);
        Self {
            scheduler,
            queue,
            overload: Overload::default(),
            demand: Demand::default(),
            quota_left: 0,
            totals: Totals::default(),
        }
    }

    /// The scheduler, for its clock and parameters.
    pub fn scheduler(&self) -> &Scheduler {
        &self.scheduler
    }

    /// The counts so far.
    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// User packets waiting.
    pub fn queued(&self) -> usize {
        self.queue.len()
    }

    /// Whether nothing runs, waits or has yet to be looked at.
    pub fn is_resting(&self) -> bool {
        self.scheduler.is_resting() && self.queued() == 0 && !self.demand.peer_heard
    }

    /// See [`Scheduler::skip_to`].
    pub fn skip_to(&mut self, slot: u64) {
        if self.is_resting() {
            self.scheduler.skip_to(slot);
        }
    }

    /// Queues a user's packet for the coming slot or later.
    pub fn push(&mut self, user: u128, packet: T, dns: bool) {
        self.totals.arrived += 1;
        self.demand.arrivals = self.demand.arrivals.saturating_add(1);
        self.demand.dns |= dns;
        if self.queue.push(user, (self.scheduler.now(), packet)).is_some() {
            self.totals.dropped += 1;
        }
    }

    /// Notes that a scheduled datagram came from the other end, which matters on a start grid.
    pub fn on_peer_datagram(&mut self) {
        self.demand.peer_heard = self.scheduler.parameters().settings().grid > 0;
    }

    /// The released name of [`on_peer_datagram`](Self::on_peer_datagram).
    #[deprecated = "renamed to `on_peer_datagram`"]
    pub fn hear_peer(&mut self) {
        self.on_peer_datagram();
    }

    #[cfg(feature = "live")]
    pub(crate) fn drop_all(&mut self) {
        while self.queue.pop().is_some() {
            self.totals.dropped += 1;
        }
    }

    /// Decides the coming slot.
    pub fn step(&mut self) -> Slot {
        let settings = self.scheduler.parameters().settings();
        let tolerated = f64::from(settings.overload_delay) * settings.full_rate();
        let excess = tolerated > 0.0 && self.queued() as f64 > tolerated && self.scheduler.is_overloaded();
        if self.overload.should_drop(self.scheduler.now(), excess) && self.queue.shed().is_some() {
            self.totals.dropped += 1;
        }
        self.demand.queued = self.queued() as u32;
        self.demand.longest_wait = self.queue.peek().map(|(arrival, _)| self.scheduler.now() - arrival);
        let slot = self.scheduler.step(std::mem::take(&mut self.demand));
        self.quota_left = slot.quota;
        self.totals.sent += u64::from(slot.quota);
        self.totals.traces += u64::from(slot.started);
        slot
    }

    /// The next user packet for the slot just decided, while its quota lasts.
    pub fn pop(&mut self) -> Option<T> {
        self.quota_left = self.quota_left.checked_sub(1)?;
        let (arrival, packet) = self.queue.pop()?;
        self.totals.real += 1;
        self.totals.waited += (self.scheduler.now() - 1).saturating_sub(arrival);
        Some(packet)
    }
}
