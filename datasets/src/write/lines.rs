//! One visit as text, with a line for each packet.

use std::fmt::Write;

use crate::decimal::push_seconds;
use crate::{Direction, Visit};

/// What maybenot's own datasets give as the size of a Tor cell.
const CELL_BYTES: u32 = 514;

pub(crate) fn format(visit: &Visit) -> String {
    let mut out = String::with_capacity(visit.len() * 16);
    for packet in visit.packets() {
        push_seconds(&mut out, packet.nanos);
        writeln!(out, "\t{}", packet.size).expect("writing to a string cannot fail");
    }
    out
}

/// `nanoseconds,s|r,size`. If `cells`, a size of 1 becomes a cell's bytes.
pub(crate) fn format_maybenot(visit: &Visit, cells: bool) -> String {
    let mut out = String::with_capacity(visit.len() * 20);
    for packet in visit.packets() {
        let way = if packet.direction() == Direction::Up { 's' } else { 'r' };
        let size = if cells { CELL_BYTES } else { packet.size.unsigned_abs() };
        writeln!(out, "{},{way},{size}", packet.nanos).expect("writing to a string cannot fail");
    }
    out
}
