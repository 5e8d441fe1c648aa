//! The names and addresses that a capture shows in clear. They are parsed by hand, since a snap length cuts most
//! of these messages short and a parser would then give nothing.

use std::collections::{BTreeMap, HashSet};

use etherparse::IpNumber;

use super::ip::IpPacket;
use crate::{ClearText, Disclosure, Headers};

const DNS_PORT: u16 = 53;
const VXLAN_PORT: u16 = 4789;
const HTTPS_PORT: u16 = 443;
const HTTP_METHODS: [&str; 6] = ["GET ", "POST ", "HEAD ", "PUT ", "OPTIONS ", "CONNECT "];
/// Of each kind, for one visit. No page has so many hosts.
const MOST_VALUES: usize = 1000;
const LONGEST_VALUE: usize = 255;

/// Fills in all but the fields.
pub(super) fn find<'a>(packets: impl Iterator<Item = &'a IpPacket<'a>>) -> Headers {
    let mut found = BTreeMap::<ClearText, BTreeMap<String, usize>>::new();
    let mut headers = Headers::default();
    let mut flows = HashSet::new();
    let mut latest_flow = None;
    let mut all = 0;
    for packet in packets {
        all += 1;
        let mut disclose = |kind, value: String| {
            let values = found.entry(kind).or_default();
            if values.len() < MOST_VALUES {
                values.entry(value).or_insert(packet.frame);
            }
        };
        let flow = packet.flow();
        if latest_flow.replace(flow) != Some(flow) && flows.insert(flow) {
            disclose(ClearText::Address, packet.source.ip().to_string());
            disclose(ClearText::Address, packet.destination.ip().to_string());
            disclose(ClearText::Port, packet.source.port().min(packet.destination.port()).to_string());
            if let Some(name) = encapsulation(packet) {
                disclose(ClearText::Encapsulation, name.into());
            }
        }
        if packet.has_port(DNS_PORT) && !packet.is_bare_tcp() {
            // Over TCP the message's length comes first.
            let skipped = if packet.tcp.is_some() { 2 } else { 0 };
            match packet.payload.get(skipped..).and_then(dns_name) {
                Some(name) => disclose(ClearText::DnsName, name),
                None => headers.unread_queries += 1,
            }
        } else if packet.protocol == IpNumber::UDP {
            if packet.destination.port() == HTTPS_PORT && is_quic_initial(packet.payload) {
                headers.unread_hellos += 1;
            }
        } else if is_tls_hello(packet.payload) {
            match tls_name(packet.payload) {
                Some(name) => disclose(ClearText::TlsName, name),
                None => headers.unread_hellos += 1,
            }
        } else {
            for value in requested(packet.payload) {
                disclose(ClearText::Request, value);
            }
        }
    }
    // So many are a tunnel that borrows the port.
    if 2 * headers.unread_queries > all {
        headers.unread_queries = 0;
    }
    for (kind, values) in found {
        headers.disclosures.extend(values.into_iter().map(|(value, frame)| Disclosure {
            kind,
            value,
            frame,
        }));
    }
    headers
}

fn encapsulation(packet: &IpPacket) -> Option<&'static str> {
    match packet.protocol {
        IpNumber::IPV4 | IpNumber::IPV6 => Some("IP in IP"),
        IpNumber::GRE => Some("GRE"),
        IpNumber::UDP if packet.destination.port() == VXLAN_PORT => Some("VXLAN"),
        _ => None,
    }
}

fn text(bytes: &[u8]) -> Option<String> {
    let is_text = !bytes.is_empty() && bytes.iter().all(u8::is_ascii_graphic);
    is_text.then(|| String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST_VALUE)]).to_lowercase())
}

/// The question of a standard query or its answer (RFC 1035, section 4.1).
fn dns_name(message: &[u8]) -> Option<String> {
    let (header, mut rest) = message.split_first_chunk::<12>()?;
    if header[2] & 0x78 != 0 || header[4..6] != [0, 1] {
        return None;
    }
    let mut labels = Vec::new();
    loop {
        let (label, beyond) = with_length(rest, 1)?;
        if label.is_empty() {
            return Some(labels.join("."));
        }
        labels.push(text(label)?);
        rest = beyond;
    }
}

