//! One end's maybenot framework, with the timers and the blocking that it leaves to its user.

use maybenot::{Framework, Machine, MachineId, Timer, TriggerAction, TriggerEvent};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tunnel::{Event, Filling, Waiting};

use crate::pacing::LoadPacer;

/// Nanoseconds on whichever clock drives the defence.
#[derive(Clone, Copy, Debug)]
struct Moment(i64);

impl maybenot::time::Instant for Moment {
    type Duration = std::time::Duration;

    fn saturating_duration_since(&self, earlier: Self) -> Self::Duration {
        Self::Duration::from_nanos(self.0.saturating_sub(earlier.0).max(0) as u64)
    }
}

fn after(now: i64, wait: std::time::Duration) -> i64 {
    now.saturating_add(i64::try_from(wait.as_nanos()).unwrap_or(i64::MAX))
}

/// What is due. At one moment they come in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Alarm {
    Unblock,
    Timer(usize),
    Action(usize),
}

#[derive(Clone, Copy)]
struct Blocking {
    until: i64,
    is_bypassable: bool,
}

pub(super) struct Runner {
    framework: Framework<Vec<Machine>, ChaCha8Rng, Moment>,
    /// For each machine, its next action with its time, and when its own timer ends.
    actions: Vec<Option<(i64, TriggerAction<Moment>)>>,
    timers: Vec<Option<i64>>,
    blocking: Option<Blocking>,
    /// Dummies that came due while the way was blocked.
    blocked_dummies: usize,
    latest: i64,
}

impl Runner {
    /// `limits` are the most padding and the most blocking, as shares; 0 is no limit.
    pub(super) fn new(machines: Vec<Machine>, limits: [f64; 2], now: i64, random: &mut ChaCha8Rng) -> Self {
        let count = machines.len();
        let framework =
            Framework::new(machines, limits[0], limits[1], Moment(now), ChaCha8Rng::from_rng(random));
        Self {
            framework: framework.expect("the machines and the limits have been checked"),
            actions: vec![None; count],
            timers: vec![None; count],
            blocking: None,
            blocked_dummies: 0,
            latest: now,
        }
    }

    fn trigger(&mut self, now: i64, event: TriggerEvent) {
        self.latest = now;
        let mut events = vec![event];
        // A timer that begins is an event too, but one that could begin the timer again for ever.
        for _ in 0..=2 * self.timers.len() {
            let Some(event) = events.pop() else { break };
            for action in self.framework.trigger_events(&[event], Moment(now)) {
                match *action {
                    TriggerAction::Cancel { machine, timer } => {
                        self.actions[machine.into_raw()].take_if(|_| timer != Timer::Internal);
                        self.timers[machine.into_raw()].take_if(|_| timer != Timer::Action);
                    }
                    TriggerAction::SendPadding { timeout, machine, .. }
                    | TriggerAction::BlockOutgoing { timeout, machine, .. } => {
                        self.actions[machine.into_raw()] = Some((after(now, timeout), action.clone()));
                    }
                    TriggerAction::UpdateTimer { duration, replace, machine } => {
                        let timer = &mut self.timers[machine.into_raw()];
                        if replace || *timer < Some(after(now, duration)) {
                            *timer = Some(after(now, duration));
                            events.push(TriggerEvent::TimerBegin { machine });
                        }
                    }
                }
            }
        }
    }

    fn next_alarm(&self) -> Option<(i64, Alarm)> {
        let unblock = self.blocking.map(|blocking| (blocking.until, Alarm::Unblock));
        let timers = self
            .timers
            .iter()
            .enumerate()
            .filter_map(|(machine, time)| Some(((*time)?, Alarm::Timer(machine))));
        let actions = self
            .actions
            .iter()
            .enumerate()
            .filter_map(|(machine, action)| Some((action.as_ref()?.0, Alarm::Action(machine))));
        unblock.into_iter().chain(timers).chain(actions).min()
    }

    fn has_dummy_to_release(&self) -> bool {
        self.blocking.is_none() && self.blocked_dummies > 0
    }

    /// The datagram to send, if any.
    fn perform(&mut self, now: i64, action: TriggerAction<Moment>, waiting: Waiting) -> Option<Filling> {
        match action {
            TriggerAction::SendPadding { bypass, replace, machine, .. } => {
                let is_blocked = self.blocking.is_some_and(|blocking| !(bypass && blocking.is_bypassable));
                let is_replaced = replace && waiting.packets + self.blocked_dummies > 0;
                self.trigger(now, TriggerEvent::PaddingSent { machine });
                if is_blocked {
                    if !is_replaced {
                        self.blocked_dummies += 1;
                    }
                    return None;
                }
                if is_replaced && waiting.packets == 0 {
                    self.blocked_dummies -= 1;
                }
                Some(if is_replaced { Filling::Any } else { Filling::Dummy })
            }
            TriggerAction::BlockOutgoing { duration, bypass, replace, machine, .. } => {
                let until = after(now, duration);
                if replace || self.blocking.is_none_or(|blocking| blocking.until < until) {
                    self.blocking = Some(Blocking { until, is_bypassable: bypass });
                }
                self.trigger(now, TriggerEvent::BlockingBegin { machine });
                None
            }
            _ => unreachable!("only those two wait for a time"),
        }
    }
}

impl LoadPacer for Runner {
    fn on_event(&mut self, now: i64, event: Event, _: &mut ChaCha8Rng) {
        let event = match event {
            Event::Queued => TriggerEvent::NormalSent,
            Event::Passed => TriggerEvent::TunnelSent,
            Event::Received { real } => {
                self.trigger(now, TriggerEvent::TunnelRecv);
                if real { TriggerEvent::NormalRecv } else { TriggerEvent::PaddingRecv }
            }
            _ => return,
        };
        self.trigger(now, event);
    }

    fn lets_pass(&self) -> bool {
        self.blocking.is_none()
    }

    fn due(&self, _: Waiting) -> Option<i64> {
        if self.has_dummy_to_release() { Some(self.latest) } else { Some(self.next_alarm()?.0) }
    }

    fn act(&mut self, now: i64, waiting: Waiting, _: &mut ChaCha8Rng) -> Option<Filling> {
        let filling = if self.has_dummy_to_release() {
            self.blocked_dummies -= 1;
            Filling::Dummy
        } else {
            match self.next_alarm()?.1 {
                Alarm::Unblock => {
                    self.blocking = None;
                    self.trigger(now, TriggerEvent::BlockingEnd);
                    return None;
                }
                Alarm::Timer(machine) => {
                    self.timers[machine] = None;
                    self.trigger(now, TriggerEvent::TimerEnd { machine: MachineId::from_raw(machine) });
                    return None;
                }
                Alarm::Action(machine) => {
                    let (_, action) = self.actions[machine].take()?;
                    self.perform(now, action, waiting)?
                }
            }
        };
        self.trigger(now, TriggerEvent::TunnelSent);
        Some(filling)
    }
}
