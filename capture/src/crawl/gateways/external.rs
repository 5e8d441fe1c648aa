//! The user's own tunnel, of which only the capture tells anything.

use std::net::IpAddr;
use std::path::Path;
use std::sync::{MutexGuard, PoisonError};
use std::time::Instant;

use datasets::{Attempt, Direction, Warning, WarningKind};

use super::interface::{Gateways, Networks, check_crossed};
use crate::Error;
use crate::browser::Surroundings;
use crate::crawl::context::Context;
use crate::crawl::external::External;
use crate::crawl::settling::{LINGER, QUIET};
use crate::crawl::watch::POLL;
use crate::error::During;
use crate::sniffer::{Sniffed, Sniffer};

pub(super) struct ExternalGateways<'a> {
    context: &'a Context<'a>,
    external: &'a External,
    sniffer: MutexGuard<'a, Sniffer>,
}

impl<'a> ExternalGateways<'a> {
    pub(super) fn start(context: &'a Context, external: &'a External) -> Self {
        Self { context, external, sniffer: external.sniffer.lock().unwrap_or_else(PoisonError::into_inner) }
    }
}

impl Gateways for ExternalGateways<'_> {
    fn networks(&self) -> Networks<'_> {
        let surroundings = Surroundings { proxy: self.external.proxy.clone(), ..Surroundings::default() };
        Networks { client: None, surroundings, web: None }
    }

    fn record(&mut self, pcap: &Path, _: &str) -> Result<(), Error> {
        // A defence that never falls silent gets its visits all the same, after a wait.
        let began = Instant::now();
        let mut last_packet = began;
        while last_packet.elapsed() < QUIET && began.elapsed() < LINGER && !self.context.is_stopping() {
            std::thread::sleep(POLL);
            if self.packets_moved()? > 0 {
                last_packet = Instant::now();
            }
        }
        self.sniffer.record(pcap)
    }

    fn packets_moved(&mut self) -> Result<u64, Error> {
        Ok(self.sniffer.drain()? as u64)
    }

    fn stop(&mut self) -> Result<Sniffed, Error> {
        self.sniffer.finish(&own_addresses()?)
    }

    fn note_carried(
        &self,
        attempt: &mut Attempt,
        sniffed: &Sniffed,
        received: Option<u64>,
    ) -> Result<Vec<Warning>, Error> {
        let interface = &self.external.interface;
        if let Some(received) = received
            && sniffed.drops == 0
        {
            let bytes_down = sniffed.visit.bytes(Direction::Down);
            check_crossed(attempt, bytes_down, received, "Check --interface, --filter and --proxy")?;
        }
        if sniffed.merged == 0 {
            return Ok(Vec::new());
        }
        attempt.detail =
            format!("{} packets are over 1500 bytes, probably merged by offloading", sniffed.merged);
        let text = format!(
            "some packets are over 1500 bytes, probably merged by offloading, and were not so on the wire. \
             Run `sudo ethtool -K {interface} gro off gso off tso off`, and crawl into a new folder"
        );
        let share = sniffed.merged as f64 / sniffed.visit.len() as f64;
        Ok(vec![Warning::about_share(WarningKind::MergedPackets, share, text)])
    }
}

fn own_addresses() -> Result<Vec<IpAddr>, Error> {
    let addresses = nix::ifaddrs::getifaddrs()
        .during("list the host's addresses")?
        .filter_map(|interface| interface.address);
    let ip = |address: nix::sys::socket::SockaddrStorage| {
        address
            .as_sockaddr_in()
            .map(|address| address.ip().into())
            .or(address.as_sockaddr_in6().map(|address| address.ip().into()))
    };
    Ok(addresses.filter_map(ip).collect())
}
