//! The lab's web: DNS and HTTPS for one visit.

mod authority;
mod dns;
mod edition;
mod folder;
mod server;
mod site;
mod together;

use std::net::Ipv4Addr;
use std::time::Duration;

use bytes::Bytes;

pub(crate) use authority::Authority;
pub(crate) use edition::Edition;
pub(crate) use folder::StaticSite;
pub(crate) use server::Server;
pub(crate) use site::Site;
pub(crate) use together::Together;

/// A named server.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    pub(crate) host: String,
    pub(crate) address: Ipv4Addr,
    /// Whether it offers HTTP/2 besides HTTP/1.1.
    pub(crate) http2: bool,
}

/// The answer to one request.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Resource {
    pub(crate) media_type: &'static str,
    pub(crate) body: Bytes,
    /// How long the server works before it answers.
    pub(crate) delay: Duration,
}

/// What a [`Server`] serves.
pub(crate) trait Content: Send + Sync + 'static {
    fn origins(&self) -> &[Origin];

    fn get(&self, host: &str, path: &str) -> Option<Resource>;

    /// How many objects a whole load would have asked for that nobody has.
    fn unrequested(&self) -> usize {
        0
    }
}
