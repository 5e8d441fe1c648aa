use std::path::PathBuf;

use anyhow::{Result, anyhow};
use frontend::compare;
use frontend::options::{NamedList, Reading};
use study::Shard;

use crate::console::Console;
use crate::watcher::Watcher;

/// Set defences against attacks, with what each costs: live datasets, replayed defences or both
#[derive(clap::Args)]
#[command(
    after_help = "The baseline is the plain crawl, or else the first dataset if it records no defence. Defences are \
    replayed over it, and costs are measured against it. Run it again to resume.\n\nExamples:\n  \
    wfeval compare visits/ --defence seculink,tamaraw,front,front:dummies_down=2500 --out results/\n  \
    wfeval compare plain/ mine/ --max-accuracy 20% --out results/"
)]
pub(crate) struct Compare {
    /// Datasets in any format
    #[arg(required = true, value_name = "DATASET")]
    paths: Vec<PathBuf>,
    /// Defences to replay, each as NAME or NAME:SETTING=VALUE:…; `wfeval defend --help` lists them
    #[arg(long = "defence", value_name = "NAMES")]
    defences: Vec<NamedList>,
    /// Where the report and the finished cells go
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Do only the Ith of N shares of the work; the same command without this then writes the report
    #[arg(long, value_name = "I/N")]
    shard: Option<Shard>,
    #[command(flatten)]
    options: compare::Options,
    #[command(flatten)]
    reading: Reading,
}

impl Compare {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let settings = self.options.attacking.settings(console.seed)?;
        self.reading.monitored_only = !settings.open_world;
        let named = self.defences.iter().flat_map(|list| &list.0);
        let replays: Vec<_> =
            named.map(|named| Ok((named.title(), named.replay()?))).collect::<Result<_>>()?;
        console.start_threads()?;
        let datasets: Vec<_> =
            self.paths.iter().map(|path| self.reading.open(path, console)).collect::<Result<_>>()?;
        let job = self.options.job(&datasets, &replays, &settings, &self.out);
        let watcher = Watcher::new(console);
        if let Some(shard) = self.shard {
            let share = job.run_shard(shard, &watcher.caller())?;
            return console.print(&share, &[share.describe()]);
        }
        let (answer, failure) = job.run(&watcher.caller())?;
        answer.save(console, &self.out)?;
        let printed = console.print_results(&answer.results, &answer.lines);
        // A closed pipe is no failure, but must not hide one.
        failure.map_or(printed, |failure| Err(anyhow!(failure)))
    }
}
