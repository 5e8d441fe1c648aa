//! A real page, served from a recording that has its bodies.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use hyper::header::{CONTENT_ENCODING, HeaderValue};
use hyper::{Method, StatusCode};
use url::Url;

use super::edition::PIXEL;
use super::{Content, Opening, Origin, Resource};
use crate::recording::{Exchange, Recording};

/// The most filler for one answer whose body was not kept.
const MAX_FILLER_BYTES: u64 = 64 << 20;

pub(crate) struct Recorded {
    start: Url,
    origins: Vec<Origin>,
    /// By host and path, in the recorded order.
    candidates: HashMap<(String, String), Vec<Candidate>>,
}

struct Candidate {
    exchange: Exchange,
    resource: OnceLock<Resource>,
    is_used: AtomicBool,
}

impl Recorded {
    pub(crate) fn new(recording: Recording) -> Self {
        let origins = Origin::all_in(&recording);
        let start = recording.exchanges[0].url.clone();
        // The page's own answers are compressed now, so that the work does not show in its timing.
        let own =
            recording.exchanges.into_iter().map(|exchange| (resource(&exchange, &origins).into(), exchange));
        let spare = recording.spare.into_iter().map(|exchange| (OnceLock::new(), exchange));
        let mut candidates = HashMap::<_, Vec<Candidate>>::new();
        for (resource, exchange) in own.chain(spare) {
            let candidate = Candidate { exchange, resource, is_used: AtomicBool::new(false) };
            candidates.entry(place(&candidate.exchange.url)).or_default().push(candidate);
        }
        Self { start, origins, candidates }
    }
}

impl Content for Recorded {
    fn opening(&self) -> Opening {
        Opening::at(self.start.to_string())
    }

    fn origins(&self) -> &[Origin] {
        &self.origins
    }

    /// Scripts put times and random numbers in queries, so only the host and path must match. Among equals the
    /// answers come in their recorded order, and the last is repeated.
    fn get(&self, method: &Method, url: &Url) -> Option<Resource> {
        let rank = |(order, Candidate { exchange, is_used, .. }): &(usize, &Candidate)| {
            let turn = if is_used.load(Ordering::Relaxed) { Err(Reverse(*order)) } else { Ok(*order) };
            let is_useless = matches!(exchange.status, 0 | 304);
            (exchange.method != method, Reverse(likeness(&exchange.url, url)), is_useless, turn)
        };
        let leads_back =
            |exchange: &Exchange| exchange.url != *url && exchange.redirect().as_ref() == Some(url);
        let candidates = self.candidates.get(&place(url))?.iter().enumerate();
        let (_, best) =
            candidates.filter(|(_, candidate)| !leads_back(&candidate.exchange)).min_by_key(rank)?;
        best.is_used.store(true, Ordering::Relaxed);
        Some(best.resource.get_or_init(|| resource(&best.exchange, &self.origins)).clone())
    }

    fn meets_strangers(&self) -> bool {
        true
    }
}

fn place(url: &Url) -> (String, String) {
    (url.host_str().unwrap_or_default().into(), url.path().into())
}

/// Greater for a closer match: the whole query, its shared parameters, its shared start, and the scheme and port.
fn likeness(recorded: &Url, asked: &Url) -> (bool, usize, usize, bool) {
    let [ours, theirs] = [recorded, asked].map(|url| url.query().unwrap_or_default());
    let shared = theirs.split('&').filter(|parameter| ours.split('&').any(|own| own == *parameter)).count();
    let start = ours.bytes().zip(theirs.bytes()).take_while(|(a, b)| a == b).count();
    (ours == theirs, shared, start, recorded.origin() == asked.origin())
}

fn resource(exchange: &Exchange, origins: &[Origin]) -> Resource {
    let (body, encoding) = match &exchange.body {
        Some(body) => body.for_the_link(),
        None => (filler(exchange).into(), Some("identity")),
    };
    let mut headers = exchange.headers.clone();
    match encoding {
        Some("identity") => drop(headers.remove(CONTENT_ENCODING)),
        Some(other) => drop(headers.insert(CONTENT_ENCODING, HeaderValue::from_static(other))),
        None => {}
    }
    // A request that failed when it was recorded fails again.
    let status = StatusCode::from_u16(exchange.status).unwrap_or(StatusCode::BAD_GATEWAY);
    Resource { status, headers, body, delay: Origin::delay_of(origins, exchange) }
}

/// Something harmless of the recorded size.
fn filler(exchange: &Exchange) -> Vec<u8> {
    let is_picture = exchange.media_type().starts_with("image/") && exchange.wire_bytes > 0;
    let mut filler = if is_picture { PIXEL.to_vec() } else { Vec::new() };
    filler.resize(filler.len().max(exchange.wire_bytes.min(MAX_FILLER_BYTES) as usize), b' ');
    filler
}
