//! Many visits, in parallel lanes, into one dataset.

mod attempt;
mod plan;

use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use datasets::{Manifest, Origin, Recorder, Status};
use serde::Serialize;
use tunnel::Parameters;

use self::plan::Plan;
use crate::error::During;
use crate::web::Authority;
use crate::{Browser, Error, Lab};

/// What to crawl, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrawlSettings {
    /// The scheduler's parameters; `None` for the padded tunnel without shaping.
    pub shaping: Option<Parameters>,
    /// How many of the built-in web's pages.
    pub pages: u64,
    /// Good visits wanted of each page.
    pub visits: u64,
    /// Visits at a time.
    pub lanes: usize,
    /// The seed of the built-in web and of the order of visits.
    pub seed: u64,
    /// How long a page may take to load.
    pub timeout: Duration,
    /// The most that the tunnel may be late, at the 99th percentile, in a good visit.
    pub max_lateness: Duration,
}

impl Default for CrawlSettings {
    /// The paper's study.
    fn default() -> Self {
        Self {
            shaping: Some(Parameters::default()),
            pages: 100,
            visits: 100,
            lanes: 8,
            seed: 0,
            timeout: Duration::from_secs(120),
            max_lateness: Duration::from_millis(2),
        }
    }
}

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
    /// Visits that failed at every attempt.
    pub given_up: usize,
}

/// The end of a run.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// This run's counts.
    #[serde(flatten)]
    pub progress: Progress,
    /// Good visits in the dataset, those of earlier runs included.
    pub visits: usize,
}

/// A crawl that is ready to start or resume.
pub struct Crawl<'a> {
    lab: &'a Lab,
    browser: &'a Browser,
    settings: CrawlSettings,
    folder: PathBuf,
    authority: Authority,
    shared: Mutex<Shared>,
}

struct Shared {
    recorder: Recorder,
    plan: Plan,
    progress: Progress,
}

impl<'a> Crawl<'a> {
    /// Opens the dataset in `folder`, and works out which visits it lacks.
    pub fn open(
        lab: &'a Lab,
        browser: &'a Browser,
        settings: CrawlSettings,
        folder: &Path,
    ) -> Result<Self, Error> {
        let recorder = Recorder::open(folder, &manifest(browser, &settings)?)?;
        let plan = Plan::new(settings.pages, settings.visits, settings.seed, recorder.attempts());
        let progress = Progress { planned: plan.remaining(), ..Progress::default() };
        let shared = Mutex::new(Shared { recorder, plan, progress });
        Ok(Self { lab, browser, settings, folder: folder.into(), authority: Authority::new()?, shared })
    }

    /// Makes the visits, calling `notify` at the start and after each attempt.
    pub fn run(self, notify: impl Fn(Progress) + Sync) -> Result<Summary, Error> {
        notify(self.shared().progress);
        std::thread::scope(|scope| {
            let work = || self.run_lane(&notify).inspect_err(|_| self.shared().plan.abandon());
            let lanes: Vec<_> = (0..self.settings.lanes).map(|_| scope.spawn(work)).collect();
            lanes
                .into_iter()
                .try_for_each(|lane| lane.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
        })?;
        let shared = self.shared();
        let visits = shared.recorder.attempts().iter().filter(|attempt| attempt.status == Status::Ok).count();
        Ok(Summary { progress: shared.progress, visits })
    }

    fn shared(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_lane(&self, notify: &impl Fn(Progress)) -> Result<(), Error> {
        self.lab.cores.work();
        loop {
            let Some(task) = self.shared().plan.take() else { return Ok(()) };
            let (attempt, visit) = attempt::make(self, task)?;
            let good = attempt.status == Status::Ok;
            let mut shared = self.shared();
            shared.recorder.record(attempt, &visit)?;
            if good {
                shared.progress.good += 1;
            } else if shared.plan.retry(task) {
                shared.progress.retried += 1;
            } else {
                shared.progress.given_up += 1;
            }
            notify(shared.progress);
        }
    }
}

fn manifest(browser: &Browser, settings: &CrawlSettings) -> Result<Manifest, Error> {
    let mut manifest = Manifest::new(Origin::Live);
    manifest.synthetic = true;
    manifest.defence = Some(if settings.shaping.is_some() { "seculink" } else { "plain" }.into());
    manifest.browser = Some(browser.version().into());
    manifest.seed = settings.seed;
    if let Some(parameters) = &settings.shaping {
        manifest.parameters = toml::Table::try_from(parameters.settings()).during("record the parameters")?;
    }
    manifest.crawl.insert("web".into(), "builtin".into());
    Ok(manifest)
}
