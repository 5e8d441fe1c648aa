//! WFDefProxy's logs: `nanoseconds since 1970, ±real bytes, ±dummy bytes`. An eavesdropper sees only their sum.

use super::reading::{ReadResult, lines};
use super::timeline::Timeline;
use super::{Fault, Reading};
use crate::TimeUnit;
use crate::error::quoted;

/// What one of its frames carries.
const CELL_BYTES: i32 = 536;
const MAX_LINE_BYTES: i32 = 1 << 20;

/// The time and the two counts, which never have opposite signs.
fn entry(line: &str) -> Option<(i64, [i32; 2])> {
    let mut fields = line.split_whitespace();
    let nanos = fields.next().filter(|time| time.len() == 19)?.parse().ok()?;
    let mut count =
        || fields.next()?.parse().ok().filter(|bytes| (-MAX_LINE_BYTES..=MAX_LINE_BYTES).contains(bytes));
    let counts: [i32; 2] = [count()?, count()?];
    (fields.next().is_none() && counts[0].signum() * counts[1].signum() >= 0).then_some((nanos, counts))
}

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    let first: Vec<_> = lines(text).take(20).filter_map(|(_, line)| entry(line)).collect();
    // Otherwise it is a table with a column of directions.
    let is_whole_cells = |(_, [real, dummy]): &(i64, [i32; 2])| (real + dummy) % CELL_BYTES == 0;
    let has_directions = (0..2).any(|column| first.iter().all(|(_, counts)| counts[column].abs() == 1));
    if has_directions
        || 2 * first.iter().filter(|entry| is_whole_cells(entry)).count() <= first.len()
        || reading.options.columns.is_some()
    {
        return Ok(None);
    }
    let mut timeline = Timeline::default();
    for (number, line) in lines(text) {
        let wrong = || {
            Fault::at(number, format!("expected a time, real bytes and dummy bytes, not {}", quoted(line)))
        };
        let (nanos, [real, dummy]) = entry(line).ok_or_else(wrong)?;
        let nanos = timeline.clock.next(nanos);
        let bytes = real + dummy;
        let cells = ((bytes.abs() + CELL_BYTES / 2) / CELL_BYTES).max(1);
        (0..cells).try_for_each(|_| timeline.push(nanos, bytes.signum()))?;
    }
    reading.describe("a cell for each 536 bytes, real or dummy", Some(TimeUnit::Nanoseconds));
    let visit = timeline.finish(&mut reading.notes.remarks);
    reading.one(visit)
}
