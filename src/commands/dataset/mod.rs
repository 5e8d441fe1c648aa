//! `wfeval dataset`: check, convert and join datasets.

mod convert;
mod info;
mod merge;
mod output;
mod sites;

use anyhow::Result;

use crate::console::Console;

/// Check, convert and join datasets, in any format
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  wfeval dataset info captures/")]
pub(crate) enum Dataset {
    Info(info::Info),
    Convert(convert::Convert),
    Merge(merge::Merge),
    Sites(sites::Sites),
}

impl Dataset {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        match self {
            Self::Info(command) => command.run(console),
            Self::Convert(command) => command.run(console),
            Self::Merge(command) => command.run(console),
            Self::Sites(command) => command.run(console),
        }
    }
}
