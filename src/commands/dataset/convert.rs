use std::path::PathBuf;

use anyhow::Result;
use frontend::options::Reading;

use super::output::Output;
use crate::console::Console;

/// Write a dataset in another format, or its features
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  wfeval dataset convert captures/ --drop-acks --out visits.npz\n  \
                        wfeval dataset convert crawl/ --to libsvm --features cumul --out cumul.txt")]
pub(crate) struct Convert {
    /// Datasets in any format; several are joined, as by `merge`
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: Reading,
}

impl Convert {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        self.output.write(console, &self.paths, &self.reading, false)
    }
}
