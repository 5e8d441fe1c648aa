//! A tunnel that a recipe starts. Nothing that it says of itself is used: only what the link and its entry show.

use std::net::Ipv4Addr;
use std::path::Path;
use std::time::{Duration, Instant};

use datasets::{Attempt, Warning, WarningKind};
use url::Url;

use super::interface::{Gateways, Networks, check_crossed};
use crate::audit::Audit;
use crate::browser::Surroundings;
use crate::crawl::recipe_lanes::{RecipeLanes, Started};
use crate::error::During;
use crate::lab::{CLIENT_LINK_ADDRESS, RESOLVER};
use crate::recipe::Entry;
use crate::sniffer::{Sniffed, Sniffer};
use crate::{Error, Link};

/// It only has to show that something passed.
const ENTRY_BUFFER_KIB: u32 = 64;
/// Less than this beside the tunnel is a leak, but no bypass.
const LEAST_BYPASS_BYTES: u64 = 10_000;

pub(super) struct RecipeGateways<'a> {
    tunnel: Started<'a>,
    /// Sees the browser's own traffic enter and leave the tunnel, and none of the tunnel's padding.
    entry: Sniffer,
    least: Duration,
    recorded_from: Instant,
    audit: Audit,
    proxy: Option<String>,
}

impl<'a> RecipeGateways<'a> {
    pub(super) fn start(lanes: &'a RecipeLanes, link: Link) -> Result<Self, Error> {
        let mut tunnel = lanes.start(link)?;
        tunnel.wait_for_rest()?;
        let (device, filter, proxy) = match lanes.recipe.entry() {
            Entry::Route(device) => (device, String::new(), None),
            Entry::Socks(port) => {
                ("lo", format!("tcp port {port}"), Some(format!("socks5://{}:{port}", Ipv4Addr::LOCALHOST)))
            }
        };
        let entry = tunnel.lane().client.run(|| Sniffer::start(device, &filter, ENTRY_BUFFER_KIB));
        tunnel.check_alive()?;
        let (least, recorded_from) = (lanes.recipe.least(), Instant::now());
        Ok(Self { tunnel, entry: entry?, least, recorded_from, audit: Audit::default(), proxy })
    }
}

impl Gateways for RecipeGateways<'_> {
    fn networks(&self) -> Networks<'_> {
        let lane = self.tunnel.lane();
        let surroundings =
            Surroundings { resolver: Some(RESOLVER), proxy: self.proxy.clone(), ..Surroundings::default() };
        Networks { client: Some(&lane.client), surroundings, web: Some(&lane.web) }
    }

    fn record(&mut self, pcap: &Path, url: &str) -> Result<(), Error> {
        let address = Url::parse(url).during("read the page's address")?;
        self.tunnel.look()?;
        self.tunnel.lane().set_losing(true);
        self.recorded_from = Instant::now();
        self.tunnel.link.record_audited(pcap, Audit::of_visit_to(address.host_str().unwrap_or_default()))
    }

    fn packets_moved(&mut self) -> Result<u64, Error> {
        self.tunnel.look()?;
        // A device that has gone with its program cannot be read, which says less than the program's last output.
        let entered = self.entry.drain();
        self.tunnel.check_alive()?;
        let entered =
            entered.map_err(|cause| self.tunnel.failure(&format!("the tunnel's entry is gone: {cause}")));
        Ok(entered? as u64)
    }

    fn is_at_rest(&self) -> Option<bool> {
        Some(self.recorded_from.elapsed() >= self.least && self.tunnel.is_at_rest())
    }

    fn stop(&mut self) -> Result<Sniffed, Error> {
        self.tunnel.check_alive()?;
        let sniffed = self.tunnel.link.finish(&[CLIENT_LINK_ADDRESS.into()])?;
        self.audit = self.tunnel.link.take_audit();
        Ok(sniffed)
    }

    fn note_carried(
        &self,
        attempt: &mut Attempt,
        sniffed: &Sniffed,
        received: Option<u64>,
    ) -> Result<Vec<Warning>, Error> {
        let Audit { tunnel_bytes_down, outside_bytes_down, shows_name, ref leaks, .. } = self.audit;
        if let Some(received) = received
            && sniffed.drops == 0
        {
            let fix = "Check the recipe's routes, and that the tunnel sends its traffic to {server}";
            let half_the_page = attempt.page_bytes.unwrap_or(0) / 2;
            if outside_bytes_down > half_the_page.max(LEAST_BYPASS_BYTES) {
                let cause = format!(
                    "{} bypassed the tunnel: {outside_bytes_down} bytes came down the link outside it",
                    attempt.name
                );
                return Err(Error::missing(cause, fix));
            }
            check_crossed(attempt, tunnel_bytes_down + outside_bytes_down, received, fix)?;
        }
        let mut warnings = Vec::new();
        for leak in leaks {
            let text = format!(
                "{leak} passes outside the tunnel, where an eavesdropper sees whom it is for. The crawl's pcaps hold \
                 those packets whole. Send all of the browser's traffic through the tunnel"
            );
            warnings.push(Warning::new(WarningKind::OutsideTunnel, text));
        }
        if shows_name {
            let text =
                "the tunnel's packets hold the page's name in clear. Encrypt all that the tunnel carries";
            warnings.push(Warning::new(WarningKind::NameInClear, text));
        }
        Ok(warnings)
    }
}
