use std::path::PathBuf;

use anyhow::Result;
use datasets::{Destination, Format};
use frontend::options::{self, Input, Named, Shaping};
use frontend::{defend, wrong_call};

use crate::console::Console;

/// Replay recorded visits through a defence, and say what it cost
#[derive(clap::Args)]
#[command(after_help = format!("{}\n\nExamples:\n  wfeval defend visits/ --defence tamaraw --out tamaraw/\n  \
    wfeval defend visits/ --defence front --set dummies_up=2500 --set dummies_down=2500 --out front/\n  \
    wfeval defend visits/ --defence maybenot --set client=machines.txt --out mine/", options::catalogue()))]
pub(crate) struct Defend {
    /// One of those listed below
    #[arg(long, value_name = "NAME")]
    defence: Named,
    /// Change one of its settings
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = options::setting)]
    settings: Vec<(String, toml::Value)>,
    /// Where the defended dataset goes [default: nowhere; only the cost is printed]
    #[arg(long, value_name = "DATASET")]
    out: Option<PathBuf>,
    /// Replace what is at --out
    #[arg(long, requires = "out")]
    overwrite: bool,
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    shaping: Shaping,
}

impl Defend {
    pub(crate) fn run(&mut self, console: &Console) -> Result<()> {
        let shaping = self.shaping.settings();
        let defaults = toml::Table::try_from(tunnel::Settings::default())?;
        let changed =
            toml::Table::try_from(shaping)?.into_iter().filter(|(name, value)| defaults[name] != *value);
        self.defence.settings.extend(changed.chain(self.settings.iter().cloned()));
        let replay = self.defence.replay()?;
        let destination = self.out.as_ref().map(|out| Destination::new(out, self.overwrite)).transpose()?;
        let canonical = |path: &PathBuf| path.canonicalize().ok();
        if self.out.as_ref().and_then(canonical).is_some_and(|out| Some(out) == canonical(&self.input.path)) {
            return Err(wrong_call("--out is the dataset itself, whose recorded visits would be lost"));
        }
        console.start_threads()?;
        let defended = defend::run(
            &self.input.open(console)?,
            &self.defence.title(),
            &replay,
            self.out.as_deref(),
            &console.caller(),
        )?;
        destination.map(|destination| defended.dataset.save(&destination, Format::Own)).transpose()?;
        console.print_results(&defended.results, &defended.lines)
    }
}
