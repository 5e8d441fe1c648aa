//! What the guard protects, and how well.

use std::path::{Path, PathBuf};

use ipnet::IpNet;

use crate::live::Gateway;

/// The guard of one configuration. It needs no key and no network, so it can be applied before either.
#[derive(Clone, Debug)]
pub struct Guard {
    pub(super) path: PathBuf,
    pub(super) gateway: Gateway,
    pub(super) device: String,
    pub(super) table: Option<u32>,
    /// The networks of the device's own addresses.
    pub(super) transit: Vec<IpNet>,
    pub(super) routes: Vec<IpNet>,
    /// Where the peer's packets may come from, or `None` for anywhere.
    pub(super) peer_sources: Option<Vec<IpNet>>,
    /// The ports of the tunnel's datagrams, as far as they are fixed.
    pub(super) ports: Vec<u16>,
}

/// The interfaces that a gateway may forward through. All others count as the link.
#[derive(Clone, Debug, Default)]
pub struct Interfaces {
    /// At gateway A: where the users are.
    pub users: Vec<String>,
    /// At gateway A: other networks, which are forwarded in clear.
    pub bypass: Vec<String>,
    /// At gateway A: whether users may ask the gateway itself for names.
    pub local_dns: bool,
    /// At gateway B: where the web is.
    pub web: Vec<String>,
}

/// How much of a guard is in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Protection {
    /// All of it.
    Whole,
    /// Part of it. Somebody meant this gateway to be guarded, so the tunnel must carry nothing.
    Damaged,
    /// None of it.
    Missing,
}

/// False on a kernel built or started without it, where no IPv6 packet can leak.
pub(super) fn has_ipv6() -> bool {
    Path::new("/proc/sys/net/ipv6").exists()
}

impl Guard {
    /// Every network behind the peer, and the tunnel's own.
    pub(super) fn tunnelled(&self) -> Vec<IpNet> {
        let sources = self.peer_sources.as_deref().unwrap_or_default();
        IpNet::aggregate(&[&self.transit, &self.routes, sources].concat())
    }
}
