use std::path::PathBuf;

use anyhow::Result;
use frontend::deniability;
use frontend::options::KnownData;

use crate::console::Console;

/// Work out how deniable each page is, from a Seculink dataset or a histories file
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  wfeval deniability histories.csv --view down --out results/\n  \
                        wfeval deniability crawl/ --model arrivals --prior popularity.csv\n  \
                        wfeval deniability crawl/ --learn-from plain/ --check stream/ --out results/")]
pub(crate) struct Deniability {
    /// A Seculink dataset, or the output of `wfeval histories`
    #[arg(value_name = "DATASET|HISTORIES.csv")]
    path: PathBuf,
    /// Write report.html and results.json here; the report also tries other --ticks
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    options: deniability::Options,
}

impl Deniability {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        let answer = self.options.run(KnownData::Path(&self.path), self.out.as_deref(), &console.caller())?;
        self.out.iter().try_for_each(|folder| answer.save(console, folder))?;
        console.print_results(&answer.results, &answer.lines)
    }
}
