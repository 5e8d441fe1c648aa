use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use capture::{Browser, CrawlSettings, Lab, Tunnel};
use datasets::Dataset;
use frontend::results::Results;
use frontend::{attack, deniability};
use indicatif::MultiProgress;
use packing::View;
use serde_json::json;
use study::{Data, Subject};
use tunnel::Parameters;

use super::crawl;
use crate::console::Console;
use crate::lab::LabOptions;
use crate::watcher::Watcher;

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

        let subjects = self.analyse(console, &folders, &parameters)?;
        let results = Results::new(console.method(), json!({"datasets": subjects}));
        let report = reports::study(&subjects, &results.method);
        let parts = [
            attack::summary(&subjects[0]),
            attack::summary(&subjects[1]),
            deniability::summary(&subjects[1].deniability),
            attack::conclusion(&subjects[1]),
        ];
        results.save(console, &self.out, &report)?;
        console.print_results(&results, &parts.join(&String::new()))
    }

    fn analyse(
        &self,
        console: &Console,
        folders: &[PathBuf; 2],
        parameters: &Parameters,
    ) -> Result<[Subject; 2]> {
        let open = |folder: &Path| {
            Dataset::open(folder).map(|dataset| Data::new(folder.display().to_string(), dataset))
        };
        let plain = open(&folders[0])?;
        let shaped = open(&folders[1])?;
        let mut settings = attacks::Settings::default();
        settings.seed = console.seed;
        settings.trace = Some(study::trace_shape(parameters));
        let [baseline, mut subject] = study::contrast(&plain, &shaped, &settings, &Watcher::new(console))?;

        let recovered = study::recover(&shaped.dataset, parameters)?;
        subject.notes = recovered.warnings;
        subject.notes.extend(
            self.quick
                .then(|| "A quick run, with short traces and few visits: its figures mean little.".into()),
        );
        let mut packing = packing::Settings::default();
        packing.trace_ms = parameters.settings().trace_slots;
        packing.seed = console.seed;
        let subject = study::deniability::analyse(subject, recovered.histories, &View::ALL, &packing)?;
        Ok([baseline, study::deniability::with_other_roundings(subject)?])
    }

    fn settings(&self, seed: u64) -> (CrawlSettings, Parameters) {
        let mut settings = CrawlSettings::default();
        settings.pages = if self.quick { 3 } else { 8 };
        settings.visits = if self.quick { 4 } else { 10 };
        settings.seed = seed;
        let mut shaping = tunnel::Settings::default();
        if self.quick {
            shaping.trace_slots = 1000;
            shaping.trace_packets = 300;
            shaping.gamma = 32.0;
            shaping.zeta = 0.005;
        }
        let parameters = shaping.check().expect("the demo's settings are valid");
        settings.set_tunnel(Tunnel::seculink(parameters.clone()));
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
    plain.set_tunnel(Tunnel::Plain);
    let bars = MultiProgress::new();
    let summaries = std::thread::scope(|scope| {
        let start = |name: &'static str, settings, folder| {
            let bar = console.progress_bar().with_prefix(name);
            let bar = if console.quiet { bar } else { bars.add(bar) };
            scope.spawn(move || crawl::crawl(console, lab, browser, settings, folder, &bar))
        };
        let crawls = [start("plain", plain, &folders[0]), start("seculink", shaped, &folders[1])];
        crawls.map(|crawl| capture::returned(crawl.join()))
    });
    crawl::restore_signals()?;
    for (folder, summary) in folders.iter().zip(summaries) {
        let summary = summary?;
        for line in crawl::describe(folder, &summary).iter() {
            console.note(line);
        }
        ensure!(!summary.interrupted, "interrupted; the same command resumes");
    }
    Ok(())
}
