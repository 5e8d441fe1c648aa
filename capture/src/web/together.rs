use std::net::Ipv4Addr;

use hyper::Method;
use url::Url;

use super::{Content, Opening, Origin, Resource, STRANGER};
use crate::lab::origin_address;

/// The pages of one visit's tabs, as one web. Origins that they share are served once.
pub(crate) struct Together {
    pages: Vec<Box<dyn Content>>,
    origins: Vec<(Ipv4Addr, Origin)>,
}

impl Together {
    pub(crate) fn new(pages: Vec<Box<dyn Content>>) -> Self {
        let mut origins = Vec::<(Ipv4Addr, Origin)>::new();
        for origin in pages.iter().flat_map(|page| page.origins()) {
            match origins.iter_mut().find(|(_, other)| other.host == origin.host) {
                Some((_, shared)) => shared.ports.extend(&origin.ports),
                None => {
                    origins.push((origin_address(origins.len() as u16, origin.round_trip_ms), origin.clone()))
                }
            }
        }
        Self { pages, origins }
    }

    pub(crate) fn openings(&self) -> Vec<Opening> {
        self.pages.iter().map(|page| page.opening()).collect()
    }

    /// The hosts that a browser would not ask DNS about, such as a recording's `127.0.0.1`, with their places in the lab.
    pub(crate) fn unnamed_hosts(&self) -> Vec<(String, Ipv4Addr)> {
        let is_unnamed = |host: &str| {
            host.parse::<std::net::IpAddr>().is_ok()
                || host.trim_end_matches('.').rsplit('.').next() == Some("localhost")
        };
        let hosts =
            self.origins.iter().map(|(address, origin)| (origin.host.trim_matches(['[', ']']), *address));
        hosts.filter(|(host, _)| is_unnamed(host)).map(|(host, address)| (host.into(), address)).collect()
    }

    pub(super) fn ports(&self) -> std::collections::BTreeSet<u16> {
        self.origins.iter().flat_map(|(_, origin)| origin.ports.iter().copied()).collect()
    }

    pub(super) fn address_of(&self, host: &str) -> Option<Ipv4Addr> {
        self.named(host).map(|(address, _)| *address).or(self.meets_strangers().then_some(STRANGER))
    }

    pub(super) fn origin_named(&self, host: &str) -> Option<&Origin> {
        self.named(host).map(|(_, origin)| origin)
    }

    fn named(&self, host: &str) -> Option<&(Ipv4Addr, Origin)> {
        self.origins.iter().find(|(_, origin)| origin.host.trim_end_matches('.').eq_ignore_ascii_case(host))
    }

    pub(super) fn origin_at(&self, address: Ipv4Addr) -> Option<&Origin> {
        self.origins.iter().find(|(own, _)| *own == address).map(|(_, origin)| origin)
    }

    pub(super) fn meets_strangers(&self) -> bool {
        self.pages.iter().any(|page| page.meets_strangers())
    }

    pub(super) fn get(&self, method: &Method, url: &Url) -> Option<Resource> {
        self.pages.iter().find_map(|page| page.get(method, url))
    }

    pub(crate) fn fell_short(&self) -> bool {
        self.pages.iter().any(|page| page.fell_short())
    }

    pub(crate) fn unrequested(&self) -> usize {
        self.pages.iter().map(|page| page.unrequested()).sum()
    }
}
