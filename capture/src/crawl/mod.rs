//! Many visits, in parallel lanes, into one dataset.

mod attempt;
mod context;
mod external;
mod failure;
mod gateways;
mod lanes;
mod lateness;
mod manifest;
mod pages;
mod plan;
mod recipe_lanes;
mod rest;
mod settings;
mod settling;
mod sharing;
mod tunnel;
mod watch;

use std::collections::{BTreeMap, HashSet};
use std::fs;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ::tunnel::{LiveDefence, Totals};
use datasets::{Attempt, Manifest, Recorder, Status, Visit, Warning};
use serde::Serialize;

use self::attempt::Made;
use self::context::Context;
pub use self::external::External;
use self::lanes::Lanes;
pub use self::lateness::Recover;
use self::plan::{Outcome, Plan, Task};
use self::recipe_lanes::RecipeLanes;
pub use self::settings::{CrawlSettings, Web};
pub use self::sharing::{SharedCrawl, Users};
pub use self::tunnel::Tunnel;
pub use crate::lab::Link;
use crate::lab::{Awake, egress};
use crate::recipe::Patience;
use crate::{Browser, Egress, Error, Lab};

/// More than a busy host takes to wake an idle core. Under a tighter limit on lateness, the tunnels' cores never sleep.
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
    /// The most visits that it made at once.
    pub lanes: usize,
    /// The requests that the lab's web got in its good visits.
    pub requests: u64,
    /// Those for which there was no answer.
    pub missed_requests: u64,
    /// What a user should know of its visits.
    pub warnings: Vec<String>,
    /// What a link that users shared sent in this run: up, then down.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub link: Option<[Totals; 2]>,
}

impl Summary {
    fn warn(&mut self, warning: &Warning) {
        self.warnings.push(warning.text.clone());
    }
}

/// A crawl that is ready to start or resume.
pub struct Crawl<'a> {
    context: Context<'a>,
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
        let mut context = Context::new(lab, browser, settings, folder)?;
        match (&context.tunnel, context.settings.is_outside()) {
            (Tunnel::External(_), false) => {
                return Err(Error::missing(
                    "an external tunnel cannot reach the lab's web",
                    "Give --web internet, or a recipe",
                ));
            }
            (Tunnel::Recipe(_), true) => {
                return Err(Error::missing(
                    "a recipe's tunnel cannot reach the real web",
                    "Crawl recordings, or use --tunnel external",
                ));
            }
            (Tunnel::Recipe(recipe), false) => {
                let patience =
                    Patience { limit: context.settings.timeout, stopping: Arc::clone(&context.stopping) };
                context.recipe_lanes = Some(RecipeLanes::try_out(recipe, lab, &context.settings, patience)?);
            }
            (Tunnel::External(_), true) | (_, false) => {}
            (_, true) => {
                context.egress = Some(egress::find(context.settings.egress.or(earlier_egress(folder)?))?)
            }
        }
        let Context { settings, pages, .. } = &context;
        let mut recorder = Recorder::open(folder, &context.manifest())?;
        let of_tunnel = context.recipe_lanes.as_ref().and_then(RecipeLanes::warning);
        for warning in settings.web.warning().into_iter().chain(of_tunnel.clone()) {
            recorder.warn(warning)?;
        }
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
        let plan = Plan::new(settings, pages.monitored, is_done);
        remove_partial_files(folder);
        let summary = Summary {
            progress: Progress { planned: plan.remaining(), ..Progress::default() },
            visits: done.len(),
            warnings: of_tunnel.into_iter().map(|warning| warning.text).collect(),
            ..Summary::default()
        };
        Ok(Self { context, shared: Mutex::new(Shared { recorder, plan, summary }) })
    }

    /// Has a late visit made again if the history that `recover` finds in it differs from the tunnel's log.
    pub fn recovering_with(mut self, recover: Box<Recover>) -> Self {
        self.context.recover = Some(recover);
        self
    }

    /// Setting this ends the run within moments. The visits under way are dropped, and made again on resuming.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.context.stopping)
    }

    /// Makes the visits, calling `notify` at the start and after each attempt.
    pub fn run(self, notify: impl Fn(Progress) + Sync) -> Result<Summary, Error> {
        notify(self.shared().summary.progress);
        let began = Instant::now();
        let has_schedule = self.context.tunnel.defence().is_some_and(LiveDefence::has_schedule);
        let is_strict = has_schedule && self.context.settings.max_lateness < SLOW_WAKING;
        let _tunnels_awake = is_strict.then(|| Awake::tunnels(self.context.lab.cores));
        let _all_awake = Awake::when_needed(self.context.lab.cores);
        let cores = self.context.lab.cores;
        let lanes = match (&self.context.tunnel, self.context.settings.lanes) {
            // A tunnel on the host would mix the lanes' traffic.
            (Tunnel::External(_), _) => Lanes::fixed(1, cores),
            (Tunnel::Recipe(recipe), 0) => {
                Lanes::for_this_machine(cores, is_strict).at_most(recipe.most_lanes())
            }
            (_, 0) => Lanes::for_this_machine(cores, is_strict),
            (_, count) => Lanes::fixed(count, cores),
        };
        std::thread::scope(|scope| {
            let work = || self.context.stop_on(self.run_lane(&lanes, began, &notify));
            let threads: Vec<_> = (0..lanes.most).map(|_| scope.spawn(work)).collect();
            threads.into_iter().try_for_each(|lane| crate::returned(lane.join()))
        })?;
        Ok(Summary {
            interrupted: self.context.is_stopping(),
            lanes: lanes.peak(),
            ..self.shared().summary.clone()
        })
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_lane(&self, lanes: &Lanes, began: Instant, notify: &impl Fn(Progress)) -> Result<(), Error> {
        self.context.lab.cores.work();
        // Each lane has the lab's web to itself.
        let sites = |task| {
            let pages = &self.context.pages;
            let tabs = if self.context.settings.is_outside() { pages.tabs(task) } else { Vec::new() };
            tabs.into_iter().map(|page| pages.owner(page)).collect()
        };
        while self.shared().plan.remaining() > 0 && !self.context.is_stopping() {
            let task = lanes.enter(|| self.shared().plan.take(began.elapsed(), sites));
            let Some((task, _turn)) = task else {
                std::thread::sleep(4 * watch::POLL);
                continue;
            };
            let Made { attempt, visit, warnings } = attempt::make(&self.context, task)?;
            let mut shared = self.shared();
            for warning in warnings {
                shared.warn(warning)?;
            }
            let outcome = shared.plan.settle(task, attempt.status, began.elapsed(), sites(task));
            shared.record(attempt, &visit, &outcome)?;
            shared.summary.progress.seconds = began.elapsed().as_secs_f64();
            notify(shared.summary.progress);
        }
        Ok(())
    }
}

