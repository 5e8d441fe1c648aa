//! tshark's summary lines: `[number] time source → destination protocol length info`.

use std::sync::LazyLock;

use regex::Regex;

use super::capture::{Sighting, Sightings};
use super::reading::{ReadResult, lines};
use super::timeline::LineClock;
use super::{Fault, Reading, clock};
use crate::TimeUnit;
use crate::error::quoted;

/// Windows' consoles turn the arrow into other signs.
static LINE: LazyLock<Regex> = LazyLock::new(|| {
    let time = r"(?:[0-9]{4}-[0-9-]{5} )?-?[0-9][0-9:.,]*";
    let pattern = format!(
        r"^(?:[0-9]+ +)?({time}) +(\S+) +(?:→|->|â†’|ΓåÆ) +(\S+) +\S+(?: [^0-9 ]\S*)? +([0-9]+)(?: +(.*))?$"
    );
    Regex::new(&pattern).expect("a valid pattern")
});

/// What the program says beside its packets.
fn is_chatter(line: &str) -> bool {
    ["Running as", "Capturing on", "tshark:", "** ("].iter().any(|start| line.starts_with(start))
        || [" packets captured", " packet captured", " packets dropped"]
            .iter()
            .any(|words| line.contains(words))
}

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    let packets = || lines(text).filter(|(_, line)| !is_chatter(line));
    if !packets().take(3).any(|(_, line)| LINE.is_match(line)) {
        return Ok(None);
    }
    let mut sightings = Sightings::new(LineClock::as_asked(reading));
    for (number, line) in packets() {
        let wrong = |cause: String| Fault::at(number, cause);
        let unlike = || {
            wrong(format!("expected a time, two addresses, a protocol and a length, not {}", quoted(line)))
        };
        let parts = LINE.captures(line).ok_or_else(unlike)?;
        let info = parts.get(5).map_or("", |info| info.as_str());
        // Before 2011 there was no length, and a port stood in its place.
        if info.starts_with(['>', '→']) {
            return Err(unlike());
        }
        let nanos = sightings.clock.next_of_day(clock::parse_any(&parts[1]).ok_or_else(unlike)?);
        let size = parts[4].parse().map_err(|_| unlike())?;
        sightings.push(Sighting::new(nanos, [&parts[2], &parts[3]], size).with_info(info)).map_err(wrong)?;
    }
    reading.describe("time, source, destination, the frame's length", Some(TimeUnit::Seconds));
    let visit = sightings.finish(reading)?;
    reading.one(visit)
}
