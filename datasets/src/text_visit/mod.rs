//! One visit as text: a line for each packet, `seconds<TAB>±size` or one of its relatives.

mod columns;
mod plain;

use std::fmt::Write;
use std::path::Path;

use self::columns::Columns;
use crate::decimal::push_seconds;
use crate::error::quoted;
use crate::read::Remarks;
use crate::{Direction, Error, Visit, fields, text};

/// Title and header rows tolerated above the first packet.
const MAX_TITLE_LINES: usize = 10;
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

pub(crate) fn parse(path: &Path, bytes: &[u8], remarks: &mut Remarks) -> Result<Visit, Error> {
    match plain::parse(bytes) {
        Some(packets) => Ok(Visit::new(packets)),
        None => parse_any(path, &text::decode(bytes), remarks),
    }
}

/// Each line that is not blank, with its number and fields.
fn rows(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> + Clone {
    let split = |(number, line): (usize, _)| {
        let line = str::trim(line);
        (number, fields::split(line, fields::delimiter(line)).collect::<Vec<_>>())
    };
    (1..).zip(text.lines()).map(split).filter(|(_, fields)| !fields.is_empty())
}

fn parse_any(path: &Path, text: &str, remarks: &mut Remarks) -> Result<Visit, Error> {
    let is_comment = |fields: &[&str]| fields::is_comment(fields[0]);
    let above: Vec<_> = rows(text)
        .take_while(|(_, fields)| is_comment(fields) || !columns::is_data(fields))
        .take(1000)
        .collect();
    let titles: Vec<_> = above.iter().filter(|(_, fields)| !is_comment(fields)).collect();
    let header = above.iter().rev().find_map(|(number, _)| columns::header(text.lines().nth(number - 1)?));
    let is_header = |fields: &Vec<&str>| titles.last().is_some_and(|(_, title)| title == fields);
    let data = rows(text).skip(above.len()).filter(|(_, fields)| !is_comment(fields) && !is_header(fields));
    let first = data.clone().next();
    if let Some((line, _)) = titles.first()
        && (titles.len() > MAX_TITLE_LINES || first.is_none() && header.is_none())
    {
        return Err(Error::line(
            path,
            *line,
            "expected a packet: a time and a signed size, such as `0.25 -1500`",
        ));
    }
    let Some((first_line, first)) = first else { return Ok(Visit::default()) };
    let delimiter = |line: usize| text.lines().nth(line - 1).map(|line| fields::delimiter(line.trim()));
    if let Some((line, title)) = titles
        .iter()
        .find(|(line, title)| columns::is_spoiled(title, &first) && delimiter(*line) == delimiter(first_line))
    {
        return Err(Error::line(path, *line, format!("the time {} is not a number", quoted(title[0]))));
    }
    let mut failures = Vec::new();
    for mut columns in Columns::candidates(header.as_deref(), &first)
        .map_err(|cause| Error::line(path, first_line, cause))?
    {
        columns.settle_units(data.clone().map(|(_, fields)| fields));
        match data
            .clone()
            .map(|(line, fields)| columns.packet(&fields).map_err(|cause| (line, cause)))
            .collect::<Result<Vec<_>, _>>()
        {
            Ok(mut packets) => {
                remarks.add(
                    "packets of size 0 were left out",
                    packets.iter().filter(|packet| packet.size == 0).count(),
                );
                packets.retain(|packet| packet.size != 0);
                return Ok(Visit::new(packets));
            }
            Err(failure) => failures.push(failure),
        }
    }
    // The reading that got furthest is the one that was meant.
    let (line, cause) =
        failures.into_iter().rev().max_by_key(|(line, _)| *line).expect("there is a candidate");
    Err(Error::line(path, line, cause))
}

#[cfg(test)]
mod tests;
