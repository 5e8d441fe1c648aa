//! The guard: what keeps tunnelled packets, and all that the kernel says about them, off the link.
//!
//! It has two layers, since other programs delete rules that are not theirs. The firewall closes every
//! leak. Without it, the routing rules close those of a tunnel that is down, and a tunnel that is up holds
//! its packets: see [`Protection::Damaged`].

mod firewall;
mod rules;
mod settings;
mod watch;

use std::io;
use std::path::Path;

use ipnet::IpNet;

pub use self::settings::{Guard, Interfaces, Protection};
pub use watch::GuardWatch;

use super::config_file::ConfigFile;
use super::{Error, Gateway};

impl Guard {
    /// Reads `text`, the contents of the configuration file at `path`.
    pub fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let file = ConfigFile::parse(path, text)?;
        let ports = [file.listen.map(|listen| listen.port()), file.peer.as_ref().map(|peer| peer.port)];
        Ok(Self {
            path: path.into(),
            gateway: file.gateway,
            table: file.table,
            transit: IpNet::aggregate(&file.addresses),
            routes: IpNet::aggregate(&file.routes),
            peer_sources: file.peer_sources.as_ref().map(IpNet::aggregate),
            ports: ports.into_iter().flatten().filter(|&port| port != 0).collect(),
            device: file.device,
        })
    }

    /// Which end it guards.
    pub fn gateway(&self) -> Gateway {
        self.gateway
    }

    /// Stops all forwarding on this host until a guard is applied or removed.
    pub fn block() -> Result<(), Error> {
        firewall::block().map_err(refused("stop forwarding"))
    }

    /// Puts the guard in place of any earlier one, with no moment between the two.
    pub fn apply(&self, interfaces: &Interfaces) -> Result<(), Error> {
        self.check(interfaces)?;
        check_existence(interfaces)?;
        // The firewall goes first: it changes at one stroke, and covers the moment without rules.
        firewall::apply(self, interfaces).map_err(refused("load the guard's firewall"))?;
        rules::apply(self, interfaces).map_err(refused("add the guard's routing rules"))
    }

    /// Takes the guard away, whole or not.
    pub fn remove(&self) -> Result<(), Error> {
        rules::remove(self).map_err(refused("delete the guard's routing rules"))?;
        firewall::remove(self).map_err(refused("delete the guard's firewall"))
    }

    /// What [`apply`](Self::apply) loads: an `nft` script, with the routing rules as comments.
    pub fn describe(&self, interfaces: &Interfaces) -> Result<String, Error> {
        self.check(interfaces)?;
        let rules = rules::wanted(self, interfaces);
        let comments: String = rules.iter().map(|rule| format!("# ip {}\n", rule.join(" "))).collect();
        Ok(comments + &firewall::script(self, interfaces))
    }

    /// Asks the kernel what is in place.
    pub fn protection(&self) -> Protection {
        match (firewall::protection(self), rules::protection(self)) {
            (Protection::Whole, Protection::Whole) => Protection::Whole,
            (Protection::Missing, Protection::Missing) => Protection::Missing,
            _ => Protection::Damaged,
        }
    }

    fn check(&self, interfaces: &Interfaces) -> Result<(), Error> {
        let Interfaces { users, bypass, local_dns, web } = interfaces;
        let fault = match self.gateway {
            Gateway::Client if users.is_empty() || !web.is_empty() => {
                Some("this is gateway A: name the users' interface with --users, and give no --web")
            }
            Gateway::Client if self.table.is_none_or(|table| table == 0 || (253..=255).contains(&table)) => {
                Some("the guard needs the tunnel's routes in a table of their own: add `table = 4740`")
            }
            Gateway::Server if web.is_empty() || !users.is_empty() || !bypass.is_empty() || *local_dns => {
                Some("this is gateway B: name the web's interface with --web, and nothing else")
            }
            Gateway::Server if self.peer_sources.is_none() || self.tunnelled().is_empty() => {
                Some("the guard needs the users' networks: list them in `routes`")
            }
            Gateway::Server if self.tunnelled().iter().any(|network| network.prefix_len() == 0) => {
                Some("the guard needs the users' networks alone, and /0 is every address")
            }
            _ => None,
        };
        fault.map_or(Ok(()), |fault| Err(Error::file(&self.path, fault)))?;
        let names: Vec<&String> = interfaces.names().collect();
        for (index, name) in names.iter().enumerate() {
            let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
            let cause = if !plain || name.is_empty() {
                "a name has only letters, digits, -, _ and ."
            } else if *name == &self.device || *name == "lo" {
                "it is not a network beside the tunnel"
            } else if names[..index].contains(name) {
                "it is named twice"
            } else {
                continue;
            };
            return Err(bad_interface(name, cause.into()));
        }
        Ok(())
    }
}

impl Interfaces {
    fn names(&self) -> impl Iterator<Item = &String> {
        self.users.iter().chain(&self.bypass).chain(&self.web)
    }
}

fn check_existence(interfaces: &Interfaces) -> Result<(), Error> {
    let listed =
        nix::net::if_::if_nameindex().map_err(|cause| Error::system("list interfaces")(cause.into()))?;
    let present: Vec<String> = listed.iter().map(|one| one.name().to_string_lossy().into_owned()).collect();
    match interfaces.names().find(|name| !present.contains(name)) {
        Some(name) => {
            Err(bad_interface(name, format!("it does not exist; there are {}", present.join(", "))))
        }
        None => Ok(()),
    }
}

fn bad_interface(name: &str, cause: String) -> Error {
    Error::system(format!("guard the interface `{name}`"))(io::Error::other(cause))
}

fn refused(action: &str) -> impl FnOnce(io::Error) -> Error {
    Error::system(format!("{action} (this needs CAP_NET_ADMIN)"))
}
