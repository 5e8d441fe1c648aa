use std::io::Write;

use anyhow::Result;

/// Print a script that completes wfeval's commands and options in a shell
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  wfeval completions bash > ~/.local/share/bash-completion/completions/wfeval"
)]
pub(crate) struct Completions {
    /// Which shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub(crate) fn run(&self, mut command: clap::Command) -> Result<()> {
        // The generator panics if it cannot write, as to a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "wfeval", &mut script);
        Ok(std::io::stdout().write_all(&script)?)
    }
}
