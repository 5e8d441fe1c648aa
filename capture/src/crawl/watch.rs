//! One page load, from navigation until the link is idle, under a deadline that the browser cannot stall.

use std::time::{Duration, Instant};

use datasets::{Attempt, Status};

use super::Crawl;
use super::attempt::Failure;
use super::plan::Task;
use crate::Error;
use crate::browser::{Loaded, Report, Window};

pub(super) const POLL: Duration = Duration::from_millis(50);
/// A page is done when it has loaded and sent nothing for this long.
pub(super) const QUIET: Duration = Duration::from_millis(1500);
/// A page that keeps talking is closed this long after its load event.
pub(super) const LINGER: Duration = Duration::from_secs(30);
/// How the titles of well-known walls and of error pages that claim success begin.
const WALL_TITLES: [&str; 16] = [
    "just a moment",
    "attention required",
    "access denied",
    "access to this page has been denied",
    "are you a robot",
    "robot check",
    "verify you are human",
    "human verification",
    "checking your browser",
    "pardon our interruption",
    "ddos-guard",
    "request rejected",
    "403 forbidden",
    "404 not found",
    "502 bad gateway",
    "503 service",
];

/// One look at the link.
pub(super) struct Watched {
    /// Whether the page's traffic has moved since the last look.
    pub(super) moved: bool,
    /// Whether the tunnel has come to rest, if it can be asked.
    pub(super) resting: Option<bool>,
}

pub(super) fn load(
    crawl: &Crawl,
    task: Task,
    window: &mut Option<Window>,
    attempt: &mut Attempt,
    mut look: impl FnMut() -> Result<Watched, Error>,
) -> Result<Result<(), Failure>, Error> {
    let (fail, timeout) = (|status, detail| Ok(Err(Failure(status, detail))), crawl.settings.timeout);
    let urls: Vec<String> = crawl.pages.tabs(task).into_iter().map(|page| crawl.pages.url(page)).collect();
    window.iter_mut().for_each(|window| window.navigate(&urls, crawl.settings.tab_gap));
    let began = Instant::now();
    let (mut loaded, mut last_activity) = (None, began);
    while !crawl.is_stopping() {
        std::thread::sleep(POLL);
        match window.as_ref().and_then(|window| window.next_report(Duration::ZERO)) {
            Some(Report::Loaded(tabs)) => {
                attempt.load_ms = tabs.iter().map(|tab| tab.load_ms).max();
                let Loaded { url, title, http_code, .. } = tabs[0].clone();
                (attempt.url, attempt.title, attempt.http_code) = (url, title, Some(http_code));
                if let Some(failure) = tabs.iter().find_map(|tab| objection(tab, crawl.settings.is_outside()))
                {
                    return Ok(Err(failure));
                }
                last_activity = Instant::now();
                loaded = Some(last_activity);
            }
            Some(Report::Unreachable(cause)) => return fail(Status::LoadError, cause),
            Some(Report::Crashed(cause)) => return fail(Status::BrowserCrash, cause),
            Some(Report::Ready { .. } | Report::Screenshot(_)) | None => {}
        }
        let link = look()?;
        if link.moved {
            last_activity = Instant::now();
        }
        let quiet = last_activity.elapsed() >= QUIET;
        match (loaded.map(|at| at.elapsed()), link.resting) {
            (None, _) if began.elapsed() > timeout => {
                return fail(Status::Timeout, format!("not loaded after {} s", timeout.as_secs()));
            }
            (Some(_), None | Some(true)) if quiet => return Ok(Ok(())),
            (Some(since), None) if since > 2 * LINGER => return Ok(Ok(())),
            (Some(since), Some(_)) if since > LINGER + timeout => {
                return fail(Status::Timeout, "the link did not go idle".into());
            }
            (Some(since), _) if since > LINGER && !quiet => {
                super::attempt::photograph(crawl, window.take(), attempt)?;
            }
            _ => {}
        }
    }
    Err(Error::Stopped)
}

/// Why what loaded is not the page. Only the real web puts up walls.
fn objection(tab: &Loaded, is_outside: bool) -> Option<Failure> {
    let title = tab.title.trim().to_lowercase();
    if is_outside && (tab.has_challenge || WALL_TITLES.iter().any(|wall| title.starts_with(wall))) {
        Some(Failure(Status::Challenge, format!("a challenge or block page, titled {:?}", tab.title)))
    } else if !(200..400).contains(&tab.http_code) || !tab.url.starts_with("http") {
        Some(Failure(Status::LoadError, format!("HTTP status {}", tab.http_code)))
    } else {
        tab.is_blank.then(|| Failure(Status::LoadError, "the page is blank".into()))
    }
}
