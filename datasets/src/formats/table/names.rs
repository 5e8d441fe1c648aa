//! What a column's name says that it holds.

use crate::TimeUnit;
use crate::options::Column;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::formats) struct Meaning {
    /// `None` if the name says nothing that is known.
    pub(in crate::formats) column: Option<Column>,
    pub(in crate::formats) unit: Option<TimeUnit>,
    /// Among columns that mean the same, the lowest is used.
    pub(in crate::formats) rank: u8,
}

/// Wireshark's fields, whose words would mislead.
const FIELDS: [(&str, Column, u8); 19] = [
    ("frame.time_epoch", Column::Time, 0),
    ("frame.time_relative", Column::Time, 1),
    ("frame.time_utc", Column::Time, 3),
    ("frame.time", Column::Time, 4),
    ("frame.time_delta_displayed", Column::Gap, 0),
    ("tcp.time_relative", Column::Ignored, 0),
    ("tcp.time_delta", Column::Ignored, 0),
    ("ip.len", Column::Size, 1),
    ("frame.len", Column::Size, 0),
    ("frame.cap_len", Column::Size, 3),
    ("tcp.len", Column::Size, 4),
    ("udp.length", Column::Size, 5),
    ("ipv6.plen", Column::Size, 6),
    ("tls.record.length", Column::Size, 7),
    ("eth.src", Column::Ignored, 0),
    ("eth.dst", Column::Ignored, 0),
    ("ip.proto", Column::Ignored, 0),
    ("ip.id", Column::Ignored, 0),
    ("frame.number", Column::Ignored, 0),
];
const UNITS: [(&[&str], TimeUnit); 4] = [
    (&["ns", "nsec", "nano", "nanos", "nanosecond", "nanoseconds"], TimeUnit::Nanoseconds),
    (&["us", "µs", "μs", "usec", "micro", "micros", "microsecond", "microseconds"], TimeUnit::Microseconds),
    (&["ms", "msec", "milli", "millis", "millisecond", "milliseconds"], TimeUnit::Milliseconds),
    (&["s", "sec", "secs", "second", "seconds"], TimeUnit::Seconds),
];
/// Whatever else a name with one of these says, its column is of no use.
const USELESS: [&str; 12] = [
    "protocol", "proto", "flags", "ttl", "window", "seq", "ack", "checksum", "hdr", "header", "mac",
    "unnamed",
];
const COUNTERS: [&str; 8] = ["no", "nr", "num", "number", "index", "idx", "row", "i"];
const GAPS: [&str; 14] = [
    "delta",
    "gap",
    "gaps",
    "iat",
    "ipt",
    "ipd",
    "itd",
    "interarrival",
    "inter",
    "interval",
    "diff",
    "dt",
    "previous",
    "prev",
];
const TIMES: [&str; 9] =
    ["time", "times", "timestamp", "timestamps", "t", "ts", "epoch", "datetime", "elapsed"];
/// A time or a size with one of these is the whole visit's, not a packet's.
const WHOLES: [&str; 7] = ["total", "load", "duration", "end", "cumulative", "mean", "count"];

/// In lower case, split at anything but letters and before capitals.
pub(in crate::formats) fn words(name: &str) -> Vec<String> {
    let mut spaced = String::new();
    for (before, letter) in [' '].into_iter().chain(name.chars()).zip(name.chars()) {
        spaced.extend((before.is_lowercase() && letter.is_uppercase()).then_some(' '));
        spaced.push(letter);
    }
    spaced
        .split(|c: char| !c.is_alphabetic())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

pub(in crate::formats) fn meaning(name: &str) -> Meaning {
    if let Some(&(_, column, rank)) = FIELDS.iter().find(|(field, ..)| field.eq_ignore_ascii_case(name)) {
        return Meaning { column: Some(column), unit: None, rank };
    }
    let words = words(name);
    let has = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    let unit = UNITS.iter().find(|(names, _)| has(names)).map(|(_, unit)| *unit);
    let is_source = has(&["src", "source", "saddr", "srcip", "sport", "srcport", "from", "sender"]);
    let is_destination =
        has(&["dst", "dest", "destination", "daddr", "dstip", "dport", "dstport", "receiver"])
            || words == ["to"];
    let is_port = has(&["port", "sport", "dport", "srcport", "dstport"]);
    let is_time = unit.is_some() || has(&TIMES);
    let (column, rank) = match () {
        () if has(&USELESS) || has(&["live"]) && is_time => (Column::Ignored, 0),
        () if has(&WHOLES) => return Meaning { column: None, unit, rank: 0 },
        () if has(&["size", "sizes", "length", "len", "bytes", "pktsize", "pktlen"]) => {
            (Column::Size, if has(&["payload"]) { 4 } else { 2 })
        }
        () if has(&GAPS) || is_time && has(&["last", "between"]) => (Column::Gap, 2),
        () if has(&["direction", "directions", "dir", "sign"]) => (Column::Direction, 0),
        () if is_time => (
            Column::Time,
            if has(&["start", "visit", "session"]) && !has(&["since", "from"]) { 5 } else { 2 },
        ),
        () if is_source => (if is_port { Column::SourcePort } else { Column::Source }, 0),
        () if is_destination => (if is_port { Column::DestinationPort } else { Column::Destination }, 0),
        () if has(&["outgoing", "outbound", "upstream", "uplink", "up", "out"]) => (Column::IsUp, 1),
        () if has(&["incoming", "inbound", "downstream", "downlink", "down"]) => (Column::IsDown, 1),
        () if has(&["label", "labels", "class", "y", "target"]) => (Column::Page, 0),
        () if has(&[
            "visit", "instance", "session", "trace", "sample", "run", "capture", "batch", "file", "filename",
        ]) =>
        {
            (Column::Visit, 0)
        }
        () if has(&["page", "webpage"]) => (Column::Page, 1),
        () if has(&["site", "website", "domain"]) => (Column::Page, 2),
        () if has(&["url"]) => (Column::Page, 3),
        () if has(&["info"]) => (Column::Info, 0),
        () if has(&COUNTERS) => (Column::Ignored, 0),
        () => return Meaning { column: None, unit, rank: 0 },
    };
    Meaning { column: Some(column), unit, rank }
}
