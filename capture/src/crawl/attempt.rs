//! One attempt at one visit, or at the visits of a sitting, from an idle link to an idle link, through any tunnel.

use std::fs;
use std::path::Path;
use std::sync::{Arc, PoisonError};
use std::time::SystemTime;

use datasets::{Attempt, Direction, Status, Visit, Warning};

use super::context::{Context, PCAPS};
use super::failure::{Failure, check_requests};
use super::gateways::Gateways;
use super::plan::Task;
use super::settling::Watched;
use super::{gateways, sitting, watch};
use crate::Error;
use crate::browser::Window;
use crate::error::During;
use crate::sniffer::Sniffed;
use crate::web::{Opening, Served, Server};

/// What an attempt leaves, besides its files.
#[derive(Default)]
pub(super) struct Made {
    /// A row for each visit; or if the attempt failed, one that says why.
    pub(super) attempts: Vec<Attempt>,
    /// One for each row, if the attempt is good.
    pub(super) visits: Vec<Visit>,
    pub(super) warnings: Vec<Warning>,
}

impl Made {
    pub(super) fn latest(&mut self) -> &mut Attempt {
        self.attempts.last_mut().expect("an attempt begins with its row")
    }

    fn add_row(&mut self, context: &Context, task: Task) {
        let mut attempt = context.pages.attempt(task, self.attempts.len());
        attempt.started = SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_secs());
        if context.settings.link_varies() {
            attempt.link = context.settings.link_for(task).to_string();
        }
        self.attempts.push(attempt);
    }
}

pub(super) fn make(context: &Context, task: Task) -> Result<Made, Error> {
    let mut made = Made::default();
    made.add_row(context, task);
    let name = made.latest().file_name();
    let pcap = context.file(PCAPS, &format!("{name}.pcap"))?;
    let partial = pcap.with_file_name(format!(".{name}.partial"));
    let outcome = match fetch(context, task, &mut made, &partial) {
        Err(Error::TunnelFailed(cause)) => Ok(Err(Failure(Status::TunnelFailed, cause))),
        outcome => outcome,
    };
    if !matches!(outcome, Ok(Ok(()))) {
        let _ = fs::remove_file(&partial);
    }
    match outcome? {
        Ok(()) => fs::rename(&partial, &pcap).during(format_args!("write {}", pcap.display()))?,
        Err(Failure(status, detail)) => {
            made.attempts.drain(..made.attempts.len() - 1);
            made.latest().status = status;
            made.latest().detail = detail;
        }
    }
    Ok(made)
}

fn fetch(context: &Context, task: Task, made: &mut Made, pcap: &Path) -> Result<Result<(), Failure>, Error> {
    let content = context.pages.content(task, context.serving)?;
    let mut gateways = gateways::start(context, context.settings.link_for(task))?;
    let turn = context.lab.launching.lock().unwrap_or_else(PoisonError::into_inner);
    if context.is_stopping() {
        return Err(Error::Stopped);
    }
    let networks = gateways.networks();
    let server = match content.zip(networks.web) {
        Some((content, web)) => Some(Server::start(web, Arc::clone(&context.authority), content)?),
        None => None,
    };
    let launched = context.launch(networks.client, networks.surroundings, server.as_ref())?;
    drop(turn);
    let mut window = match launched {
        Ok(window) => Some(window),
        Err(cause) => return Ok(Err(Failure(Status::BrowserCrash, cause))),
    };

    let openings = |step| match &server {
        Some(server) => server.web().turn_to(step),
        None => context.pages.openings(task, step),
    };
    gateways.record(pcap, &openings(0)[0].url)?;
    let mut loaded = load(context, openings(0), &mut *gateways, server.as_ref(), &mut window, made.latest())?;
    let mut later_starts = Vec::new();
    while loaded.is_ok() && made.attempts.len() < context.settings.sitting {
        let openings = openings(made.attempts.len());
        made.add_row(context, task);
        later_starts.push(SystemTime::now());
        loaded = load(context, openings, &mut *gateways, server.as_ref(), &mut window, made.latest())?;
    }
    // The tunnel stops before the browser, whose closing connections would wake it again.
    let sniffed = gateways.stop()?;
    let attempt = made.attempts.last_mut().expect("an attempt begins with its row");
    context.photograph(window, attempt)?;

    count(attempt, &sniffed.visit);
    attempt.capture_drops = Some(sniffed.drops);
    made.warnings.extend(gateways.note_carried(attempt, &sniffed, loaded.as_ref().ok().copied())?);
    let verdict = loaded.and_then(|_| check_whole(&sniffed)).and_then(|()| gateways.check(attempt, &sniffed));
    if verdict.is_err() {
        return Ok(verdict);
    }
    if later_starts.is_empty() {
        gateways.keep_logs(attempt, &sniffed)?;
        made.visits = vec![sniffed.visit];
        return Ok(Ok(()));
    }
    made.visits = sitting::split(&sniffed, &later_starts);
    sitting::forget_totals(attempt);
    for (attempt, visit) in made.attempts.iter_mut().zip(&made.visits) {
        count(attempt, visit);
    }
    Ok(Ok(()))
}

/// If the pages load, the least that the browser has received, in bytes.
fn load(
    context: &Context,
    openings: Vec<Opening>,
    gateways: &mut dyn Gateways,
    server: Option<&Server>,
    window: &mut Option<Window>,
    attempt: &mut Attempt,
) -> Result<Result<u64, Failure>, Error> {
    let loaded = watch::load(context, openings, window, attempt, || {
        Ok(Watched {
            packets: gateways.packets_moved()?,
            expected: server.is_some_and(Server::expects_more),
            unrequested: server.map_or(0, |server| server.web().unrequested()),
            resting: gateways.is_at_rest(),
        })
    })?;
    let Some(server) = server else { return Ok(loaded) };
    let Served { requests, missed, bytes } = server.take_served();
    attempt.requests = Some(requests.iter().sum());
    [attempt.requests_http1, attempt.requests_http2, attempt.requests_http3] = requests.map(Some);
    attempt.missed_requests = Some(missed);
    attempt.page_bytes = Some(bytes);
    Ok(loaded.and_then(|received| check_requests(server.web()).map(|()| received)))
}

fn count(attempt: &mut Attempt, visit: &Visit) {
    let packets = |direction| Some(visit.packets_going(direction).count() as u64);
    [attempt.packets_up, attempt.packets_down] = Direction::BOTH.map(packets);
    attempt.bytes = Some(Direction::BOTH.iter().map(|&direction| visit.bytes(direction)).sum());
}

fn check_whole(sniffed: &Sniffed) -> Result<(), Failure> {
    if sniffed.drops == 0 {
        Ok(())
    } else {
        Err(Failure(Status::CaptureDrops, format!("the capture dropped {} packets", sniffed.drops)))
    }
}
