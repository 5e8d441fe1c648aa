//! Many visits, in parallel lanes, into one dataset.

mod attempt;
mod external;
mod pages;
mod plan;
mod settings;
mod watch;

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use datasets::{Recorder, Status};
use serde::Serialize;

pub use self::external::External;
use self::pages::Pages;
use self::plan::{Outcome, Plan, Task};
pub use self::settings::{CrawlSettings, Link, Web};
use crate::lab::egress;
use crate::web::Authority;
use crate::{Browser, Error, Lab};

/// More than a busy host takes to wake an idle core. A crawl that allows this much lateness lets its cores sleep.
const SLOW_WAKING: std::time::Duration = std::time::Duration::from_millis(100);

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Progress {
    /// Visits that this run set out to make.
    pub planned: usize,
    /// Good visits that it has made.
    pub good: usize,
    /// Attempts that failed and were made again.
    pub retried: usize,
    /// Visits that failed at every attempt, or whose page was given up.
    pub given_up: usize,
    /// Since it began.
    pub seconds: f64,
}

/// The end of a run.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// This run's counts.
    #[serde(flatten)]
    pub progress: Progress,
    /// Good visits in the dataset, those of earlier runs included.
    pub visits: usize,
    /// This run's failed attempts, by status.
    pub failures: BTreeMap<&'static str, usize>,
    /// The pages that kept failing, each with its last failure.
    pub pages_given_up: BTreeMap<String, String>,
    /// Whether the run was stopped before its end.
    pub interrupted: bool,
}

/// A crawl that is ready to start or resume.
pub struct Crawl<'a> {
    lab: &'a Lab,
    browser: &'a Browser,
    settings: CrawlSettings,
    pages: Pages,
    folder: PathBuf,
    authority: Authority,
    /// slirp4netns, if the lab's tunnel leads to the real web.
    egress: Option<PathBuf>,
    stopping: Arc<AtomicBool>,
    shared: Mutex<Shared>,
}

struct Shared {
    recorder: Recorder,
    plan: Plan,
    summary: Summary,
}

impl<'a> Crawl<'a> {
    /// Opens the dataset in `folder`, and works out which visits it lacks.
    pub fn open(
        lab: &'a Lab,
        browser: &'a Browser,
        settings: CrawlSettings,
        folder: &Path,
    ) -> Result<Self, Error> {
        let egress = match (&settings.external, settings.is_outside()) {
            (Some(_), false) => {
                return Err(Error::missing(
                    "an external tunnel cannot reach the lab's web",
                    "Give --web internet",
                ));
            }
            (None, true) => Some(egress::find()?),
            _ => None,
        };
        let pages = Pages::new(&settings)?;
        let recorder = Recorder::open(folder, &settings.manifest(browser, &pages)?)?;
        let good = || recorder.attempts().iter().filter(|attempt| attempt.status == Status::Ok);
        let changes_sides = |page: Option<u64>, visit| {
            page.map_or(visit < pages.monitored, |page| {
                (pages.monitored..pages.monitored + settings.unmonitored).contains(&page)
            })
        };
        if let Some(attempt) = good().find(|attempt| changes_sides(attempt.page, attempt.visit)) {
            return Err(Error::missing(
                format_args!("{} would be both monitored and unmonitored", attempt.name),
                "Give the earlier --pages, or a new folder",
            ));
        }
        let done: HashSet<(Option<u64>, u64)> = good().map(|attempt| (attempt.page, attempt.visit)).collect();
        let is_done = |task: Task| {
            done.contains(&if task.page < pages.monitored {
                (Some(task.page), task.round)
            } else {
                (None, task.page)
            })
        };
        let plan = Plan::new(&settings, pages.monitored, is_done);
        remove_partial_files(folder);
        let summary = Summary {
            progress: Progress { planned: plan.remaining(), ..Progress::default() },
            visits: done.len(),
            ..Summary::default()
        };
        let (shared, authority) = (Mutex::new(Shared { recorder, plan, summary }), Authority::new()?);
        Ok(Self {
            lab,
            browser,
            settings,
            pages,
            folder: folder.into(),
            authority,
            egress,
            stopping: Arc::default(),
            shared,
        })
    }

    /// Setting this ends the run within moments. The visits under way are dropped, and made again on resuming.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.stopping)
    }

    fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }

    /// Makes the visits, calling `notify` at the start and after each attempt.
    pub fn run(self, notify: impl Fn(Progress) + Sync) -> Result<Summary, Error> {
        notify(self.shared().summary.progress);
        // A tunnel that is not ours would mix the lanes' traffic.
        let (began, lanes) =
            (Instant::now(), if self.settings.external.is_some() { 1 } else { self.settings.lanes });
        let is_strict = self.settings.shaping.is_some() && self.settings.max_lateness < SLOW_WAKING;
        let _awake = is_strict.then(|| self.lab.cores.stay_awake());
        std::thread::scope(|scope| {
            // Only the first failure counts: it stops the other lanes, and Ctrl-C fails what they had started.
            let work = || {
                self.run_lane(began, &notify).or_else(|error| {
                    if self.stopping.swap(true, Ordering::Relaxed) { Ok(()) } else { Err(error) }
                })
            };
            let lanes: Vec<_> = (0..lanes).map(|_| scope.spawn(work)).collect();
            lanes.into_iter().try_for_each(|lane| crate::returned(lane.join()))
        })?;
        Ok(Summary { interrupted: self.is_stopping(), ..self.shared().summary.clone() })
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_lane(&self, began: Instant, notify: &impl Fn(Progress)) -> Result<(), Error> {
        self.lab.cores.work();
        // Each lane has the lab's web to itself.
        let sites = |task| {
            self.pages
                .tabs(task)
                .into_iter()
                .filter(|_| self.settings.is_outside())
                .map(|page| self.pages.owner(page))
                .collect()
        };
        while self.shared().plan.remaining() > 0 && !self.is_stopping() {
            let task = self.shared().plan.take(began.elapsed(), sites);
            let Some(task) = task else {
                std::thread::sleep(4 * watch::POLL);
                continue;
            };
            let (attempt, visit) = attempt::make(self, task)?;
            let (status, name, detail) = (attempt.status, attempt.name.clone(), attempt.detail.clone());
            let Shared { recorder, plan, summary } = &mut *self.shared();
            recorder.record(attempt, &visit)?;
            match plan.settle(task, status, began.elapsed(), sites(task)) {
                Outcome::Good => {
                    (summary.progress.good, summary.visits) = (summary.progress.good + 1, summary.visits + 1)
                }
                Outcome::Retried => summary.progress.retried += 1,
                Outcome::VisitGivenUp => summary.progress.given_up += 1,
                Outcome::PageGivenUp(visits) => {
                    summary.progress.given_up += visits;
                    summary.pages_given_up.insert(name, detail);
                }
            }
            if status != Status::Ok {
                *summary.failures.entry(status.name()).or_default() += 1;
            }
            summary.progress.seconds = began.elapsed().as_secs_f64();
            notify(summary.progress);
        }
        Ok(())
    }
}

/// What a run that was killed had begun to write.
fn remove_partial_files(dataset: &Path) {
    let folders = ["", attempt::PCAPS, "tunnel-logs", "screenshots"]
        .into_iter()
        .filter_map(|name| fs::read_dir(dataset.join(name)).ok());
    let is_partial = |entry: &fs::DirEntry| {
        entry.file_name().to_str().is_some_and(|name| name.starts_with('.') && name.ends_with(".partial"))
    };
    folders.flatten().flatten().filter(is_partial).for_each(|entry| drop(fs::remove_file(entry.path())));
}
