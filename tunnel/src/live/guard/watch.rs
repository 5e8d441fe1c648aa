//! Notices when the guard under a running tunnel changes.

use std::fs;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{
    AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType, bind, recv, socket,
};

use super::settings::{Guard, Protection};

/// A guard, and the kernel's announcements of changes to routing rules and to the firewall.
pub struct GuardWatch {
    guard: Guard,
    announcements: Vec<OwnedFd>,
    protection: Protection,
}

impl GuardWatch {
    /// Starts to watch.
    pub fn new(guard: Guard) -> Self {
        let rules = [libc::RTNLGRP_IPV4_RULE, libc::RTNLGRP_IPV6_RULE];
        let firewall = [libc::NFNLGRP_NFTABLES as u32];
        // A kernel that lacks one of these cannot hold that layer of a guard either.
        let sockets = [
            subscribe(SockProtocol::NetlinkRoute, &rules),
            subscribe(SockProtocol::NetlinkNetFilter, &firewall),
        ];
        Self { announcements: sockets.into_iter().flatten().collect(), protection: guard.protection(), guard }
    }

    /// The protection now, or as soon as it may have changed, or after `patience`.
    pub fn wait(&mut self, patience: Duration) -> Protection {
        let mut sources: Vec<PollFd> =
            self.announcements.iter().map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN)).collect();
        if ppoll(&mut sources, Some(patience.into()), None).is_ok_and(|ready| ready > 0) {
            for socket in &self.announcements {
                while recv(socket.as_raw_fd(), &mut [0; 64], MsgFlags::empty()).is_ok() {}
            }
            self.protection = self.guard.protection();
        }
        self.protection
    }

    /// Whether this host forwards packets for others.
    pub fn forwards() -> bool {
        let switches = ["ipv4", "ipv6"]
            .into_iter()
            .filter_map(|family| fs::read_dir(format!("/proc/sys/net/{family}/conf")).ok())
            .flatten()
            .flatten();
        switches
            .filter_map(|interface| fs::read_to_string(interface.path().join("forwarding")).ok())
            .any(|value| value.trim() != "0")
    }
}

fn subscribe(protocol: SockProtocol, groups: &[u32]) -> nix::Result<OwnedFd> {
    let flags = SockFlag::SOCK_NONBLOCK | SockFlag::SOCK_CLOEXEC;
    let socket = socket(AddressFamily::Netlink, SockType::Raw, flags, protocol)?;
    let mask = groups.iter().fold(0, |mask, group| mask | 1 << (group - 1));
    bind(socket.as_raw_fd(), &NetlinkAddr::new(0, mask))?;
    Ok(socket)
}
