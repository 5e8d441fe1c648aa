use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tunnel::live::KeyPair;

use crate::console::Console;

/// Make one gateway's keys: NAME.key stays with it, NAME.pub goes to the other gateway
#[derive(clap::Args)]
#[command(after_help = "Example:\n  wfeval tunnel keygen /etc/wfeval/a")]
pub(crate) struct Keygen {
    /// The two files' path, without an extension
    #[arg(default_value = "gateway")]
    name: PathBuf,
}

impl Keygen {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let [private, public] = [".key", ".pub"].map(|extension| {
            let mut path = self.name.clone().into_os_string();
            path.push(extension);
            PathBuf::from(path)
        });
        KeyPair::generate().save(&private, &public)?;
        let (private, public) = (private.display().to_string(), public.display().to_string());
        let line =
            format!("Wrote {private}, which stays on this gateway, and {public}, which goes to the other.");
        console.print(&json!({"private_key_file": private, "public_key_file": public}), &[line])
    }
}
