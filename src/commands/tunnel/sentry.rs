use std::time::{Duration, Instant};

use tunnel::live::{Config, Guard, GuardWatch, Monitor, Protection};

use crate::console::Console;

const REPEAT_ALARM: Duration = Duration::from_secs(300);

/// Holds the tunnel's packets while its guard is damaged, and says when users are in danger.
pub(super) struct Sentry<'a> {
    config: &'a Config,
    holding: bool,
    watch: GuardWatch,
    forwards: bool,
    forwarding_seen_at: Instant,
    alarm: Option<(Protection, Instant)>,
}

impl<'a> Sentry<'a> {
    const UNGUARDED: &'static str = "this gateway forwards packets with NO GUARD in place. Users' addresses, sites and \
                             content can leave in clear. Run `wfeval tunnel guard`: see docs/tunnel.md.";
    const DAMAGED: &'static str = "the guard is incomplete, so the tunnel carries nothing. Was the firewall flushed? \
                           Run `wfeval tunnel guard` again, or restart its unit.";
    /// Between looks at the forwarding switches, of which there are two for each interface.
    const FORWARDING_POLL: Duration = Duration::from_secs(2);

    pub(super) fn new(config: &'a Config, guard: Guard) -> Self {
        Self {
            config,
            holding: false,
            watch: GuardWatch::new(guard),
            forwards: GuardWatch::forwards(),
            forwarding_seen_at: Instant::now(),
            alarm: None,
        }
    }

    pub(super) fn look(&mut self, console: &Console, monitor: &Monitor, patience: Duration) {
        let protection = self.watch.wait(patience);
        if self.holding != (protection == Protection::Damaged) {
            self.holding = !self.holding;
            monitor.hold(self.holding);
            if let Err(error) = self.config.set_routed(!self.holding) {
                console.alarm(&error.to_string());
            }
        }
        if protection == Protection::Missing && self.forwarding_seen_at.elapsed() > Self::FORWARDING_POLL {
            self.forwards = GuardWatch::forwards();
            self.forwarding_seen_at = Instant::now();
        }
        let danger = match protection {
            Protection::Damaged => Self::DAMAGED,
            Protection::Missing if self.forwards => Self::UNGUARDED,
            Protection::Missing => return,
            Protection::Whole => {
                if self.alarm.take().is_some() {
                    console.note("The guard is in place.");
                }
                return;
            }
        };
        if self.alarm.is_none_or(|(raised, at)| raised != protection || at.elapsed() > REPEAT_ALARM) {
            self.alarm = Some((protection, Instant::now()));
            console.alarm(danger);
        }
    }
}
