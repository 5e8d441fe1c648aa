use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::demand::Demand;
use crate::policy::Policy;
use crate::traces::Traces;
use crate::{Kind, Parameters, Rule};

/// What happens in one slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Slot {
    /// Packets to send, dummies included.
    pub quota: u32,
    /// Traces that start.
    pub started: u32,
    /// Traces running, the new ones included.
    pub active: u32,
}

/// Decides when traces start in one direction. It sees counts of packets, never packets.
#[derive(Clone, Debug)]
pub struct Scheduler {
    parameters: Parameters,
    policy: Policy,
    traces: Traces,
    now: u64,
    resting: bool,
    /// The slot from which the start grid counts, while either direction is awake.
    grid_origin: Option<u64>,
    /// The last slot in which the other direction must still be taken to be awake.
    peer_awake_until: u64,
    /// Slots of silence after which the other direction is taken to be idle.
    peer_patience: u64,
    next_dummy_trace: Option<u64>,
    random: ChaCha8Rng,
}

impl Scheduler {
    /// An idle scheduler at slot 0. The seed matters only for randomly injected traces.
    pub fn new(parameters: Parameters, seed: u64) -> Self {
        Self::with_random(parameters, ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn with_random(parameters: Parameters, random: ChaCha8Rng) -> Self {
        let settings = parameters.settings();
        let ends = parameters.offsets().iter().skip(1).chain([&settings.trace_slots]);
        let longest_gap = ends.zip(parameters.offsets()).map(|(next, offset)| next - offset).max();
        let mut scheduler = Self {
            policy: Policy::default(),
            traces: Traces::new(&parameters),
            now: 0,
            resting: true,
            grid_origin: None,
            peer_awake_until: 0,
            // Long enough that a few lost datagrams do not look like silence.
            peer_patience: 200 + 5 * u64::from(longest_gap.unwrap_or(0)),
            next_dummy_trace: None,
            random,
            parameters,
        };
        scheduler.draw_dummy_trace();
        scheduler
    }

    /// The parameters in force.
    pub fn parameters(&self) -> &Parameters {
        &self.parameters
    }

    /// The slot that the next [`step`](Self::step) decides.
    pub fn now(&self) -> u64 {
        self.now
    }

    /// Whether no trace runs and none will start without new demand, injected ones aside.
    pub fn is_resting(&self) -> bool {
        self.resting
    }

    /// Whether every trace that fits is wanted, and arrivals all but fill them.
    pub(crate) fn is_overloaded(&self) -> bool {
        self.policy.is_overloaded()
    }

    /// The slot at which the next randomly injected trace is due.
    pub fn next_dummy_trace(&self) -> Option<u64> {
        self.next_dummy_trace
    }

    /// While resting, jumps towards `slot` as stepping without demand would; otherwise does nothing.
    pub fn skip_to(&mut self, slot: u64) {
        if self.resting {
            self.now = self.now.max(slot.min(self.next_dummy_trace.unwrap_or(u64::MAX)));
        }
    }

    /// Goes towards `slot` as stepping without arrivals would, but several times as fast, for as long as it is plain that
    /// no trace starts or ends; that may be no slot at all. Adds the slot of each packet that is due to `sends`.
    pub fn coast_to(&mut self, slot: u64, sends: &mut Vec<u64>) {
        let settings = self.parameters.settings();
        let is_simple = (settings.scheduler, settings.rule, settings.grid)
            == (Kind::Unsynchronised, Rule::Corrected, 0)
            && self.next_dummy_trace.is_none()
            && self.parameters.max_traces() > 1;
        if !is_simple {
            return;
        }
        let Some(end) = self.traces.first_end() else { return };
        let due = self.traces.due_from(self.now);
        let most = slot.min(end).saturating_sub(self.now).min(due.len() as u64) as usize;
        // As a local, in a loop that calls nothing, it stays in registers.
        let mut policy = std::mem::take(&mut self.policy);
        let passed = due[..most].iter().take_while(|&&quota| policy.coast(settings, quota)).count();
        self.policy = policy;
        for (quota, slot) in due[..passed].iter_mut().zip(self.now..).filter(|(quota, _)| **quota > 0) {
            for _ in 0..std::mem::take(quota) {
                sends.push(slot);
            }
        }
        self.now += passed as u64;
    }

    /// Decides one slot.
    pub fn step(&mut self, demand: Demand) -> Slot {
        self.traces.expire(self.now);
        let woken_by_peer = self.follow_peer(demand.peer_heard);
        let settings = self.parameters.settings();
        let cycle_starts = settings.scheduler != Kind::Unsynchronised
            && self.now.is_multiple_of(settings.trace_slots.into());
        self.policy.decide(&self.parameters, demand, self.traces.active(), cycle_starts);
        let started = self.start_traces(woken_by_peer, cycle_starts);
        let quota = self.traces.take(self.now);
        self.policy.account(&self.parameters, demand, quota);

        let active = self.traces.active();
        let dummy_waits = self.next_dummy_trace.is_some_and(|due| due <= self.now);
        self.resting = active == 0
            && demand.longest_wait.is_none()
            && !dummy_waits
            && self.policy.is_spent(self.parameters.settings());
        if self.resting {
            // Nothing of one burst of activity may show in the next.
            self.policy = Policy::default();
        }
        self.now += 1;
        Slot { quota, started, active }
    }

    /// Keeps the grid while either direction is awake. True if the other one has just woken this one.
    fn follow_peer(&mut self, peer_heard: bool) -> bool {
        if self.resting && self.now > self.peer_awake_until {
            self.grid_origin = None;
        }
        if peer_heard {
            self.peer_awake_until = self.now + self.peer_patience;
        }
        peer_heard && self.grid_origin.is_none() && self.parameters.settings().grid > 0
    }

    fn start_traces(&mut self, woken_by_peer: bool, cycle_starts: bool) -> u32 {
        let settings = self.parameters.settings();
        let (active, room) = (self.traces.active(), self.parameters.max_traces() - self.traces.active());
        let most = match (settings.scheduler, settings.grid) {
            // One a slot spreads the traces' packets over the slots.
            (Kind::Unsynchronised, 0) => 1,
            (Kind::Unsynchronised, _) if self.is_grid_point() => room,
            (Kind::OnOff | Kind::Synchronised, _) if cycle_starts => room,
            _ => 0,
        }
        .min(room);
        let mut starts = self.policy.target().max(woken_by_peer.into()).saturating_sub(active).min(most);
        while starts < most && self.next_dummy_trace.is_some_and(|due| due <= self.now) {
            starts += 1;
            self.draw_dummy_trace();
        }
        for _ in 0..starts {
            self.traces.start(self.now, self.parameters.offsets());
            self.grid_origin.get_or_insert(self.now);
        }
        starts
    }

    /// The points are ⌊i·n/grid⌋ slots after the origin, so a trace ends on a point.
    fn is_grid_point(&self) -> bool {
        let settings = self.parameters.settings();
        let (slots, points) = (u64::from(settings.trace_slots), u64::from(settings.grid));
        self.grid_origin.is_none_or(|origin| {
            let offset = (self.now - origin) % slots;
            (offset * points).div_ceil(slots) * slots / points == offset
        })
    }

    /// A Poisson process. Traces that are overdue by a whole trace, for lack of room, are given up.
    fn draw_dummy_trace(&mut self) {
        let settings = self.parameters.settings();
        let per_slot = settings.dummy_traces_per_minute / 60_000.0;
        if per_slot > 0.0 {
            let gap = -(1.0 - self.random.random::<f64>()).ln() / per_slot;
            let earliest = self.now.saturating_sub(settings.trace_slots.into());
            let last = self.next_dummy_trace.unwrap_or(0).max(earliest);
            self.next_dummy_trace = Some(last.saturating_add(gap.round() as u64));
        }
    }
}
