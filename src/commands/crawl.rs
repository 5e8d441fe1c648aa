use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use capture::{Browser, CrawlSettings, Lab, Summary};
use clap::{ValueEnum, value_parser};
use indicatif::ProgressBar;

use crate::console::Console;
use crate::options::{LabOptions, Shaping};

#[derive(Clone, Copy, ValueEnum)]
enum Web {
    /// Generated sites, served in the lab
    Builtin,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Tunnel {
    /// Encrypted, padded and shaped
    Seculink,
    /// Encrypted and padded only
    Plain,
}

/// Fetch pages with a real browser through a live tunnel, and capture the link
#[derive(clap::Args)]
#[command(after_help = "Run the same command again to resume.\n\n\
                        Example:\n  wfeval crawl --out crawl/ --pages 20 --visits 10")]
pub(crate) struct Crawl {
    /// The dataset's folder
    #[arg(long, value_name = "DATASET")]
    out: PathBuf,
    /// Where the pages come from
    #[arg(long, default_value = "builtin")]
    web: Web,
    /// What carries them
    #[arg(long, default_value = "seculink")]
    tunnel: Tunnel,
    /// How many pages
    #[arg(long, default_value_t = 100, value_name = "N", value_parser = value_parser!(u64).range(1..=10_000))]
    pages: u64,
    /// Good visits wanted of each page
    #[arg(long, default_value_t = 100, value_name = "N", value_parser = value_parser!(u64).range(1..=1000))]
    visits: u64,
    /// Visits at a time
    #[arg(long, default_value_t = 8, value_name = "N", value_parser = value_parser!(u16).range(1..=256))]
    lanes: u16,
    /// How long a page may take to load
    #[arg(long, default_value_t = 120, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..=3600))]
    timeout: u64,
    /// Retry a visit if over 1 % of its packets left later than this
    #[arg(long, default_value_t = 2, value_name = "MS")]
    max_lateness: u32,
    #[command(flatten)]
    lab: LabOptions,
    #[command(flatten)]
    shaping: Shaping,
}

impl Crawl {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let mut settings = CrawlSettings::default();
        settings.shaping = Some(self.shaping.parameters()?).filter(|_| self.tunnel == Tunnel::Seculink);
        (settings.pages, settings.visits, settings.seed) = (self.pages, self.visits, console.seed);
        (settings.lanes, settings.timeout) = (self.lanes.into(), Duration::from_secs(self.timeout));
        settings.max_lateness = Duration::from_millis(self.max_lateness.into());
        let (lab, browser) = self.lab.enter()?;
        let summary =
            crawl(&lab, &browser, settings, &self.out, &console.progress_bar().with_prefix("crawl"))?;
        console.print(&summary, &[describe(&self.out, &summary)])?;
        let failed = summary.progress.given_up;
        ensure!(
            failed == 0,
            "{failed} visits failed every attempt; visits.csv says why, and running again retries them"
        );
        Ok(())
    }
}

pub(super) fn crawl(
    lab: &Lab,
    browser: &Browser,
    settings: CrawlSettings,
    folder: &Path,
    bar: &ProgressBar,
) -> Result<Summary> {
    let summary = capture::Crawl::open(lab, browser, settings, folder)?.run(|progress| {
        bar.set_length(progress.planned as u64);
        bar.set_position((progress.good + progress.given_up) as u64);
        bar.set_message(format!("({} retried)", progress.retried));
    })?;
    bar.finish_and_clear();
    Ok(summary)
}

pub(super) fn describe(folder: &Path, summary: &Summary) -> String {
    let capture::Progress { good, retried, given_up, .. } = summary.progress;
    let (folder, visits) = (folder.display(), summary.visits);
    format!(
        "{folder} holds {visits} good visits: {good} new, {retried} attempts retried, {given_up} visits given up"
    )
}
