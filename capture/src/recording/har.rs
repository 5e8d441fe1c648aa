//! HTTP Archive 1.2, as browsers, Playwright and proxies write it. Files that an entry names are never opened.

use std::collections::{BTreeMap, HashSet};
use std::time::Duration;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use hyper::header::{CONTENT_TYPE, HeaderValue, LOCATION};
use serde::Deserialize;
use serde_json::Value;
use time::format_description::well_known::Iso8601;
use time::{OffsetDateTime, PrimitiveDateTime};

use super::archive::{Archive, Load};
use super::exchange::web_url;
use super::{Body, Exchange, Role};

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);
/// Longer times are damage.
const MAX_MILLIS: f64 = 3.6e6;

#[derive(Deserialize)]
struct Har {
    log: Log,
}

#[derive(Deserialize)]
struct Log {
    entries: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Entry {
    pageref: Option<String>,
    started_date_time: String,
    time: Option<f64>,
    request: Request,
    response: Option<Response>,
    timings: Option<Timings>,
    #[serde(rename = "_initiator")]
    initiator: Option<Value>,
    #[serde(rename = "_resourceType")]
    resource_type: Option<String>,
    #[serde(rename = "_fromCache")]
    from_cache: Option<Value>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Request {
    method: Option<String>,
    url: String,
    headers: Option<Vec<Header>>,
    body_size: Option<f64>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Response {
    status: Option<f64>,
    http_version: Option<String>,
    headers: Option<Vec<Header>>,
    content: Option<Content>,
    #[serde(rename = "redirectURL")]
    redirect_url: Option<String>,
    headers_size: Option<f64>,
    body_size: Option<f64>,
    #[serde(rename = "_transferSize")]
    transfer_size: Option<f64>,
}

#[derive(Deserialize)]
struct Header {
    name: String,
    value: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase")]
struct Content {
    size: Option<f64>,
    mime_type: Option<String>,
    text: Option<String>,
    encoding: Option<String>,
}

#[derive(Clone, Copy, Default, Deserialize)]
struct Timings {
    connect: Option<f64>,
    ssl: Option<f64>,
    wait: Option<f64>,
    receive: Option<f64>,
}

pub(super) fn parse(bytes: &[u8]) -> Result<Archive, String> {
    let text = match str::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => text.trim_start_matches('\u{FEFF}').into(),
        _ => datasets::decode_text(bytes),
    };
    if !text.trim_start().starts_with('{') {
        return Err("it is neither a HAR nor a WARC file".into());
    }
    let Har { log } = serde_json::from_str(&with_whole_characters(&text)).map_err(complaint)?;
    let mut entries = Vec::new();
    for (number, entry) in (1..).zip(log.entries) {
        let started = moment(&entry.started_date_time)
            .ok_or_else(|| format!("entry {number}: startedDateTime is not an ISO 8601 time"))?;
        entries.push((started, number, entry));
    }
    entries.sort_by_key(|(started, ..)| *started);
    let origin = entries.first().map(|(started, ..)| *started);

    let mut archive = Archive::default();
    let mut pages = BTreeMap::<Option<String>, Vec<usize>>::new();
    let mut page = entries.iter().find_map(|(.., entry)| entry.pageref.clone());
    let mut fetched = HashSet::new();
    for (started, number, mut entry) in entries {
        // What workers fetch belongs to no page, so it goes with the latest.
        page = entry.pageref.take().or(page);
        let Some(url) = web_url(&entry.request.url) else { continue };
        let is_repeat = !fetched.insert((page.clone(), url.clone()));
        if is_repeat && entry.from_cache.is_some() {
            continue;
        }
        let mut exchange = entry.exchange(url).map_err(|cause| format!("entry {number}: {cause}"))?;
        exchange.started = origin.map_or(Duration::ZERO, |origin| (started - origin).unsigned_abs());
        pages.entry(page.clone()).or_default().push(archive.exchanges.len());
        archive.exchanges.push(exchange);
    }
    let load = |members: Vec<usize>| {
        let start = *members.iter().find(|&&member| archive.exchanges[member].opens_page())?;
        Some(Load { start, members })
    };
    let mut loads: Vec<Load> = pages.into_values().filter_map(load).collect();
    loads.sort_by_key(|load| load.start);
    Ok(Archive { loads, ..archive })
}

/// Never the offending value, which may be a secret.
fn complaint(error: serde_json::Error) -> String {
    let message = error.to_string();
    let message = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    let cause = match message.rsplit_once(", expected ") {
        Some((_, wanted)) if error.is_data() => format!("expected {wanted}"),
        _ => message.into(),
    };
    format!("line {}, column {}: not a valid HAR: {cause}", error.line(), error.column())
}

/// Browsers write half of a surrogate pair where a body held one, and JSON parsers refuse that.
fn with_whole_characters(json: &str) -> String {
    let surrogate = |text: &str| {
        let unit = u16::from_str_radix(text.strip_prefix("\\u")?.get(..4)?, 16).ok()?;
        (0xD800..0xE000).contains(&unit).then_some(unit)
    };
    let mut whole = String::with_capacity(json.len());
    let mut rest = json;
    while let Some(backslash) = rest.find('\\') {
        whole += &rest[..backslash];
        rest = &rest[backslash..];
        let (length, replacement) = match surrogate(rest) {
            Some(..0xDC00) if surrogate(&rest[6..]).is_some_and(|low| low >= 0xDC00) => (12, None),
            Some(_) => (6, Some("\\ufffd")),
            None => (if rest.starts_with("\\\\") { 2 } else { 1 }, None),
        };
        whole += replacement.unwrap_or(&rest[..length]);
        rest = &rest[length..];
    }
    whole + rest
}

fn moment(text: &str) -> Option<OffsetDateTime> {
    let without_offset =
        || PrimitiveDateTime::parse(text, &Iso8601::DEFAULT).map(PrimitiveDateTime::assume_utc);
    OffsetDateTime::parse(text, &Iso8601::DEFAULT).or_else(|_| without_offset()).ok()
}

/// The format writes -1 for what it does not know.
fn positive(number: Option<f64>) -> Option<f64> {
    number.filter(|&number| number > 0.0)
}

fn duration(millis: Option<f64>) -> Option<Duration> {
    positive(millis).map(|millis| Duration::from_secs_f64(millis.min(MAX_MILLIS) / 1e3))
}

fn header<'a>(headers: &'a Option<Vec<Header>>, name: &str) -> Option<&'a str> {
    headers.iter().flatten().find(|header| header.name.eq_ignore_ascii_case(name))?.value.as_deref()
}

impl Entry {
    fn exchange(self, url: url::Url) -> Result<Exchange, String> {
        let Timings { connect, ssl, wait, receive } = self.timings.unwrap_or_default();
        // The format counts TLS as part of connecting, but not every tool does.
        let tcp =
            positive(connect).map(|whole| whole - positive(ssl).filter(|&tls| tls < whole).unwrap_or(0.0));
        let mut exchange = Exchange {
            method: self.request.method.and_then(|method| method.parse().ok()).unwrap_or_default(),
            initiator: self.initiator.as_ref().and_then(initiator).and_then(web_url),
            referrer: header(&self.request.headers, "referer").and_then(web_url),
            sent_bytes: positive(self.request.body_size).unwrap_or(0.0) as u64,
            duration: duration(self.time).unwrap_or_default(),
            handshake: duration(tcp),
            wait: if self.from_cache.is_none() { duration(wait) } else { None },
            receiving: duration(receive).unwrap_or_default(),
            ..Exchange::new(url)
        };
        self.response.unwrap_or_default().answer(&mut exchange)?;
        let role = header(&self.request.headers, "sec-fetch-dest").or(self.resource_type.as_deref());
        exchange.role = role.map_or_else(|| Role::guessed(&exchange), Role::named);
        Ok(exchange)
    }
}

/// Chromium gives the document's address or a script's stack; WebPageTest gives the address alone.
fn initiator(value: &Value) -> Option<&str> {
    let stacks = std::iter::successors(value.get("stack"), |stack| stack.get("parent"));
    let mut callers = stacks.filter_map(|stack| stack.pointer("/callFrames/0/url"));
    value.as_str().or_else(|| value.get("url").or_else(|| callers.next())?.as_str())
}

impl Response {
    fn answer(self, exchange: &mut Exchange) -> Result<(), String> {
        let content = self.content.unwrap_or_default();
        exchange.status = self.status.filter(|status| (200.0..600.0).contains(status)).unwrap_or(0.0) as u16;
        let version = self.http_version.unwrap_or_default().to_ascii_lowercase();
        exchange.http2 =
            ["h2", "h3", "http/2", "http/3", "quic"].iter().any(|name| version.starts_with(name));
        exchange.head_bytes =
            if exchange.http2 { None } else { positive(self.headers_size).map(|size| size as u64) };
        for Header { name, value } in self.headers.iter().flatten() {
            exchange.add_header(name, value.as_deref().unwrap_or_default().as_bytes());
        }
        for (name, value) in [(CONTENT_TYPE, &content.mime_type), (LOCATION, &self.redirect_url)] {
            if let Some(value) = value.as_ref().filter(|value| !value.is_empty() && *value != "x-unknown")
                && !exchange.headers.contains_key(&name)
            {
                exchange.add_header(name.as_str(), value.as_bytes());
            }
        }

        let transferred =
            positive(self.transfer_size).map(|all| all - exchange.head_bytes.unwrap_or(0) as f64);
        let declared = header(&self.headers, "content-length").and_then(|length| length.trim().parse().ok());
        // A download that was broken off declares far more than came.
        let declared = declared.zip(positive(content.size)).map(|(declared, came)| f64::min(declared, came));
        let size = [self.body_size, transferred, declared, content.size].into_iter().find_map(positive);
        exchange.wire_bytes = size.unwrap_or(0.0) as u64;

        let Some(text) = content.text.filter(|text| !text.is_empty()) else { return Ok(()) };
        let bytes = if content.encoding.as_deref() == Some("base64") {
            let symbols: Vec<u8> = text.bytes().filter(|byte| !byte.is_ascii_whitespace()).collect();
            BASE64.decode(symbols).map_err(|_| "its body is not the base64 that it claims to be")?
        } else {
            if !text.is_ascii() {
                declare_utf8(exchange);
            }
            text.into_bytes()
        };
        if exchange.status == 304 {
            exchange.status = 200;
        }
        let encoding = exchange.encoding();
        // Some proxies store a body as it was sent.
        exchange.body = Some(if encoding == "gzip" && bytes.starts_with(super::body::GZIP_MAGIC) {
            Body::Sent(bytes.into())
        } else {
            Body::Decoded { bytes: bytes.into(), encoding }
        });
        Ok(())
    }
}

/// The recorder turned the text into Unicode, whatever the server had sent.
fn declare_utf8(exchange: &mut Exchange) {
    if let Ok(value) = HeaderValue::from_str(&format!("{}; charset=utf-8", exchange.media_type())) {
        exchange.headers.insert(CONTENT_TYPE, value);
    }
}
