//! tcpdump's lines, with any of `-n`, `-q`, `-v`, `-e` and its ways of showing time. Sizes are IP lengths.

use std::sync::LazyLock;

use regex::Regex;

use super::capture::{Sighting, Sightings};
use super::reading::ReadResult;
use super::timeline::LineClock;
use super::{Fault, Reading, clock};
use crate::TimeUnit;
use crate::error::quoted;

fn pattern(text: &str) -> Regex {
    Regex::new(text).expect("a valid pattern")
}

static START: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^ *(?:[0-9]+ +)?((?:[0-9]{4}-[0-9-]{5} )?[0-9][0-9:]*\.[0-9]+) (.*)$"));
static PROTOCOL: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"^(?:\S+ +(?:In|Out|B|M|P) +)?IP6? |ethertype IPv[46] "));
static ENDS: LazyLock<Regex> = LazyLock::new(|| pattern(r"(\S+) > (\S+): (.*)$"));
/// With `-v`: IPv4's whole length, or that of IPv6's payload.
static STATED: LazyLock<Regex> =
    LazyLock::new(|| pattern(r"proto [^)]*\), length ([0-9]+)|payload length: ([0-9]+)"));
static PAYLOAD: LazyLock<Regex> = LazyLock::new(|| pattern(r"(?:\blength|^tcp) ([0-9]+)|\(([0-9]+)\)$"));
/// The bytes of TCP's options, by how tcpdump begins their names.
const OPTIONS: [(&str, i32); 9] = [
    ("nop", 1),
    ("eol", 1),
    ("mss", 4),
    ("wscale", 3),
    ("sackOK", 2),
    ("TS", 10),
    ("sack 1", 10),
    ("sack 2", 18),
    ("sack", 26),
];

fn is_chatter(line: &str) -> bool {
    ["tcpdump:", "reading from file", "listening on", "dropped privs", "Warning:"]
        .iter()
        .any(|start| line.starts_with(start))
        || [" captured", " received by filter", " dropped by "]
            .iter()
            .any(|words| line.contains(words) && line.contains(" packet"))
}

/// Each packet's lines as one, with the number of the first. Those that follow are indented.
fn packets(text: &str) -> impl Iterator<Item = (usize, String)> {
    let mut lines =
        (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty() && !is_chatter(line)).peekable();
    std::iter::from_fn(move || {
        let (number, first) = lines.next()?;
        let mut packet = first.trim_end().to_owned();
        while let Some((_, line)) =
            lines.next_if(|(_, line)| line.starts_with([' ', '\t']) && !START.is_match(line))
        {
            if packet.ends_with(')') && !packet.contains(": Flags") && line.contains(" > ") {
                packet = format!("{packet} {}", line.trim());
            }
        }
        Some((number, packet))
    })
}

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    let is_ip = |line: &str| START.captures(line).is_some_and(|parts| PROTOCOL.is_match(&parts[2]));
    if !text.lines().take(30).any(is_ip) {
        return Ok(None);
    }
    let mut sightings = Sightings::new(LineClock::as_asked(reading));
    for (number, packet) in packets(text) {
        let wrong = |cause: String| Fault::at(number, cause);
        let unlike =
            || wrong(format!("expected a time, two addresses and a length, not {}", quoted(&packet)));
        let parts = START.captures(&packet).ok_or_else(unlike)?;
        let nanos = sightings.clock.next_of_day(clock::parse_any(&parts[1]).ok_or_else(unlike)?);
        let Some(protocol) = PROTOCOL.find(&parts[2]) else {
            sightings.pass_over();
            continue;
        };
        let ip = &parts[2][protocol.end()..];
        let (_, [source, destination, rest]) = ENDS.captures(ip).ok_or_else(unlike)?.extract();
        let [source, destination] = [source, destination].map(host_and_port);
        let Some(size) = ip_length(ip, rest, source.0.contains(':'), source.1.is_some()) else {
            return Err(wrong("tcpdump gives no length for this packet; run it with -v".into()));
        };
        let sighting = Sighting {
            ports: source.1.zip(destination.1).map(Into::into),
            is_opening: rest.starts_with("Flags [S]"),
            ..Sighting::new(nanos, [source.0, destination.0], size)
        };
        sightings.push(sighting).map_err(wrong)?;
    }
    reading.describe(
        "time, source, destination, the payload's length and its headers'",
        Some(TimeUnit::Seconds),
    );
    let visit = sightings.finish(reading)?;
    reading.one(visit)
}

fn host_and_port(end: &str) -> (&str, Option<u16>) {
    if end.parse::<std::net::IpAddr>().is_ok() {
        return (end, None);
    }
    match end.rsplit_once('.') {
        // A port that has a name is a well-known one.
        Some((host, port)) => (host, Some(port.parse().unwrap_or(443))),
        None => (end, None),
    }
}

fn ip_length(ip: &str, rest: &str, is_ipv6: bool, has_ports: bool) -> Option<i32> {
    let number =
        |parts: regex::Captures| parts.get(1).or(parts.get(2))?.as_str().parse::<u16>().ok().map(i32::from);
    if let Some(stated) = STATED.captures(ip) {
        return Some(number(stated)? + if is_ipv6 { 40 } else { 0 });
    }
    let transport = if rest.starts_with("Flags") || rest.starts_with("tcp ") {
        let options =
            rest.split_once("options [").and_then(|(_, options)| options.split(']').next()).unwrap_or("");
        let bytes = |option: &str| {
            OPTIONS.iter().find(|(name, _)| option.starts_with(name)).map_or(0, |(_, bytes)| *bytes)
        };
        20 + (options.split(',').take(40).map(bytes).sum::<i32>() + 3) / 4 * 4
    } else if has_ports {
        8
    } else {
        0
    };
    Some(number(PAYLOAD.captures(rest)?)? + transport + if is_ipv6 { 40 } else { 20 })
}
