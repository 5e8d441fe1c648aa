//! One attempt at one visit, from an idle link to an idle link, and the files that it leaves.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError};
use std::time::{Duration, SystemTime};

use datasets::{Attempt, Direction, Histories, History, Status, Visit, write_atomically};
use tunnel::live::Log;

use super::lateness::{Schedule, TOLERABLE};
use super::plan::Task;
use super::settling::Watched;
use super::{Crawl, Link, watch};
use crate::Error;
use crate::browser::{Surroundings, Window};
use crate::error::During;
use crate::lab::{CLIENT_LINK_ADDRESS, LINK_DEVICE, Lane, LaneSettings};
use crate::sniffer::{Sniffed, Sniffer};
use crate::web::{Served, Server, Together};

pub(super) const PCAPS: &str = "pcaps";

/// Why an attempt is not a good visit.
#[derive(Debug, PartialEq)]
pub(super) struct Failure(pub(super) Status, pub(super) String);

pub(super) fn make(crawl: &Crawl, task: Task) -> Result<(Attempt, Visit), Error> {
    let mut attempt = crawl.pages.attempt(task);
    attempt.started = SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_secs());
    let pcap = file(crawl, PCAPS, &format!("{}.pcap", attempt.file_name()))?;
    let partial = pcap.with_file_name(format!(".{}.partial", attempt.file_name()));
    let outcome = match &crawl.settings.external {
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

/// The path of a file in one of the dataset's subfolders, which is made if need be.
fn file(crawl: &Crawl, subfolder: &str, name: &str) -> Result<PathBuf, Error> {
    let folder = crawl.folder.join(subfolder);
    fs::create_dir_all(&folder).during(format_args!("write {}", folder.display())).map(|()| folder.join(name))
}

fn in_the_lab(
    crawl: &Crawl,
    task: Task,
    attempt: &mut Attempt,
    pcap: &Path,
) -> Result<Result<Visit, Failure>, Error> {
    let settings = &crawl.settings;
    let content = crawl.pages.content(task)?;
    let turn = crawl.lab.launching.lock().unwrap_or_else(PoisonError::into_inner);
    if crawl.is_stopping() {
        return Err(Error::Stopped);
    }
    let lane_settings = LaneSettings {
        shaping: settings.shaping.clone(),
        pacing: settings.paced.as_ref().map(|paced| paced.pacing.clone()),
        link: settings.link,
        egress: crawl.egress.clone(),
        ..LaneSettings::default()
    };
    let mut lane = Lane::build(crawl.lab, &lane_settings)?;
    let server =
        content.map(|web| Server::start(&lane.web, Arc::clone(&crawl.authority), web)).transpose()?;
    let surroundings = Surroundings {
        authority: server.as_ref().map(|_| crawl.authority.pem()),
        resolver: Some(lane.resolver),
        hosts: server.as_ref().map_or(Vec::new(), |server| server.web().unnamed_hosts()),
        ..settings.surroundings()
    };
    let launched = crawl.browser.launch(crawl.lab, Some(&lane.client), surroundings)?;
    drop(turn);
    let mut window = match launched {
        Ok((window, _)) => Some(window),
        Err(cause) => return Ok(Err(Failure(Status::BrowserCrash, cause))),
    };

    let mut sniffer =
        lane.gateway_a.run(|| Sniffer::start(LINK_DEVICE, "udp", settings.capture_buffer_kib))?;
    sniffer.record(pcap)?;
    let mut user_packets = 0;
    let openings =
        server.as_ref().map_or_else(|| crawl.pages.openings(task), |server| server.web().openings());
    let watched = watch::load(crawl, openings, &mut window, attempt, || {
        sniffer.drain()?;
        let status = lane.status();
        let total = status.iter().map(|end| end.totals.arrived + end.totals.real).sum();
        Ok(Watched {
            moved: std::mem::replace(&mut user_packets, total) != total,
            expected: server.as_ref().is_some_and(Server::expects_more),
            resting: Some(status.iter().all(|end| end.resting)),
        })
    })?;
    // The tunnel stops before the browser, whose closing connections would wake it again.
    let logs = lane.stop()?;
    std::thread::sleep(settings.link.delay);
    photograph(crawl, window, attempt)?;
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
pub(super) fn photograph(crawl: &Crawl, window: Option<Window>, attempt: &Attempt) -> Result<(), Error> {
    let Some(picture) = window
        .filter(|_| crawl.settings.screenshots && attempt.http_code.is_some())
        .and_then(Window::screenshot)
    else {
        return Ok(());
    };
    Ok(write_atomically(&file(crawl, "screenshots", &format!("{}.jpg", attempt.file_name()))?, &picture)?)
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
    if crawl.settings.link == Link::default() { &Direction::BOTH } else { &[Direction::Up] }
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
    let spoilage = match (&crawl.settings.shaping, &crawl.recover) {
        _ if crawl.settings.limits_lateness() => is_later_than(crawl.settings.max_lateness),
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

fn check_requests(web: &Together) -> Result<(), Failure> {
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
    Ok(write_atomically(&file(crawl, "tunnel-logs", &format!("{}.csv", attempt.file_name()))?, &csv)?)
}
