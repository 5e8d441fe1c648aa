//! One attempt at one visit, from an idle link to an idle link.

use std::fs;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use datasets::{Attempt, Direction, Histories, History, Status, Visit, write_atomically};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use tunnel::live::Log;

use super::Crawl;
use super::plan::Task;
use crate::Error;
use crate::browser::{Report, Window};
use crate::error::During;
use crate::lab::{CLIENT_LINK_ADDRESS, LINK_DEVICE, Lane, LaneSettings};
use crate::sniffer::{Sniffed, Sniffer};
use crate::web::{Content, Edition, Server, Site};

const POLL: Duration = Duration::from_millis(50);
/// A page is done when it has loaded and sent nothing for this long.
const QUIET: Duration = Duration::from_millis(1500);
/// A page that keeps talking is closed this long after its load event.
const LINGER: Duration = Duration::from_secs(30);

/// Why an attempt is not a good visit.
struct Failure(Status, String);

pub(super) fn make(crawl: &Crawl, task: Task) -> Result<(Attempt, Visit), Error> {
    let mut attempt = Attempt::default();
    (attempt.page, attempt.visit, attempt.name) = (Some(task.page), task.visit, Site::host(task.page));
    let pcap = crawl.folder.join("pcaps").join(attempt.file_name() + ".pcap");
    let partial = pcap.with_file_name(format!(".{}.partial", attempt.file_name()));
    fs::create_dir_all(crawl.folder.join("pcaps")).during(format_args!("write {}", pcap.display()))?;

    let turn = crawl.lab.launching.lock().unwrap_or_else(PoisonError::into_inner);
    let content = edition(crawl.settings.seed, task);
    let settings = LaneSettings { shaping: crawl.settings.shaping.clone(), alone: false, bottleneck: None };
    let mut lane = Lane::build(crawl.lab, &settings)?;
    let _server = Server::start(&lane.web, &crawl.authority, Arc::clone(&content))?;
    let launched = crawl.browser.launch(crawl.lab, &lane.client, Some(crawl.authority.pem()))?;
    drop(turn);
    attempt.started = SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_secs());
    let mut window = match launched {
        Ok((window, _)) => Some(window),
        Err(cause) => {
            (attempt.status, attempt.detail) = (Status::BrowserCrash, cause);
            return Ok((attempt, Visit::default()));
        }
    };

    let mut sniffer = lane
        .gateway_a
        .run(|| Sniffer::start(LINK_DEVICE, "udp", CLIENT_LINK_ADDRESS.into(), Some(&partial)))?;
    let watched = watch(crawl.settings.timeout, &lane, &mut window, &mut sniffer, &mut attempt)?;
    // The tunnel stops before the browser, whose closing connections would wake it again.
    let logs = lane.stop()?;
    drop(window);
    let sniffed = sniffer.finish()?;
    count(&mut attempt, &sniffed, &logs);
    match watched.and_then(|()| judge(crawl, &attempt, &logs, content.unrequested())) {
        Ok(()) => {
            fs::rename(&partial, &pcap).during(format_args!("write {}", pcap.display()))?;
            keep_tunnel_log(crawl, &attempt, &sniffed, &logs)?;
        }
        Err(Failure(status, detail)) => {
            (attempt.status, attempt.detail) = (status, detail);
            let _ = fs::remove_file(&partial);
        }
    }
    Ok((attempt, sniffed.visit))
}

fn edition(seed: u64, task: Task) -> Arc<dyn Content> {
    let mut random = ChaCha8Rng::seed_from_u64(!seed);
    random.set_stream(task.page << 32 | task.visit);
    Arc::new(Edition::new(&Site::generate(seed, task.page), &mut random))
}

