//! `wfeval tunnel`: the VPN itself, and experiments on it.

#[cfg(feature = "live")]
mod guard;
#[cfg(feature = "live")]
mod keygen;
#[cfg(feature = "live")]
mod measure;
#[cfg(feature = "live")]
mod sentry;
mod simulate;
#[cfg(feature = "live")]
mod up;

use anyhow::Result;

use crate::console::Console;

/// Run the Seculink VPN between two hosts, or measure its cost
#[derive(clap::Subcommand)]
#[command(after_help = "Example:\n  wfeval tunnel simulate --rate 2800 --seconds 300")]
pub(crate) enum Tunnel {
    #[cfg(feature = "live")]
    Keygen(keygen::Keygen),
    #[cfg(feature = "live")]
    Guard(guard::GuardCommand),
    #[cfg(feature = "live")]
    Up(up::Up),
    Simulate(Box<simulate::Simulate>),
    #[cfg(feature = "live")]
    Measure(measure::Measure),
}

impl Tunnel {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        match self {
            #[cfg(feature = "live")]
            Self::Keygen(command) => command.run(console),
            #[cfg(feature = "live")]
            Self::Guard(command) => command.run(console),
            #[cfg(feature = "live")]
            Self::Up(command) => command.run(console),
            Self::Simulate(command) => command.run(console),
            #[cfg(feature = "live")]
            Self::Measure(command) => command.run(console),
        }
    }
}
