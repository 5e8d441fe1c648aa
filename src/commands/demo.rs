use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use capture::{Browser, CrawlSettings, Lab, Tunnel};
use datasets::Dataset;
use frontend::options::Named;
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

const TUNNELS: [&str; 3] = ["plain", "seculink", "bounded"];
/// Of each page, through each tunnel. A few show exposure, but protection takes more.
const VISITS: [u64; 3] = [8, 10, 17];
const QUICK_VISITS: [u64; 3] = [4; 3];

/// Crawl a small synthetic web with no defence, with Seculink and with bounded, attack each, and write one report
#[derive(clap::Args)]
#[command(after_help = "Takes about six minutes on two cores. Run it again to resume.\n\n\
                        Example:\n  wfeval demo --out demo/")]
pub(crate) struct Demo {
    /// Where the three datasets and the report go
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
        let folders = TUNNELS.map(|name| self.out.join(name));
        console.note(format!(
            "Fetching {} synthetic pages again and again with {}: with no defence, with Seculink and with bounded.",
            settings.pages,
            browser.version()
        ));
        let tunnels =
            [crawl::plain_tunnel(&folders[0]), Tunnel::seculink(parameters.clone()), self.bounded()?];
        let mut crawls = Vec::new();
        for (tunnel, visits) in tunnels.into_iter().zip(if self.quick { QUICK_VISITS } else { VISITS }) {
            let mut settings = settings.clone();
            settings.set_tunnel(tunnel);
            settings.visits = visits;
            crawls.push(settings);
        }
        crawl_all(console, &lab, &browser, crawls, &folders)?;

        let subjects = self.analyse(console, &folders, &parameters)?;
        let results = Results::new(console.method(), json!({"datasets": subjects}));
        let report = reports::study(&subjects, &results.method);
        let parts = [
            attack::summary(&subjects[0]),
            attack::summary(&subjects[1]),
            deniability::summary(&subjects[1].deniability),
            attack::conclusion(&subjects[1]),
            attack::summary(&subjects[2]),
            attack::conclusion(&subjects[2]),
        ];
        results.save(console, &self.out, &report)?;
        console.print_results(&results, &parts.join(&String::new()))
    }

    fn analyse(
        &self,
        console: &Console,
        folders: &[PathBuf; 3],
        parameters: &Parameters,
    ) -> Result<[Subject; 3]> {
        let open = |folder: &Path| {
            Dataset::open(folder).map(|dataset| Data::new(folder.display().to_string(), dataset))
        };
        let plain = open(&folders[0])?;
        let shaped = open(&folders[1])?;
        let mut settings = attacks::Settings::default();
        settings.seed = console.seed;
        settings.trace = Some(study::trace_shape(parameters));
        let watcher = Watcher::new(console);
        let [baseline, mut subject] = study::contrast(&plain, &shaped, &settings, &watcher)?;
        settings.trace = None;
        let mut bounded = study::contrast_with(&baseline, &plain, &open(&folders[2])?, &settings, &watcher)?;

        let recovered = study::recover(&shaped.dataset, parameters)?;
        subject.notes = recovered.warnings;
        if self.quick {
            for notes in [&mut subject.notes, &mut bounded.notes] {
                notes.push("A quick run, with short traces and few visits: its figures mean little.".into());
            }
        }
        let mut packing = packing::Settings::default();
        packing.trace_ms = parameters.settings().trace_slots;
        packing.seed = console.seed;
        let subject = study::deniability::analyse(subject, recovered.histories, &View::ALL, &packing)?;
        Ok([baseline, study::deniability::with_other_roundings(subject)?, bounded])
    }

    fn bounded(&self) -> Result<Tunnel> {
        let written = if self.quick { "bounded:stops=4/8:quiet=1" } else { "bounded" };
        let named: Named = written.parse().map_err(anyhow::Error::msg)?;
        let (defence, parameters) = named.live()?;
        Ok(Tunnel::Defended { name: named.defence.name().into(), parameters, defence })
    }

    fn settings(&self, seed: u64) -> (CrawlSettings, Parameters) {
        let mut settings = CrawlSettings::default();
        settings.pages = if self.quick { 3 } else { 6 };
        settings.seed = seed;
        let mut shaping = tunnel::Settings::default();
        if self.quick {
            shaping.trace_slots = 1000;
            shaping.trace_packets = 300;
            shaping.gamma = 32.0;
            shaping.zeta = 0.005;
        }
        let parameters = shaping.check().expect("the demo's settings are valid");
        (settings, parameters)
    }
}

/// The crawls run side by side, so that all meet the same machine at the same time.
fn crawl_all(
    console: &Console,
    lab: &Lab,
    browser: &Browser,
    all: Vec<CrawlSettings>,
    folders: &[PathBuf; 3],
) -> Result<()> {
    let bars = MultiProgress::new();
    let summaries: Vec<_> = std::thread::scope(|scope| {
        let mut crawls = Vec::new();
        for ((name, settings), folder) in TUNNELS.into_iter().zip(all).zip(folders) {
            let bar = console.progress_bar().with_prefix(name);
            let bar = if console.quiet { bar } else { bars.add(bar) };
            crawls.push(scope.spawn(move || crawl::crawl(console, lab, browser, settings, folder, &bar)));
        }
        crawls.into_iter().map(|crawl| capture::returned(crawl.join())).collect()
    });
    crawl::restore_signals()?;
    for (folder, summary) in folders.iter().zip(summaries) {
        let summary = summary?;
        for line in &crawl::describe(folder, &summary) {
            console.note(line);
        }
        ensure!(!summary.interrupted, "interrupted; the same command resumes");
    }
    Ok(())
}