/// Loads the page, and waits until it is quiet and the last trace has run out.
fn watch(
    timeout: Duration,
    lane: &Lane,
    window: &mut Option<Window>,
    sniffer: &mut Sniffer,
    attempt: &mut Attempt,
) -> Result<Result<(), Failure>, Error> {
    let fail = |status, detail| Ok(Err(Failure(status, detail)));
    window.iter_mut().for_each(|window| window.navigate(&format!("https://{}/", attempt.name)));
    let began = Instant::now();
    let (mut loaded, mut last_activity, mut user_packets) = (None, began, 0);
    loop {
        std::thread::sleep(POLL);
        sniffer.drain()?;
        match window.as_ref().and_then(|window| window.next_report(Duration::ZERO)) {
            Some(Report::Loaded(page)) => {
                (attempt.url, attempt.title) = (page.url, page.title);
                (attempt.http_code, attempt.load_ms) = (Some(page.http_code), Some(page.load_ms));
                if !(200..400).contains(&page.http_code) {
                    return fail(Status::LoadError, format!("HTTP status {}", page.http_code));
                }
                last_activity = Instant::now();
                loaded = Some(last_activity);
            }
            Some(Report::Unreachable(cause)) => return fail(Status::LoadError, cause),
            Some(Report::Crashed(cause)) => return fail(Status::BrowserCrash, cause),
            Some(Report::Ready { .. }) | None => {}
        }
        let status = lane.status();
        let moved = status.iter().map(|end| end.totals.arrived + end.totals.real).sum();
        if std::mem::replace(&mut user_packets, moved) != moved {
            last_activity = Instant::now();
        }
        let quiet = last_activity.elapsed() >= QUIET;
        match loaded.map(|at| at.elapsed()) {
            None if began.elapsed() > timeout => {
                return fail(Status::Timeout, format!("not loaded after {} s", timeout.as_secs()));
            }
            Some(_) if quiet && status.iter().all(|end| end.resting) => return Ok(Ok(())),
            Some(since) if since > LINGER + timeout => {
                return fail(Status::Timeout, "the link did not go idle".into());
            }
            Some(since) if since > LINGER && !quiet => *window = None,
            _ => {}
        }
    }
}

fn count(attempt: &mut Attempt, sniffed: &Sniffed, [up, down]: &[Log; 2]) {
    let packets = |direction| Some(sniffed.visit.packets_going(direction).count() as u64);
    (attempt.packets_up, attempt.packets_down) = (packets(Direction::Up), packets(Direction::Down));
    attempt.bytes = Some(Direction::BOTH.iter().map(|&direction| sniffed.visit.bytes(direction)).sum());
    attempt.dummies_up = Some(up.status.totals.dummies());
    attempt.dummies_down = Some(down.status.totals.dummies());
    attempt.capture_drops = Some(sniffed.drops);
    let scheduled = up.status.totals.traces > 0;
    attempt.lateness_p99_us = scheduled.then(|| up.status.lateness_p99_us.max(down.status.lateness_p99_us));
}

/// Whether the capture of a page that loaded can be trusted.
fn judge(crawl: &Crawl, attempt: &Attempt, logs: &[Log; 2], unrequested: usize) -> Result<(), Failure> {
    let captured = [attempt.packets_up, attempt.packets_down];
    let missed = logs.iter().zip(captured).any(|(log, captured)| captured < Some(log.status.totals.sent));
    let lateness = Duration::from_micros(attempt.lateness_p99_us.unwrap_or(0));
    if missed || attempt.capture_drops > Some(0) {
        Err(Failure(Status::CaptureDrops, "the capture lacks packets that the tunnel sent".into()))
    } else if lateness > crawl.settings.max_lateness {
        Err(Failure(Status::Late, format!("1 % of packets left more than {lateness:?} late")))
    } else if unrequested > 0 {
        Err(Failure(Status::LoadError, format!("{unrequested} of the page's objects were never asked for")))
    } else {
        Ok(())
    }
}

/// The true trace starts on the visit's clock, to check history recovery against. No analysis reads them.
fn keep_tunnel_log(
    crawl: &Crawl,
    attempt: &Attempt,
    sniffed: &Sniffed,
    logs: &[Log; 2],
) -> Result<(), Error> {
    if crawl.settings.shaping.is_none() {
        return Ok(());
    }
    let millis = |start: &SystemTime| {
        (start.duration_since(sniffed.began).unwrap_or_default().as_secs_f64() * 1e3).round() as u64
    };
    let starts_ms = logs.each_ref().map(|log| log.trace_starts.iter().map(millis).collect());
    let mut csv = Vec::new();
    let history = History { page: attempt.name.clone(), visit: attempt.visit, starts_ms };
    Histories::new(vec![history]).write_csv(&mut csv).during("write the tunnel's log")?;
    let folder = crawl.folder.join("tunnel-logs");
    fs::create_dir_all(&folder).during(format_args!("write {}", folder.display()))?;
    Ok(write_atomically(&folder.join(attempt.file_name() + ".csv"), &csv)?)
}