impl Shared {
    fn warn(&mut self, warning: Warning) -> Result<(), Error> {
        if !self.summary.warnings.contains(&warning.text) {
            self.summary.warn(&warning);
        }
        Ok(self.recorder.warn(warning)?)
    }

    fn record(&mut self, attempt: Attempt, visit: &Visit, outcome: &Outcome) -> Result<(), Error> {
        let summary = &mut self.summary;
        match *outcome {
            Outcome::Good => {
                summary.progress.good += 1;
                summary.visits += 1;
                summary.requests += attempt.requests.unwrap_or(0);
                summary.missed_requests += attempt.missed_requests.unwrap_or(0);
            }
            Outcome::Retried => summary.progress.retried += 1,
            Outcome::VisitGivenUp => summary.progress.given_up += 1,
            Outcome::PageGivenUp(visits) => {
                summary.progress.given_up += visits;
                summary.pages_given_up.insert(attempt.name.clone(), attempt.detail.clone());
            }
        }
        if attempt.status != Status::Ok {
            *summary.failures.entry(attempt.status.name()).or_default() += 1;
        }
        Ok(self.recorder.record(attempt, visit)?)
    }
}

/// The way out that the crawl in `folder` began with, since the other shapes traffic differently.
fn earlier_egress(folder: &Path) -> Result<Option<Egress>, Error> {
    let named = |manifest: Manifest| match manifest.crawl.get("egress") {
        Some(_) => Egress::Passt,
        None => Egress::Slirp4netns,
    };
    Ok(Manifest::read(folder)?.map(named))
}

/// What a run that was killed had begun to write.
fn remove_partial_files(dataset: &Path) {
    let folders = ["", context::PCAPS, "tunnel-logs", "screenshots"]
        .into_iter()
        .filter_map(|name| fs::read_dir(dataset.join(name)).ok());
    let is_partial = |entry: &fs::DirEntry| {
        entry.file_name().to_str().is_some_and(|name| name.starts_with('.') && name.ends_with(".partial"))
    };
    for entry in folders.flatten().flatten().filter(is_partial) {
        drop(fs::remove_file(entry.path()));
    }
}
