use anyhow::Result;

use super::output::{self, Output};
use crate::console::Console;
use crate::options::Input;

/// Write a dataset in another format, or its features
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  wfeval dataset convert captures/ --drop-acks --out visits.npz\n  \
                        wfeval dataset convert crawl/ --to libsvm --features cumul --out cumul.txt")]
pub(crate) struct Convert {
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    input: Input,
}

impl Convert {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let destination = self.output.destination()?;
        let (mut dataset, provenance) = self.input.open(console)?;
        output::record(&mut dataset, provenance);
        self.output.save(console, &dataset, &destination)
    }
}
