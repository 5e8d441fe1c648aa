use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use capture::{Browser, CrawlSettings, Lab};
use datasets::Dataset;
use defences::Overhead;
use indicatif::MultiProgress;
use packing::View;
use reports::{Provenance, Subject};
use serde_json::json;
use tunnel::Parameters;

use super::{attack, crawl, deniability};
use crate::console::Console;
use crate::options::LabOptions;
use crate::recovery;
use crate::results::Results;

/// Crawl a small synthetic web with and without Seculink, attack both, and write one report
#[derive(clap::Args)]
#[command(after_help = "Takes about five minutes on two cores. Run it again to resume.\n\n\
                        Example:\n  wfeval demo --out demo/")]
pub(crate) struct Demo {
    /// Where the two datasets and the report go
    #[arg(long, default_value = "wfeval-demo", value_name = "DIR")]
    out: PathBuf,
    /// Short traces and few visits: checks the installation, proves nothing
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    lab: LabOptions,
}

impl Demo {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let (lab, browser) = self.lab.enter()?;
        console.start_threads()?;
        let (settings, parameters) = self.settings(console.seed);
        let folders = [self.out.join("plain"), self.out.join("seculink")];
        console.note(format!(
            "Fetching {} synthetic pages {} times each with {}, with and without Seculink.",
            settings.pages,
            settings.visits,
            browser.version()
        ));
        crawl_both(console, &lab, &browser, settings, &folders)?;

        let (plain, mut baseline) = attacked(console, &folders[0], &parameters)?;
        let (shaped, mut subject) = attacked(console, &folders[1], &parameters)?;
        baseline.overhead = Some(Overhead::measure(&plain, Some(&plain)));
        subject.overhead = Some(Overhead::measure(&shaped, Some(&plain)));
        let recovery::Recovery { histories, warnings, .. } = recovery::recover(&shaped, &parameters)?;
        subject.notes = warnings;
        if self.quick {
            subject
                .notes
                .push("A quick run, with short traces and few visits: its figures mean little.".into());
        }
        let mut packing = packing::Settings::default();
        (packing.trace_ms, packing.seed) = (parameters.settings().trace_slots, console.seed);
        for view in View::ALL {
            subject.deniability.push(packing::analyse(&histories, view, &packing)?);
        }
        subject.by_ticks = deniability::by_ticks(&histories, &subject.deniability)?;
        subject.histories = Some(histories);

        let subjects = [baseline, subject];
        let results = Results::new(console, json!({"datasets": subjects}));
        let report = reports::study(&subjects, &results.method);
        let parts = [
            attack::summary(&subjects[0]),
            attack::summary(&subjects[1]),
            deniability::summary(&subjects[1].deniability),
            vec![report.headline().into()],
        ];
        results.save(console, &self.out, &report)?;
        console.print(&results, &parts.join(&String::new()))
    }

    fn settings(&self, seed: u64) -> (CrawlSettings, Parameters) {
        let (mut settings, mut shaping) = (CrawlSettings::default(), tunnel::Settings::default());
        (settings.pages, settings.visits, settings.lanes, settings.seed) = (8, 10, 10, seed);
        if self.quick {
            (settings.pages, settings.visits, settings.lanes) = (3, 4, 3);
            (shaping.trace_slots, shaping.trace_packets, shaping.gamma, shaping.zeta) =
                (1000, 300, 32.0, 0.005);
            // It has to pass on a busy machine, and nobody quotes its figures.
            settings.max_lateness = Duration::from_millis(50);
        }
        let parameters = shaping.check().expect("the demo's settings are valid");
        settings.shaping = Some(parameters.clone());
        (settings, parameters)
    }
}

/// The two crawls run side by side, so that both meet the same machine at the same time.
fn crawl_both(
    console: &Console,
    lab: &Lab,
    browser: &Browser,
    shaped: CrawlSettings,
    folders: &[PathBuf; 2],
) -> Result<()> {
    let mut plain = shaped.clone();
    (plain.shaping, plain.lanes) = (None, 3);
    let bars = MultiProgress::new();
    let summaries = std::thread::scope(|scope| {
        let start = |name: &'static str, settings, folder| {
            let bar = console.progress_bar().with_prefix(name);
            let bar = if console.quiet { bar } else { bars.add(bar) };
            scope.spawn(move || crawl::crawl(console, lab, browser, settings, folder, &bar))
        };
        let crawls = [start("plain", plain, &folders[0]), start("seculink", shaped, &folders[1])];
        crawls.map(|crawl| crawl.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    });
    crawl::restore_signals()?;
    for (folder, summary) in folders.iter().zip(summaries) {
        let summary = summary?;
        crawl::describe(folder, &summary).iter().for_each(|line| console.note(line));
        ensure!(!summary.interrupted, "interrupted; the same command resumes");
    }
    Ok(())
}

fn attacked(console: &Console, folder: &Path, parameters: &Parameters) -> Result<(Dataset, Subject)> {
    let dataset = Dataset::open(folder)?;
    let mut settings = attacks::Settings::default();
    (settings.seed, settings.trace) = (console.seed, Some(recovery::shape(parameters)));
    let mut subject = Subject::new(Provenance::new(folder.display().to_string(), dataset.manifest.clone()));
    console.warn(
        &subject.evaluation.insert(attack::evaluate(console, &dataset, None, &[], &settings)?).warnings,
    );
    Ok((dataset, subject))
}
