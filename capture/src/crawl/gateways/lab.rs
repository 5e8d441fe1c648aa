//! wfeval's own tunnel, in a new lane.

use std::path::Path;
use std::time::{Duration, SystemTime};

use datasets::{Attempt, Direction, Histories, History, Status, Warning, write_atomically};
use tunnel::LiveDefence;
use tunnel::live::Log;

use super::interface::{Gateways, Networks};
use crate::browser::Surroundings;
use crate::crawl::context::Context;
use crate::crawl::failure::Failure;
use crate::crawl::lateness::{Schedule, TOLERABLE};
use crate::error::During;
use crate::lab::{CLIENT_LINK_ADDRESS, LINK_DEVICE, Lane, LaneSettings};
use crate::sniffer::{Sniffed, Sniffer};
use crate::{Error, Link};

pub(super) struct LabGateways<'a> {
    context: &'a Context<'a>,
    defence: &'a LiveDefence,
    link: Link,
    sniffer: Sniffer,
    lane: Lane,
    /// Those that had entered or left the tunnel at the last look.
    user_packets: u64,
    /// Up, then down, once it has stopped.
    logs: [Log; 2],
}

impl<'a> LabGateways<'a> {
    pub(super) fn start(context: &'a Context, defence: &'a LiveDefence, link: Link) -> Result<Self, Error> {
        let settings = LaneSettings { serving: context.lent, ..context.lane_settings(defence, link) };
        let lane = Lane::build(context.lab, &settings)?;
        let buffer_kib = context.settings.capture_buffer_kib;
        let sniffer = lane.gateway_a.run(|| Sniffer::start(LINK_DEVICE, "udp", buffer_kib))?;
        Ok(Self { context, defence, link, sniffer, lane, user_packets: 0, logs: Default::default() })
    }

    /// The capture is at gateway A, so a link that delays or loses datagrams does so before those down are seen.
    fn seen_as_sent(&self) -> &'static [Direction] {
        if self.link == Link::default() { &Direction::BOTH } else { &[Direction::Up] }
    }

    fn lateness(&self, attempt: &Attempt, sniffed: &Sniffed) -> Option<String> {
        let settings = &self.context.settings;
        let lateness = Duration::from_micros(attempt.lateness_p99_us.unwrap_or(0));
        let is_later_than =
            |limit| (lateness > limit).then(|| format!("1 % of packets left more than {lateness:?} late"));
        match (self.defence.traces(), &self.context.recover) {
            _ if settings.limits_lateness() => is_later_than(settings.max_lateness),
            (Some(traces), Some(recover)) => {
                let schedule =
                    Schedule { starts_ms: &self.logged_starts(sniffed), offsets_ms: traces.offsets() };
                schedule.spoilage(&sniffed.visit, self.seen_as_sent(), recover)
            }
            // Other defences have no history to check.
            _ => is_later_than(TOLERABLE),
        }
    }

    /// The true trace starts, on the visit's clock.
    fn logged_starts(&self, sniffed: &Sniffed) -> [Vec<u64>; 2] {
        let millis = |start: &SystemTime| {
            (start.duration_since(sniffed.began).unwrap_or_default().as_secs_f64() * 1e3).round() as u64
        };
        self.logs.each_ref().map(|log| log.trace_starts.iter().map(millis).collect())
    }
}

impl Gateways for LabGateways<'_> {
    fn networks(&self) -> Networks<'_> {
        let surroundings = Surroundings { resolver: Some(self.lane.resolver), ..Surroundings::default() };
        Networks { client: Some(&self.lane.client), surroundings, web: Some(&self.lane.web) }
    }

    fn record(&mut self, pcap: &Path, _: &str) -> Result<(), Error> {
        self.sniffer.record(pcap)
    }

    fn packets_moved(&mut self) -> Result<u64, Error> {
        self.sniffer.drain()?;
        let total = self.lane.status().iter().map(|end| end.totals.arrived + end.totals.real).sum();
        let before = std::mem::replace(&mut self.user_packets, total);
        Ok(total.saturating_sub(before))
    }

    fn is_at_rest(&self) -> Option<bool> {
        Some(self.lane.status().iter().all(|end| end.resting))
    }

    fn stop(&mut self) -> Result<Sniffed, Error> {
        self.logs = self.lane.stop()?;
        std::thread::sleep(self.link.longest_delay());
        self.sniffer.finish(&[CLIENT_LINK_ADDRESS.into()])
    }

    fn note_carried(
        &self,
        attempt: &mut Attempt,
        _: &Sniffed,
        _: Option<u64>,
    ) -> Result<Vec<Warning>, Error> {
        let [up, down] = self.logs.each_ref().map(|log| log.status);
        attempt.dummies_up = Some(up.totals.dummies());
        attempt.dummies_down = Some(down.totals.dummies());
        [attempt.wait_up_us, attempt.wait_down_us] =
            [up, down].map(|end| Some((end.totals.mean_delay_ms() * 1e3) as u64));
        if self.defence.has_schedule() {
            attempt.lateness_p99_us = Some(up.lateness_p99_us.max(down.lateness_p99_us));
        }
        Ok(Vec::new())
    }

    fn check(&self, attempt: &Attempt, sniffed: &Sniffed) -> Result<(), Failure> {
        let captured = [attempt.packets_up, attempt.packets_down];
        for &direction in self.seen_as_sent() {
            if captured[direction as usize] < Some(self.logs[direction as usize].status.totals.sent) {
                return Err(Failure(
                    Status::CaptureDrops,
                    "the capture lacks packets that the tunnel sent".into(),
                ));
            }
        }
        self.lateness(attempt, sniffed).map_or(Ok(()), |detail| Err(Failure(Status::Late, detail)))
    }

    /// Seculink's true history, to check its recovery against. No analysis reads it.
    fn keep_logs(&self, attempt: &Attempt, sniffed: &Sniffed) -> Result<(), Error> {
        if self.defence.traces().is_none() {
            return Ok(());
        }
        let mut csv = Vec::new();
        let history = History {
            page: attempt.name.clone(),
            visit: attempt.visit,
            starts_ms: self.logged_starts(sniffed),
        };
        Histories::new(vec![history]).write_csv(&mut csv).during("write the tunnel's log")?;
        Ok(write_atomically(
            &self.context.file("tunnel-logs", &format!("{}.csv", attempt.file_name()))?,
            &csv,
        )?)
    }
}
