use std::path::PathBuf;

use anyhow::Result;
use datasets::csv_line;

use crate::console::Console;

/// Show a list of sites as wfeval reads it, as CSV. Nothing is fetched
#[derive(clap::Args)]
#[command(after_help = "Example:\n  wfeval dataset sites tranco.csv")]
pub(crate) struct Sites {
    /// `rank,domain` rows, bare domains or URLs
    list: PathBuf,
}

impl Sites {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let list = datasets::Sites::open(&self.list)?;
        console.warn(&list.warnings);
        let rows = list.sites.iter().map(|site| csv_line([&site.rank.to_string(), &site.url]));
        let lines: Vec<String> =
            [csv_line(["rank", "url"])].into_iter().chain(rows).map(|line| line.trim_end().into()).collect();
        console.print(&list, &lines)
    }
}
