//! A file for each command.

mod attack;
mod closed_form;
mod compare;
mod completions;
#[cfg(feature = "live")]
mod crawl;
mod dataset;
mod defend;
#[cfg(feature = "live")]
mod demo;
mod deniability;
mod explain;
mod histories;
mod tune;
mod tunnel;

use anyhow::Result;
use clap::{CommandFactory, Parser};

use crate::console::Console;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    #[cfg(feature = "live")]
    Demo(demo::Demo),
    #[cfg(feature = "live")]
    Crawl(crawl::Crawl),
    Attack(attack::Attack),
    Defend(defend::Defend),
    Compare(compare::Compare),
    Tune(tune::Tune),
    Histories(histories::Histories),
    Deniability(deniability::Deniability),
    Explain(explain::Explain),
    ClosedForm(closed_form::ClosedForm),
    #[command(subcommand)]
    Dataset(dataset::Dataset),
    #[command(subcommand)]
    Tunnel(tunnel::Tunnel),
    Completions(completions::Completions),
}

impl Command {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        match self {
            #[cfg(feature = "live")]
            Self::Demo(command) => command.run(console),
            #[cfg(feature = "live")]
            Self::Crawl(command) => command.run(console),
            Self::Attack(command) => command.run(console),
            Self::Defend(command) => command.run(console),
            Self::Compare(command) => command.run(console),
            Self::Tune(command) => command.run(console),
            Self::Completions(command) => command.run(Cli::command()),
            Self::Histories(command) => command.run(console),
            Self::Deniability(command) => command.run(console),
            Self::Explain(command) => command.run(console),
            Self::ClosedForm(command) => command.run(console),
            Self::Dataset(command) => command.run(console),
            Self::Tunnel(command) => command.run(console),
        }
    }
}

/// Measures how well a traffic-analysis defence hides which web page was fetched.
#[derive(Parser)]
#[command(name = "wfeval", version, max_term_width = 110, after_help = "Start with:\n  wfeval demo")]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    #[command(flatten)]
    pub(crate) console: Console,
}
