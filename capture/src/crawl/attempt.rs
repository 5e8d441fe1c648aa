//! One attempt at one visit, from an idle link to an idle link, through any tunnel.

use std::fs;
use std::path::Path;
use std::sync::{Arc, PoisonError};
use std::time::SystemTime;

use datasets::{Attempt, Direction, Status, Visit, Warning};

use super::context::{Context, PCAPS};
use super::failure::{Failure, check_requests};
use super::plan::Task;
use super::settling::Watched;
use super::{gateways, watch};
use crate::Error;
use crate::error::During;
use crate::sniffer::Sniffed;
use crate::web::{Served, Server};

/// What an attempt leaves, besides its files.
pub(super) struct Made {
    pub(super) attempt: Attempt,
    /// Empty unless the attempt is good.
    pub(super) visit: Visit,
    pub(super) warnings: Vec<Warning>,
}

pub(super) fn make(context: &Context, task: Task) -> Result<Made, Error> {
    let mut made =
        Made { attempt: context.pages.attempt(task), visit: Visit::default(), warnings: Vec::new() };
    made.attempt.started = SystemTime::UNIX_EPOCH.elapsed().ok().map(|since| since.as_secs());
    let name = made.attempt.file_name();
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
            made.attempt.status = status;
            made.attempt.detail = detail;
        }
    }
    Ok(made)
}

fn fetch(context: &Context, task: Task, made: &mut Made, pcap: &Path) -> Result<Result<(), Failure>, Error> {
    let attempt = &mut made.attempt;
    let content = context.pages.content(task)?;
    let mut gateways = gateways::start(context)?;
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

    let openings =
        server.as_ref().map_or_else(|| context.pages.openings(task), |server| server.web().openings());
    gateways.record(pcap, &openings[0].url)?;
    let loaded = watch::load(context, openings, &mut window, attempt, || {
        Ok(Watched {
            moved: gateways.has_moved()?,
            expected: server.as_ref().is_some_and(Server::expects_more),
            incomplete: server.as_ref().is_some_and(|server| server.web().unrequested() > 0),
            resting: gateways.is_at_rest(),
        })
    })?;
    // The tunnel stops before the browser, whose closing connections would wake it again.
    let sniffed = gateways.stop()?;
    context.photograph(window, attempt)?;

    let counted = count(attempt, &sniffed);
    if let Some(Served { requests, missed, bytes }) = server.as_ref().map(Server::served) {
        attempt.requests = Some(requests);
        attempt.missed_requests = Some(missed);
        attempt.page_bytes = Some(bytes);
    }
    made.warnings.extend(gateways.note_carried(attempt, &sniffed, loaded.as_ref().ok().copied())?);
    let verdict = loaded
        .and(counted)
        .and_then(|()| gateways.check(attempt, &sniffed))
        .and_then(|()| server.map_or(Ok(()), |server| check_requests(server.web())));
    if verdict.is_ok() {
        gateways.keep_logs(attempt, &sniffed)?;
        made.visit = sniffed.visit;
    }
    Ok(verdict)
}

/// Notes what was captured, and fails if that is not all.
fn count(attempt: &mut Attempt, sniffed: &Sniffed) -> Result<(), Failure> {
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
