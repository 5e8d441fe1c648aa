//! The lab's web: DNS, HTTP and HTTPS for one visit.

mod authority;
mod dependence;
mod dns;
mod edition;
mod folder;
mod rebuilt;
mod recorded;
mod server;
mod site;
mod together;

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::time::Duration;

use bytes::Bytes;
use hyper::header::{ACCESS_CONTROL_ALLOW_ORIGIN, CONTENT_TYPE, HeaderValue};
use hyper::{HeaderMap, Method, StatusCode};
use url::Url;

pub(crate) use self::folder::{StaticSite, static_sites};
pub(crate) use authority::Authority;
pub(crate) use edition::Edition;
pub(crate) use rebuilt::Rebuilt;
pub(crate) use recorded::Recorded;
pub(crate) use server::{Served, Server};
pub(crate) use site::Site;
pub(crate) use together::Together;

use crate::lab::{MAX_ROUND_TRIP_MS, SPARE_INDEX, origin_address};
use crate::recording::{Exchange, Recording};

const HTTPS_PORT: u16 = 443;
/// For a server whose distance is not known. The same for all, so that distance tells no page apart.
const USUAL_ROUND_TRIP_MS: u16 = 40;
/// Where a recorded page finds the hosts that its recording lacks, so that those requests can be counted.
pub(crate) const STRANGER: Ipv4Addr = origin_address(SPARE_INDEX, USUAL_ROUND_TRIP_MS);
/// A longer recorded wait is a connection held open for news, and would only hold up the visit.
const MAX_WAIT: Duration = Duration::from_secs(10);

/// A named server.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Origin {
    pub(crate) host: String,
    pub(crate) round_trip_ms: u16,
    /// Whether it offers HTTP/2 besides HTTP/1.1.
    pub(crate) http2: bool,
    pub(crate) ports: Vec<u16>,
}

impl Origin {
    fn https(host: String, round_trip_ms: u16, http2: bool) -> Self {
        Self { host, round_trip_ms, http2, ports: vec![HTTPS_PORT] }
    }

    /// The servers of a recording, at their recorded distances and with their recorded protocols.
    fn all_in(recording: &Recording) -> Vec<Self> {
        let round_trips = recording.round_trips();
        let mut origins = BTreeMap::<&str, Self>::new();
        for exchange in recording.exchanges.iter().chain(&recording.spare) {
            let millis = |time: &Duration| {
                (time.as_secs_f64() * 1e3).clamp(1.0, MAX_ROUND_TRIP_MS.into()).round() as u16
            };
            let round_trip_ms = round_trips.get(exchange.host()).map_or(USUAL_ROUND_TRIP_MS, millis);
            let origin = origins.entry(exchange.host()).or_insert_with(|| Self {
                ports: vec![80, HTTPS_PORT],
                ..Self::https(exchange.host().into(), round_trip_ms, false)
            });
            origin.http2 |= exchange.http2;
            if !origin.ports.contains(&exchange.port()) {
                origin.ports.push(exchange.port());
            }
        }
        origins.into_values().collect()
    }

    /// How long the server worked on `exchange`: its wait, less the round trip that the lab adds.
    fn delay_of(origins: &[Self], exchange: &Exchange) -> Duration {
        let origin = origins.iter().find(|origin| origin.host == exchange.host());
        let round_trip = Duration::from_millis(origin.map_or(0, |origin| origin.round_trip_ms.into()));
        exchange.wait.unwrap_or_default().saturating_sub(round_trip).min(MAX_WAIT)
    }
}

/// The answer to one request.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Resource {
    pub(crate) status: StatusCode,
    pub(crate) headers: HeaderMap,
    pub(crate) body: Bytes,
    /// How long the server works before it answers.
    pub(crate) delay: Duration,
}

impl Resource {
    /// A prompt, good answer that any page may read.
    fn new(media_type: &'static str, body: Bytes) -> Self {
        let headers = [(ACCESS_CONTROL_ALLOW_ORIGIN, "*"), (CONTENT_TYPE, media_type)];
        let headers =
            headers.into_iter().map(|(name, value)| (name, HeaderValue::from_static(value))).collect();
        Self { status: StatusCode::OK, headers, body, delay: Duration::ZERO }
    }
}

/// How the browser begins a page.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct Opening {
    pub(crate) url: String,
    /// Run before the page's own scripts, without crossing the link.
    pub(crate) script: Option<String>,
}

impl Opening {
    pub(crate) fn at(url: String) -> Self {
        Self { url, script: None }
    }
}

/// One page as a [`Server`] serves it.
pub(crate) trait Content: Send + Sync + 'static {
    fn opening(&self) -> Opening;

    fn origins(&self) -> &[Origin];

    fn get(&self, method: &Method, url: &Url) -> Option<Resource>;

    /// How many objects a whole load would have asked for that nobody has.
    fn unrequested(&self) -> usize {
        0
    }

    /// Whether so many of those are missing that what loaded was not the page.
    fn fell_short(&self) -> bool {
        self.unrequested() > 0
    }

    /// Whether names that are not its own lead to the [`STRANGER`], rather than nowhere.
    fn meets_strangers(&self) -> bool {
        false
    }
}
