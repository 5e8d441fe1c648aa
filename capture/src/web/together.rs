use std::sync::Arc;

use super::{Content, Origin, Resource};
use crate::lab::origin_address;

/// The sites of several tabs, as one web. Origins that they share are served once.
pub(crate) struct Together {
    sites: Vec<Arc<dyn Content>>,
    origins: Vec<Origin>,
}

impl Together {
    pub(crate) fn new(sites: Vec<Arc<dyn Content>>) -> Self {
        let mut origins = Vec::<Origin>::new();
        for origin in sites.iter().flat_map(|site| site.origins()) {
            if origins.iter().all(|other| other.host != origin.host) {
                origins.push(Origin {
                    address: origin_address(origins.len() as u8, origin.address.octets()[3]),
                    ..origin.clone()
                });
            }
        }
        Self { sites, origins }
    }
}

impl Content for Together {
    fn origins(&self) -> &[Origin] {
        &self.origins
    }

    fn get(&self, host: &str, path: &str) -> Option<Resource> {
        self.sites.iter().find_map(|site| site.get(host, path))
    }

    fn unrequested(&self) -> usize {
        self.sites.iter().map(|site| site.unrequested()).sum()
    }
}
