//! The logs of Tor's circuit padding simulator: `nanoseconds event`, a line for each event at the client.

use super::reading::{ReadResult, lines};
use super::timeline::Timeline;
use super::{Fault, Reading};
use crate::TimeUnit;
use crate::error::quoted;

fn event(line: &str) -> Option<(i64, &str)> {
    let (nanos, event) = line.split_once(char::is_whitespace)?;
    Some((nanos.parse().ok()?, event.split_whitespace().next()?))
}

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    if !lines(text)
        .take(10)
        .filter_map(|(_, line)| event(line))
        .any(|(_, event)| event.starts_with("circpad_"))
    {
        return Ok(None);
    }
    let mut timeline = Timeline::default();
    for (number, line) in lines(text) {
        let wrong = || Fault::at(number, format!("expected nanoseconds and an event, not {}", quoted(line)));
        let (nanos, event) = event(line).ok_or_else(wrong)?;
        let size = match event.strip_prefix("circpad_cell_event_") {
            Some("nonpadding_sent" | "padding_sent") => 1,
            Some("nonpadding_received" | "padding_received") => -1,
            // The circuit's own events, such as a new hop or stream, are no cells.
            None if event.starts_with("circpad_machine_event_") || event.starts_with("connection_ap_") => {
                continue;
            }
            _ => return Err(wrong()),
        };
        let nanos = timeline.clock.next(nanos);
        timeline.push(nanos, size)?;
    }
    reading.describe("a cell for each one sent or received, padding too", Some(TimeUnit::Nanoseconds));
    let visit = timeline.finish(&mut reading.notes.remarks);
    reading.one(visit)
}
