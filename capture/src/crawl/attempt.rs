//! One attempt at one visit, from an idle link to an idle link, and the files that it leaves.

use std::fs;
use std::path::Path;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, SystemTime};

use datasets::{Attempt, Direction, Histories, History, Status, Visit, write_atomically};
use tunnel::live::Log;

use super::lateness::{Schedule, TOLERABLE};
use super::plan::Task;
use super::rig::Rig;
use super::settling::Watched;
use super::{Crawl, Link, watch};
use crate::Error;
use crate::browser::Window;
use crate::error::During;
use crate::lab::{CLIENT_LINK_ADDRESS, LINK_DEVICE, Lane, LaneSettings};
use crate::sniffer::{Sniffed, Sniffer};
use crate::web::{Served, Server, Together};

pub(super) const PCAPS: &str = "pcaps";

/// Why an attempt is not a good visit.
#[derive(Debug, PartialEq)]
pub(super) struct Failure(pub(super) Status, pub(super) String);

pub(super) fn make(crawl: &Crawl, task: Task) -> Result<(Attempt, Visit), Error> {
    let mut attempt = crawl.rig.pages.attempt(task);
    attempt.started = SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_secs());
    let pcap = crawl.rig.file(PCAPS, &format!("{}.pcap", attempt.file_name()))?;
    let partial = pcap.with_file_name(format!(".{}.partial", attempt.file_name()));
    let outcome = match &crawl.rig.settings.external {
        Some(external) => external.visit(crawl, task, &mut attempt, &partial),
        None => in_the_lab(crawl, task, &mut attempt, &partial),
    };
    if !matches!(outcome, Ok(Ok(_))) {
        let _ = fs::remove_file(&partial);
    }
    match outcome? {
        Ok(visit) => fs::rename(&partial, &pcap)
            .during(format_args!("write {}", pcap.display()))
            .map(|()| (attempt, visit)),
        Err(Failure(status, detail)) => {
            attempt.status = status;
            attempt.detail = detail;
            Ok((attempt, Visit::default()))
        }
    }
}

fn in_the_lab(
    crawl: &Crawl,
    task: Task,
    attempt: &mut Attempt,
    pcap: &Path,
) -> Result<Result<Visit, Failure>, Error> {
    let settings = &crawl.rig.settings;
    let content = crawl.rig.pages.content(task)?;
    let turn = crawl.rig.lab.launching.lock().unwrap_or_else(PoisonError::into_inner);
    if crawl.rig.is_stopping() {
        return Err(Error::Stopped);
    }
    let lane_settings = LaneSettings { egress: crawl.egress.clone(), ..crawl.rig.lane_settings() };
    let mut lane = Lane::build(crawl.rig.lab, &lane_settings)?;
    let server =
        content.map(|web| Server::start(&lane.web, Arc::clone(&crawl.rig.authority), web)).transpose()?;
    let launched = crawl.rig.launch(&lane.client, lane.resolver, server.as_ref())?;
    drop(turn);
    let mut window = match launched {
        Ok(window) => Some(window),
        Err(cause) => return Ok(Err(Failure(Status::BrowserCrash, cause))),
    };

    let mut sniffer =
        lane.gateway_a.run(|| Sniffer::start(LINK_DEVICE, "udp", settings.capture_buffer_kib))?;
    sniffer.record(pcap)?;
    let mut user_packets = 0;
    let openings =
        server.as_ref().map_or_else(|| crawl.rig.pages.openings(task), |server| server.web().openings());
    let watched = watch::load(&crawl.rig, openings, &mut window, attempt, || {
        sniffer.drain()?;
        let status = lane.status();
        let total = status.iter().map(|end| end.totals.arrived + end.totals.real).sum();
        Ok(Watched {
            moved: std::mem::replace(&mut user_packets, total) != total,
            expected: server.as_ref().is_some_and(Server::expects_more),
            incomplete: server.as_ref().is_some_and(|server| server.web().unrequested() > 0),
            resting: Some(status.iter().all(|end| end.resting)),
        })
    })?;
    // The tunnel stops before the browser, whose closing connections would wake it again.
    let logs = lane.stop()?;
    std::thread::sleep(settings.link.delay);
    photograph(&crawl.rig, window, attempt)?;
    let sniffed = sniffer.finish(&[CLIENT_LINK_ADDRESS.into()])?;
    let counted = count(attempt, &sniffed);
    note_tunnel(attempt, &logs, settings.has_schedule());
    if let Some(Served { requests, missed, bytes }) = server.as_ref().map(Server::served) {
        attempt.requests = Some(requests);
        attempt.missed_requests = Some(missed);
        attempt.page_bytes = Some(bytes);
    }
    let starts_ms = logged_starts(&sniffed, &logs);
    let verdict = watched
        .and(counted)
        .and_then(|()| check_capture(crawl, attempt, &logs))
        .and_then(|()| check_lateness(crawl, attempt, &sniffed.visit, &starts_ms))
        .and_then(|()| server.map_or(Ok(()), |server| check_requests(server.web())));
    if verdict.is_ok() && settings.shaping.is_some() {
        keep_tunnel_log(crawl, attempt, starts_ms)?;
    }
    Ok(verdict.map(|()| sniffed.visit))
}

