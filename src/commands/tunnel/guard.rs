use std::path::PathBuf;

use anyhow::Result;
use serde_json::json;
use tunnel::live::{Guard, Interfaces, Protection};

use crate::console::Console;

/// Keep tunnelled packets off the link, whether or not the tunnel runs
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("action").args(["remove", "check", "block"]).conflicts_with_all(["users", "bypass", "local_dns", "web", "print"]),
    after_help = "The guard stays until it is removed or the host restarts. Applying it again replaces it.\n\n\
                  Examples:\n  sudo wfeval tunnel guard /etc/wfeval/client.toml --users lan0\n  \
                  sudo wfeval tunnel guard /etc/wfeval/server.toml --web eth1"
)]
pub(crate) struct GuardCommand {
    /// The gateway's file, as for `tunnel up`
    #[arg(required_unless_present = "block", conflicts_with = "block")]
    config: Option<PathBuf>,
    /// At gateway A: the interfaces that the users are on
    #[arg(long, value_name = "INTERFACE,...", value_delimiter = ',')]
    users: Vec<String>,
    /// At gateway A: interfaces whose traffic is to be forwarded in clear, past the tunnel
    #[arg(long, value_name = "INTERFACE,...", value_delimiter = ',')]
    bypass: Vec<String>,
    /// At gateway A: let users ask its own DNS server, which you have sent through the tunnel
    #[arg(long)]
    local_dns: bool,
    /// At gateway B: the interfaces that lead to the web
    #[arg(long, value_name = "INTERFACE,...", value_delimiter = ',')]
    web: Vec<String>,
    /// Print the rules instead of applying them
    #[arg(long)]
    print: bool,
    /// Fail unless the whole guard is in place
    #[arg(long)]
    check: bool,
    /// Take the guard away
    #[arg(long)]
    remove: bool,
    /// Stop all forwarding until a guard is applied or removed
    #[arg(long)]
    block: bool,
}

impl GuardCommand {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let done = |state: &str, line: &str| console.print(&json!({"guard": state}), &[line.into()]);
        let Some(config) = &self.config else {
            Guard::block()?;
            return done("blocking", "Nothing is forwarded until a guard is applied or removed.");
        };
        let guard = Guard::parse(config, &datasets::read_text(config)?)?;
        let interfaces = Interfaces {
            users: self.users.clone(),
            bypass: self.bypass.clone(),
            local_dns: self.local_dns,
            web: self.web.clone(),
        };
        if self.print {
            let rules = guard.describe(&interfaces)?;
            return console
                .print(&json!({"rules": rules}), &rules.lines().map(String::from).collect::<Vec<_>>());
        }
        if self.remove {
            guard.remove()?;
            return done("removed", "The guard is gone: packets can now leave in clear.");
        }
        if !self.check {
            guard.apply(&interfaces)?;
        }
        match guard.protection() {
            Protection::Whole => done("whole", "The guard is in place."),
            Protection::Damaged => anyhow::bail!("the guard is incomplete: apply it again"),
            Protection::Missing => anyhow::bail!("no guard is in place, or it takes CAP_NET_ADMIN to see it"),
        }
    }
}
