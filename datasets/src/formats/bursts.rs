//! Wang and Goldberg's burst files: a line for each burst, its cells up and then down, as `1,1,-1,-1,-1`.

use super::reading::{ReadResult, lines};
use super::timeline::Timeline;
use super::{Fault, Reading};
use crate::fields;

/// The lines that show whether a file is of this kind.
const TRIED_LINES: usize = 20;

/// `None` unless every field is 1 or -1.
fn cells(line: &str) -> Option<Vec<i32>> {
    let cell = |field: &str| field.parse::<i32>().ok().filter(|cell| matches!(cell, 1 | -1));
    fields::split(line, fields::delimiter(line)).map(cell).collect()
}

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    let first: Vec<Option<Vec<i32>>> = lines(text).take(TRIED_LINES).map(|(_, line)| cells(line)).collect();
    let is_burst = |cells: &&Vec<i32>| cells.is_sorted_by(|a, b| a >= b);
    let is_mine = match &first[..] {
        // One line may as well hold a whole visit.
        [Some(only)] => only.len() > 3 || reading.name.contains(".burst"),
        _ => {
            let bursts = || first.iter().flatten().filter(is_burst);
            bursts().count() + usize::from(first.len() > 10) >= first.len()
                && bursts().any(|cells| cells.len() > 1)
        }
    };
    if !is_mine || reading.options.columns.is_some() {
        return Ok(None);
    }
    let mut timeline = Timeline::default();
    for (number, line) in lines(text) {
        let cells = cells(line).filter(|cells| first.len() == 1 || is_burst(&cells));
        let cells = cells.ok_or_else(|| Fault::at(number, "expected a burst: some 1s and then some -1s"))?;
        cells.into_iter().try_for_each(|cell| timeline.push(0, cell))?;
    }
    reading.describe("a cell for each 1 or -1", None);
    let visit = timeline.finish(&mut reading.notes.remarks);
    reading.one(visit)
}
