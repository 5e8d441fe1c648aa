//! WARC 1.0 and 1.1 (ISO 28500), as wget and web archives write it. It has bodies, but no useful times.

use std::collections::HashMap;

use bytes::Bytes;
use hyper::Method;

use super::archive::{Archive, Load};
use super::body::GZIP_MAGIC;
use super::exchange::web_url;
use super::{Body, Exchange, Role};

const MAGIC: &[u8] = b"WARC/";

/// A first line, `name: value` lines, an empty line, and what follows. A record and an HTTP message both are.
struct Message {
    first_line: String,
    fields: Vec<(String, Bytes)>,
    rest: Bytes,
}

impl Message {
    /// `None` if the fields do not end.
    fn parse(bytes: &Bytes) -> Option<Self> {
        let mut lines = bytes.split_inclusive(|&byte| byte == b'\n');
        let first = lines.next()?;
        let mut length = first.len();
        let mut fields = Vec::new();
        loop {
            let line = lines.next()?;
            length += line.len();
            if line.trim_ascii().is_empty() {
                let first_line = String::from_utf8_lossy(first.trim_ascii()).into();
                return Some(Self { first_line, fields, rest: bytes.slice(length..) });
            }
            if let Some(colon) = line.iter().position(|&byte| byte == b':') {
                let name = String::from_utf8_lossy(&line[..colon]).to_ascii_lowercase();
                fields.push((name, bytes.slice_ref(line[colon + 1..].trim_ascii())));
            }
        }
    }

    /// Empty if it is absent.
    fn field(&self, name: &str) -> &str {
        let value = self.fields.iter().find(|(other, _)| other == name);
        // wget puts addresses in angle brackets.
        value.and_then(|(_, value)| str::from_utf8(value).ok()).unwrap_or_default().trim_matches(['<', '>'])
    }
}

pub(super) fn is_warc(bytes: &[u8]) -> bool {
    bytes.trim_ascii_start().starts_with(MAGIC)
}

pub(super) fn parse(bytes: &Bytes) -> Result<Archive, String> {
    let records = records(bytes)?;
    let methods = methods(&records);
    let mut exchanges = Vec::new();
    let mut by_digest = HashMap::<&str, usize>::new();
    for record in &records {
        let Some(url) = web_url(record.field("warc-target-uri")) else { continue };
        let mut exchange = Exchange::new(url);
        let digest = record.field("warc-payload-digest");
        match record.field("warc-type") {
            "response" => read_answer(record, &mut exchange),
            "resource" => {
                exchange.status = 200;
                exchange.add_header("content-type", record.field("content-type").as_bytes());
                exchange.wire_bytes = record.rest.len() as u64;
                exchange.body = Some(Body::Sent(record.rest.clone()));
            }
            "revisit" => {
                read_answer(record, &mut exchange);
                match by_digest.get(digest) {
                    // All redirects have the same empty body.
                    _ if exchange.redirect().is_some() => {}
                    Some(&original) => exchange.take_answer(&exchanges[original]),
                    None => continue,
                }
            }
            _ => continue,
        }
        if exchange.has_body() && !digest.is_empty() {
            by_digest.entry(digest).or_insert(exchanges.len());
        }
        let links = ["warc-record-id", "warc-concurrent-to"].map(|name| record.field(name));
        exchange.method = links.iter().find_map(|id| methods.get(id)).cloned().unwrap_or_default();
        exchange.role = Role::guessed(&exchange);
        exchanges.push(exchange);
    }
    let is_document = |&place: &usize| exchanges[place].opens_page() && exchanges[place].status < 400;
    let mut documents = (0..exchanges.len()).filter(is_document);
    let first = documents.next().map(|start| Load { start, members: (0..exchanges.len()).collect() });
    Ok(Archive { loads: first.into_iter().collect(), other_documents: documents.collect(), exchanges })
}

/// Each with its block as the rest.
fn records(bytes: &Bytes) -> Result<Vec<Message>, String> {
    let mut records = Vec::new();
    let mut rest = bytes.slice_ref(bytes.trim_ascii_start());
    while !rest.is_empty() {
        let fault = |cause: &str| {
            format!("record {}, at byte {}: {cause}", records.len() + 1, bytes.len() - rest.len())
        };
        if !rest.starts_with(MAGIC) {
            return Err(fault("it does not begin with WARC/, so the one before has a wrong length"));
        }
        let mut record = Message::parse(&rest).ok_or_else(|| fault("it is cut short"))?;
        let length = record.field("content-length").parse().map_err(|_| fault("it has no Content-Length"))?;
        if length > record.rest.len() {
            return Err(fault("it is cut short"));
        }
        let after = record.rest.split_off(length);
        rest = after.slice_ref(after.trim_ascii_start());
        records.push(record);
    }
    Ok(records)
}

/// Each request's method, by its own id and by its answer's. Tools link the two either way.
fn methods(records: &[Message]) -> HashMap<&str, Method> {
    let mut methods = HashMap::new();
    for request in records.iter().filter(|record| record.field("warc-type") == "request") {
        let word = request.rest.split(|&byte| byte == b' ').next().unwrap_or_default();
        let Ok(method) = Method::from_bytes(word) else { continue };
        let ids = ["warc-record-id", "warc-concurrent-to"].map(|name| request.field(name));
        methods.extend(ids.into_iter().filter(|id| !id.is_empty()).map(|id| (id, method.clone())));
    }
    methods
}

/// A block that is not an HTTP answer leaves the request unanswered.
fn read_answer(record: &Message, exchange: &mut Exchange) {
    let Some(answer) = Message::parse(&record.rest) else { return };
    let mut words = answer.first_line.split_whitespace();
    let version = words.next().unwrap_or_default();
    let status = words.next().and_then(|status| status.parse().ok());
    exchange.status = status.filter(|status| (200..600).contains(status)).unwrap_or(0);
    exchange.http2 = matches!(version, "HTTP/2" | "HTTP/2.0" | "HTTP/3")
        || record
            .fields
            .iter()
            .any(|(name, value)| name == "warc-protocol" && matches!(&**value, b"h2" | b"h3"));
    for (name, value) in &answer.fields {
        exchange.add_header(name, value);
    }

    // Some tools keep the headers of a body that they have joined or decompressed.
    let is_chunked = answer.field("transfer-encoding").to_ascii_lowercase().contains("chunked");
    let bytes = is_chunked.then(|| joined(&answer.rest)).flatten().unwrap_or(answer.rest);
    let encoding = exchange.encoding();
    exchange.wire_bytes = bytes.len() as u64;
    exchange.body = match encoding.as_str() {
        _ if bytes.is_empty() => None,
        "gzip" if !bytes.starts_with(GZIP_MAGIC) => Some(Body::Decoded { bytes, encoding }),
        _ => Some(Body::Sent(bytes)),
    };
}

/// `None` unless the body is in chunks.
fn joined(mut chunks: &[u8]) -> Option<Bytes> {
    let mut body = Vec::new();
    loop {
        let (line, after) = chunks.split_at(chunks.iter().position(|&byte| byte == b'\n')? + 1);
        let size = str::from_utf8(line).ok()?.split(';').next()?.trim();
        let (chunk, after) = after.split_at_checked(usize::from_str_radix(size, 16).ok()?)?;
        if chunk.is_empty() {
            return Some(body.into());
        }
        body.extend(chunk);
        chunks = after.strip_prefix(b"\r").unwrap_or(after).strip_prefix(b"\n")?;
    }
}
