//! How many traces should run: the paper's equations, with the readings of `docs/scheduler.md`.

use crate::lean::Lean;
use crate::{Demand, Kind, Parameters, Rule, Settings};

/// Each step up adds at least one trace for this many that are wanted already.
const GROWTH: u32 = 8;
/// The share of the capacity at which arrivals overload the link.
const OVERLOAD: f64 = 0.95;

/// The state of the control law. It starts afresh whenever the link has come to rest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Policy {
    /// z, or y for the synchronised schedulers.
    target: u32,
    /// ā: the running average of arrivals a slot.
    average: f64,
    /// Q̂: the estimated backlog.
    backlog: f64,
    /// Q̂ in each of the last m slots, as a ring. Empty until the first slot.
    past_backlogs: Vec<f64>,
    oldest: usize,
    /// Slots until the target may change again.
    hold: u32,
    /// Set once arrivals fill the link, and kept through their lulls for as long as every trace is wanted.
    overloaded: bool,
    lean: Lean,
}

impl Policy {
    pub(crate) fn target(&self) -> u32 {
        self.target
    }

    /// Whether nothing would ever start without a new arrival.
    pub(crate) fn is_spent(&self, settings: &Settings) -> bool {
        self.target == 0 && (settings.scheduler != Kind::Unsynchronised || self.average <= settings.wake_rate)
    }

    pub(crate) fn is_overloaded(&self) -> bool {
        self.overloaded
    }

    /// Sets the target for a slot in which `active` traces are still running.
    #[inline]
    pub(crate) fn decide(
        &mut self,
        parameters: &Parameters,
        demand: Demand,
        active: u32,
        cycle_starts: bool,
    ) {
        let settings = parameters.settings();
        self.average = self.next_average(settings, demand.arrivals);
        let overdue = demand.longest_wait.is_some_and(|wait| wait >= u64::from(settings.wake_after));
        match settings.scheduler {
            Kind::Unsynchronised => {
                let wake = overdue || self.average > settings.wake_rate || demand.dns && settings.dns_trigger;
                if active == 0 && self.target == 0 && wake {
                    self.set_target(settings, 1);
                } else if settings.rule == Rule::Lean {
                    self.follow_queue(parameters, demand, active);
                } else {
                    self.follow_backlog(parameters);
                }
            }
            _ if !cycle_starts => {}
            Kind::OnOff => {
                let on = self.backlog > settings.threshold() || overdue && self.target == 0;
                self.target = if on { parameters.max_traces() } else { 0 };
            }
            Kind::Synchronised if self.backlog > settings.threshold() => {
                self.target = parameters.max_traces().min(self.target + 1);
            }
            Kind::Synchronised => self.target = self.target.saturating_sub(1).max(overdue.into()),
        }
    }

    /// For a slot without arrivals in which a trace runs: does what [`Self::decide`] and [`Self::account`] would, if
    /// it is plain that the target stays. Otherwise it does nothing, and returns false.
    #[inline]
    pub(crate) fn coast(&mut self, settings: &Settings, quota: u32) -> bool {
        let average = self.next_average(settings, 0);
        let stays = self.backlog <= settings.gamma
            && (self.target == 0 || self.target == 1 && average > settings.wake_rate);
        if stays {
            self.average = average;
            self.hold = self.hold.saturating_sub(1);
            self.move_backlog(settings, self.backlog_change(settings, 0, quota), settings.queue_limit);
        }
        stays
    }

    #[inline]
    fn next_average(&self, settings: &Settings, arrivals: u32) -> f64 {
        self.average + settings.zeta * (f64::from(arrivals) - self.average)
    }

    #[inline]
    fn backlog_change(&self, settings: &Settings, arrivals: u32, quota: u32) -> f64 {
        match settings.scheduler {
            Kind::Unsynchronised => {
                settings.alpha * (f64::from(arrivals).max(self.average) - f64::from(quota))
            }
            Kind::OnOff | Kind::Synchronised => f64::from(arrivals) - f64::from(quota),
        }
    }

    fn follow_backlog(&mut self, parameters: &Parameters) {
        let settings = parameters.settings();
        self.hold = self.hold.saturating_sub(1);
        if self.hold > 0 {
            return;
        }
        let earlier = self.past_backlogs.get(self.oldest).copied().unwrap_or(0.0);
        // The traces that would carry the arrivals and clear the backlog within one trace's length.
        let clearing = || self.backlog / settings.alpha / f64::from(settings.trace_slots);
        let needed = || (self.average + clearing()) / settings.trace_rate();
        let outrun = || settings.rule == Rule::Corrected && needed() > f64::from(self.target);
        let target = if self.backlog > settings.threshold() && (self.backlog > earlier || outrun()) {
            match settings.rule {
                Rule::Printed => self.target + 1,
                // TCP sends only as fast as it is served, so its arrivals never show how much it wants.
                _ => (needed() as u32)
                    .max(self.target + (self.target / GROWTH).saturating_sub(1))
                    .saturating_add(1),
            }
        } else if self.backlog <= settings.threshold() && (self.backlog < earlier || self.backlog == 0.0) {
            match settings.rule {
                Rule::Printed => self.target.saturating_sub(1),
                _ if self.average <= settings.wake_rate => 0,
                _ if self.target <= 1 => self.target,
                _ => self.target.min(needed().ceil() as u32),
            }
        } else {
            self.target
        };
        let target = target.min(parameters.max_traces());
        if target != self.target {
            self.set_target(settings, target);
        }
    }

    fn follow_queue(&mut self, parameters: &Parameters, demand: Demand, active: u32) {
        let settings = parameters.settings();
        self.lean.observe(settings, demand, active);
        self.hold = self.hold.saturating_sub(1);
        if self.hold == 0 {
            let target = self.lean.target(settings, self.target, self.average).min(parameters.max_traces());
            if target != self.target {
                self.set_target(settings, target);
            }
        }
    }

    fn set_target(&mut self, settings: &Settings, target: u32) {
        self.target = target;
        self.hold = if settings.rule == Rule::Printed { 0 } else { settings.window };
    }

    /// Updates the backlog once the slot's quota is known.
    #[inline]
    pub(crate) fn account(&mut self, parameters: &Parameters, demand: Demand, quota: u32) {
        let settings = parameters.settings();
        let change = self.backlog_change(settings, demand.arrivals, quota);
        // Dropped packets need no traces. Nor may the estimate run ahead while no trace can be added.
        let full = self.target == parameters.max_traces();
        let most = if full { demand.queued } else { settings.queue_limit };
        self.past_backlogs.resize(settings.window as usize, 0.0);
        self.move_backlog(settings, change, most);
        self.overloaded = full && (self.overloaded || self.average >= OVERLOAD * settings.full_rate());
    }

    #[inline]
    fn move_backlog(&mut self, settings: &Settings, change: f64, most_packets: u32) {
        self.past_backlogs[self.oldest] = self.backlog;
        self.oldest = if self.oldest + 1 < self.past_backlogs.len() { self.oldest + 1 } else { 0 };
        let moved = self.backlog + change;
        let most = settings.alpha.max(1.0) * f64::from(most_packets);
        // Not `clamp`, whose check of the bounds would run in every slot.
        let moved = if moved > 0.0 { moved } else { 0.0 };
        self.backlog = if moved < most { moved } else { most };
    }
}