fn note_tunnel(attempt: &mut Attempt, logs: &[Log; 2], has_schedule: bool) {
    let [up, down] = logs.each_ref().map(|log| log.status);
    attempt.dummies_up = Some(up.totals.dummies());
    attempt.dummies_down = Some(down.totals.dummies());
    [attempt.wait_up_us, attempt.wait_down_us] =
        [up, down].map(|end| Some((end.totals.mean_delay_ms() * 1e3) as u64));
    attempt.lateness_p99_us = has_schedule.then(|| up.lateness_p99_us.max(down.lateness_p99_us));
}

/// Closes the browser, first taking a picture if that was asked for and the page loaded.
pub(super) fn photograph(rig: &Rig, window: Option<Window>, attempt: &Attempt) -> Result<(), Error> {
    let Some(picture) = window
        .filter(|_| rig.settings.screenshots && attempt.http_code.is_some())
        .and_then(Window::screenshot)
    else {
        return Ok(());
    };
    Ok(write_atomically(&rig.file("screenshots", &format!("{}.jpg", attempt.file_name()))?, &picture)?)
}

/// Notes what was captured, and fails if that is not all.
pub(super) fn count(attempt: &mut Attempt, sniffed: &Sniffed) -> Result<(), Failure> {
    let packets = |direction| Some(sniffed.visit.packets_going(direction).count() as u64);
    [attempt.packets_up, attempt.packets_down] = Direction::BOTH.map(packets);
    attempt.bytes = Some(Direction::BOTH.iter().map(|&direction| sniffed.visit.bytes(direction)).sum());
    attempt.capture_drops = Some(sniffed.drops);
    if sniffed.drops == 0 {
        Ok(())
    } else {
        Err(Failure(Status::CaptureDrops, format!("the capture dropped {} packets", sniffed.drops)))
    }
}

fn check_capture(crawl: &Crawl, attempt: &Attempt, [up, down]: &[Log; 2]) -> Result<(), Failure> {
    let is_short = attempt.packets_up < Some(up.status.totals.sent)
        || seen_as_sent(crawl).contains(&Direction::Down)
            && attempt.packets_down < Some(down.status.totals.sent);
    if is_short {
        return Err(Failure(Status::CaptureDrops, "the capture lacks packets that the tunnel sent".into()));
    }
    Ok(())
}

/// The capture is at gateway A, so a link that delays or loses datagrams does so before those down are seen.
fn seen_as_sent(crawl: &Crawl) -> &'static [Direction] {
    if crawl.rig.settings.link == Link::default() { &Direction::BOTH } else { &[Direction::Up] }
}

fn check_lateness(
    crawl: &Crawl,
    attempt: &Attempt,
    visit: &Visit,
    starts_ms: &[Vec<u64>; 2],
) -> Result<(), Failure> {
    let lateness = Duration::from_micros(attempt.lateness_p99_us.unwrap_or(0));
    let is_later_than =
        |limit| (lateness > limit).then(|| format!("1 % of packets left more than {lateness:?} late"));
    let spoilage = match (&crawl.rig.settings.shaping, &crawl.recover) {
        _ if crawl.rig.settings.limits_lateness() => is_later_than(crawl.rig.settings.max_lateness),
        (Some(shaping), Some(recover)) => Schedule { starts_ms, offsets_ms: shaping.offsets() }.spoilage(
            visit,
            seen_as_sent(crawl),
            recover,
        ),
        // Other defences have no history to check.
        _ => is_later_than(TOLERABLE),
    };
    spoilage.map_or(Ok(()), |detail| Err(Failure(Status::Late, detail)))
}

pub(super) fn check_requests(web: &Together) -> Result<(), Failure> {
    if web.fell_short() {
        let detail = format!("{} of the page's objects were never asked for", web.unrequested());
        return Err(Failure(Status::LoadError, detail));
    }
    Ok(())
}

/// The true trace starts, on the visit's clock.
fn logged_starts(sniffed: &Sniffed, logs: &[Log; 2]) -> [Vec<u64>; 2] {
    let millis = |start: &SystemTime| {
        (start.duration_since(sniffed.began).unwrap_or_default().as_secs_f64() * 1e3).round() as u64
    };
    logs.each_ref().map(|log| log.trace_starts.iter().map(millis).collect())
}

/// To check history recovery against. No analysis reads it.
fn keep_tunnel_log(crawl: &Crawl, attempt: &Attempt, starts_ms: [Vec<u64>; 2]) -> Result<(), Error> {
    let mut csv = Vec::new();
    let history = History { page: attempt.name.clone(), visit: attempt.visit, starts_ms };
    Histories::new(vec![history]).write_csv(&mut csv).during("write the tunnel's log")?;
    Ok(write_atomically(&crawl.rig.file("tunnel-logs", &format!("{}.csv", attempt.file_name()))?, &csv)?)
}