/// A field whose length stands before it in `width` bytes, and what follows it.
fn with_length(bytes: &[u8], width: usize) -> Option<(&[u8], &[u8])> {
    let (length, rest) = bytes.split_at_checked(width)?;
    rest.split_at_checked(length.iter().fold(0, |length, &byte| length << 8 | usize::from(byte)))
}

fn is_tls_hello(payload: &[u8]) -> bool {
    matches!(payload, [22, 3, 0..=4, _, _, 1, ..])
}

/// RFC 8446, section 4.1.2, and RFC 6066, section 3.
fn tls_name(record: &[u8]) -> Option<String> {
    // The record's and the handshake's headers, the version and the random bytes.
    let rest = record.get(5 + 4 + 2 + 32..)?;
    let (_session, rest) = with_length(rest, 1)?;
    let (_ciphers, rest) = with_length(rest, 2)?;
    let (_compressions, rest) = with_length(rest, 1)?;
    let mut extensions = rest.get(2..)?;
    loop {
        let (kind, rest) = extensions.split_first_chunk::<2>()?;
        let (content, rest) = with_length(rest, 2)?;
        if *kind == [0, 0] {
            return text(with_length(content.get(3..)?, 2)?.0);
        }
        extensions = rest;
    }
}

/// QUIC version 1 (RFC 9000, section 17.2.2). Anyone can derive the keys that cover its hello.
fn is_quic_initial(payload: &[u8]) -> bool {
    matches!(payload, [0xC0..=0xCF, 0, 0, 0, 1, ..])
}

/// The target and the host of an HTTP request, or the host of a SOCKS 5 one (RFC 1928, section 4).
fn requested(payload: &[u8]) -> Vec<String> {
    if let [5, 1, 0, 3, rest @ ..] = payload {
        return with_length(rest, 1).and_then(|(host, _)| text(host)).into_iter().collect();
    }
    if !HTTP_METHODS.iter().any(|method| payload.starts_with(method.as_bytes())) {
        return Vec::new();
    }
    let mut values = Vec::new();
    let mut lines = payload.split(|&byte| byte == b'\n');
    let target = lines.next().and_then(|line| line.split(|&byte| byte == b' ').nth(1));
    values.extend(target.and_then(text));
    for line in lines {
        if let Some((name, host)) = line.split_at_checked(5)
            && name.eq_ignore_ascii_case(b"host:")
        {
            values.extend(text(host.trim_ascii()));
        }
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    fn hello(name: &str) -> Vec<u8> {
        let length = |extra: usize| ((name.len() + extra) as u16).to_be_bytes();
        let parts: [&[u8]; 11] = [
            &[22, 3, 1, 0, 0, 1, 0, 0, 0, 3, 3],
            &[7; 32],
            &[0, 0, 2, 0x13, 1, 1, 0],
            &length(15),
            &[0, 23, 0, 2, 9, 9],
            &[0, 0],
            &length(5),
            &length(3),
            &[0],
            &length(0),
            name.as_bytes(),
        ];
        parts.concat()
    }

    #[test]
    fn each_protocol_gives_its_name_and_none_if_it_is_cut() {
        let query = b"\0\x01\x01\0\0\x01\0\0\0\0\0\0\x04News\x07example\0";
        let hello = hello("news.example");
        assert_eq!(dns_name(query).as_deref(), Some("news.example"));
        assert_eq!(tls_name(&hello).as_deref(), Some("news.example"));
        assert!((0..query.len()).all(|end| dns_name(&query[..end]).is_none()));
        assert!((0..hello.len()).all(|end| tls_name(&hello[..end]).is_none()));
        assert_eq!(requested(b"GET /a HTTP/1.1\r\nhost: news.example\r\n\r\n"), ["/a", "news.example"]);
        assert_eq!(requested(b"\x05\x01\0\x03\x0cnews.example\x01\xbb"), ["news.example"]);
        assert!(requested(b"GETTY \x01").is_empty());
    }
}
