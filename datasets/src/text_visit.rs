//! One visit as text: a line for each packet, `seconds<TAB>±size` or one of its relatives.

use std::fmt::Write;
use std::path::Path;

use crate::decimal::{parse_scaled, parse_whole, push_seconds};
use crate::error::quoted;
use crate::{Error, Packet, Visit, text};

/// Title and header rows tolerated above the first packet.
const MAX_TITLE_LINES: usize = 10;

pub(crate) fn format(visit: &Visit) -> String {
    let mut out = String::with_capacity(visit.len() * 16);
    for packet in visit.packets() {
        push_seconds(&mut out, packet.nanos);
        writeln!(out, "\t{}", packet.size).expect("writing to a string cannot fail");
    }
    out
}

pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Visit, Error> {
    let mut packets = Vec::new();
    let mut titles = 0;
    let text = text::decode(bytes);
    for (index, line) in text.lines().enumerate() {
        let fields = split(line);
        if fields.is_empty() || fields[0].starts_with('#') {
            continue;
        }
        if packets.is_empty() && titles < MAX_TITLE_LINES && is_title(&fields) {
            titles += 1;
            continue;
        }
        packets.push(parse_packet(&fields).map_err(|cause| Error::line(path, index + 1, cause))?);
    }
    Ok(Visit::new(packets))
}

fn split(line: &str) -> Vec<&str> {
    let line = line.trim();
    let delimiter = if line.contains('\t') {
        '\t'
    } else if line.contains(';') {
        ';'
    } else if line.contains(", ") || !line.contains(' ') {
        ','
    } else {
        ' '
    };
    line.split(delimiter).map(|field| field.trim().trim_matches('"')).filter(|f| !f.is_empty()).collect()
}

fn is_title(fields: &[&str]) -> bool {
    let starts_like_number =
        |field: &str| field.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c));
    !starts_like_number(fields[0]) && !(fields.len() == 2 && starts_like_number(fields[1]))
}

fn parse_packet(fields: &[&str]) -> Result<Packet, String> {
    let [time, size] = fields else {
        return Err(format!("expected a time and a signed size, found {} fields", fields.len()));
    };
    let (nanos, _) =
        parse_scaled(time, 9).ok_or_else(|| format!("the time {} is not a number", quoted(time)))?;
    let size = parse_whole(size)
        .and_then(|size| i32::try_from(size).map_err(|_| "is too large"))
        .and_then(|size| if size == 0 { Err("has no direction") } else { Ok(size) })
        .map_err(|cause| format!("the size {} {cause}", quoted(size)))?;
    Ok(Packet { nanos, size })
}
