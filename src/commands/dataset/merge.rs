use std::path::PathBuf;

use anyhow::Result;
use frontend::options::Reading;

use super::output::Output;
use crate::console::Console;

/// Join datasets that were made with the same settings
#[derive(clap::Args)]
#[command(
    after_help = "A crawl's pcaps and logs stay where they are.\n\nExample:\n  wfeval dataset merge monday/ tuesday/ --out both/"
)]
pub(crate) struct Merge {
    /// Datasets in any format
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Join them even if their settings differ or they hold the same visit
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: Reading,
}

impl Merge {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        self.output.write(console, &self.paths, &self.reading, self.force)
    }
}
