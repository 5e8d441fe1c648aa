//! A visit through the user's own tunnel, of which only the capture tells anything.

use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

use datasets::{Attempt, Status, Visit, Warning, WarningKind};

use super::Crawl;
use super::attempt::{self, Failure};
use super::plan::Task;
use super::settling::{LINGER, QUIET, Watched};
use super::watch::{self, POLL};
use crate::Error;
use crate::browser::Surroundings;
use crate::error::During;
use crate::sniffer::{BUFFER_KIB, Sniffer};

/// An open capture on one of the host's interfaces, and how the browser reaches the tunnel that runs over it.
#[derive(Clone)]
pub struct External {
    pub(super) interface: String,
    pub(super) filter: String,
    pub(super) proxy: Option<String>,
    sniffer: Arc<Mutex<Sniffer>>,
}

impl fmt::Debug for External {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "External({}, {:?})", self.interface, self.filter)
    }
}

impl External {
    /// Must come before [`Lab::enter`](crate::Lab::enter), which gives up the right to capture on the host.
    pub fn open(interface: &str, filter: &str, proxy: Option<&str>) -> Result<Self, Error> {
        Self::open_with_buffer(interface, filter, proxy, BUFFER_KIB)
    }

    /// As [`open`](Self::open), with a kernel buffer of this size for the capture.
    pub fn open_with_buffer(
        interface: &str,
        filter: &str,
        proxy: Option<&str>,
        buffer_kib: u32,
    ) -> Result<Self, Error> {
        let fix =
            "Check --interface and --filter; capturing needs root, or `sudo setcap cap_net_raw=ep` on wfeval";
        let sniffer =
            Sniffer::start(interface, filter, buffer_kib).map_err(|cause| Error::missing(cause, fix))?;
        Ok(Self {
            interface: interface.into(),
            filter: filter.into(),
            proxy: proxy.map(Into::into),
            sniffer: Arc::new(sniffer.into()),
        })
    }

    pub(super) fn visit(
        &self,
        crawl: &Crawl,
        task: Task,
        attempt: &mut Attempt,
        pcap: &Path,
    ) -> Result<Result<Visit, Failure>, Error> {
        let mut sniffer = self.sniffer.lock().unwrap_or_else(PoisonError::into_inner);
        let surroundings = Surroundings { proxy: self.proxy.clone(), ..crawl.rig.settings.surroundings() };
        let mut window = match crawl.rig.browser.launch(crawl.rig.lab, None, surroundings)? {
            Ok((window, _)) => Some(window),
            Err(cause) => return Ok(Err(Failure(Status::BrowserCrash, cause))),
        };
        // A defence that never falls silent gets its visits all the same, after a wait.
        let began = Instant::now();
        let mut last_packet = began;
        while last_packet.elapsed() < QUIET && began.elapsed() < LINGER && !crawl.rig.is_stopping() {
            std::thread::sleep(POLL);
            last_packet = if sniffer.drain()? > 0 { Instant::now() } else { last_packet };
        }
        sniffer.record(pcap)?;
        let watched = watch::load(&crawl.rig, crawl.rig.pages.openings(task), &mut window, attempt, || {
            Ok(Watched { moved: sniffer.drain()? > 0, expected: false, incomplete: false, resting: None })
        })?;
        let sniffed = sniffer.finish(&own_addresses()?)?;
        attempt::photograph(&crawl.rig, window, attempt)?;
        let counted = attempt::count(attempt, &sniffed);
        if watched.is_ok() && sniffed.visit.is_empty() {
            let cause = format!(
                "a page loaded, but no packet on {} matched the filter, so it did not go through the tunnel",
                self.interface
            );
            return Err(Error::missing(cause, "Check --interface, --filter and --proxy"));
        }
        if sniffed.merged > 0 {
            attempt.detail =
                format!("{} packets are over 1500 bytes, probably merged by offloading", sniffed.merged);
            let text = format!(
                "some packets are over 1500 bytes, probably merged by offloading, and were not so on the wire. \
                 Run `sudo ethtool -K {} gro off gso off tso off`, and crawl into a new folder",
                self.interface
            );
            let share = sniffed.merged as f64 / sniffed.visit.len() as f64;
            crawl.warn(Warning::about_share(WarningKind::MergedPackets, share, text))?;
        }
        Ok(watched.and(counted).map(|()| sniffed.visit))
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
