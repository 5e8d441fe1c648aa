//! Which field of a line is what.

use crate::decimal::{parse_scaled, parse_whole, parse_whole_with_mark};
use crate::error::quoted;
use crate::{Packet, fields};

const SECONDS: i32 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    /// With the power of ten that makes it nanoseconds, if its name gives a unit.
    Time(Option<i32>),
    Direction,
    Size,
    Other,
}

/// One reading of a file's columns.
pub(super) struct Columns {
    roles: Vec<Role>,
    /// The power of ten that makes a time nanoseconds.
    scale: i32,
    /// The decimal mark of the times, which settles what a mark in a size means.
    mark: Option<char>,
}

/// Whether a line is meant as a packet, even a spoiled one, and not as a title.
pub(super) fn is_data(fields: &[&str]) -> bool {
    let is_number = |field: &&str| parse_scaled(field, 0).is_some();
    match fields {
        [first, second, ..] if is_number(first) => {
            is_number(second) || sign(second).is_some() || fields.len() == 2
        }
        [only] => is_number(only),
        _ => {
            fields.len() <= 3
                && fields[1..].iter().all(is_number)
                && fields[0].contains(|c: char| c.is_ascii_digit())
                || fields.len() == 2 && ["nan", "inf"].contains(&&*fields[0].to_lowercase())
        }
    }
}

/// Whether a line that does not start with a number is still, in all else, like the `packet` below it.
pub(super) fn is_spoiled(line: &[&str], packet: &[&str]) -> bool {
    let is_value = |field: &&str| parse_scaled(field, 0).is_some() || sign(field).is_some();
    line.len() == packet.len()
        && line.len() > 1
        && line[1..].iter().all(is_value)
        && line.iter().any(|field| field.contains(|c: char| c.is_ascii_digit()))
}

/// The roles that a line names, if it is a header.
pub(super) fn header(line: &str) -> Option<Vec<Role>> {
    let line = line.trim_start_matches(['#', '%']).trim();
    // Names may hold spaces.
    let delimiter =
        Some(fields::delimiter(line)).filter(|&mark| mark != ' ' || !line.contains(',')).unwrap_or(',');
    let roles: Vec<Role> = fields::split(line, delimiter).map(role).collect();
    let times = roles.iter().filter(|role| matches!(role, Role::Time(_))).count();
    let once = |role| roles.iter().filter(|&&other| other == role).count() <= 1;
    (times == 1
        && once(Role::Size)
        && once(Role::Direction)
        && roles.iter().any(|role| matches!(role, Role::Size | Role::Direction)))
    .then_some(roles)
}

fn role(name: &str) -> Role {
    let name = name.to_lowercase();
    let has = |words: &[&str]| name.split(|c: char| !c.is_alphabetic()).any(|word| words.contains(&word));
    let units = [
        (&["ns", "nanos", "nanoseconds"][..], 0),
        (&["us", "µs", "microseconds"], 3),
        (&["ms", "millis", "milliseconds"], 6),
        (&["s", "sec", "seconds"], SECONDS),
    ];
    let unit = units.into_iter().find(|(words, _)| has(words)).map(|(_, scale)| scale);
    if has(&["size", "length", "len", "bytes"]) {
        Role::Size
    } else if has(&["direction", "dir"]) {
        Role::Direction
    } else if unit.is_some() || has(&["time", "timestamp", "t", "ts"]) {
        Role::Time(unit)
    } else {
        Role::Other
    }
}

/// maybenot's words for sent and received, normal and padding.
fn is_maybenot(field: &str) -> bool {
    ["s", "r", "sn", "rn", "sp", "rp"].iter().any(|word| field.eq_ignore_ascii_case(word))
}

fn sign(field: &str) -> Option<i32> {
    match &*field.to_ascii_lowercase() {
        "s" | "sn" | "sp" | "+" | "up" | "out" | "outgoing" | "sent" => Some(1),
        "r" | "rn" | "rp" | "-" | "down" | "in" | "incoming" | "received" => Some(-1),
        number => parse_scaled(number, 0)
            .filter(|&(value, exact)| exact && matches!(value, -1 | 1))
            .map(|(value, _)| value as i32),
    }
}

impl Columns {
    /// The readings that a header or else the first packet allows, the likeliest first.
    pub(super) fn candidates(header: Option<&[Role]>, first: &[&str]) -> Result<Vec<Self>, String> {
        use Role::{Direction, Other, Size, Time};
        let readings = match (header, first.len()) {
            (Some(roles), count) if roles.len() == count => vec![roles.to_vec()],
            // A data frame's index has no name.
            (Some(roles), count) if roles.len() + 1 == count => vec![[&[Other], roles].concat()],
            (Some(roles), count) if count < roles.len() && roles.len() <= 3 => {
                return Err(format!("{count} fields, but the header has {}", roles.len()));
            }
            (_, 1) => vec![vec![Size]],
            (_, 2) => vec![vec![Time(None), Size]],
            (_, 3) => vec![vec![Time(None), Direction, Size], vec![Time(None), Size, Direction]],
            (_, count) => {
                return Err(format!(
                    "{count} fields; a header must name the time and the size among so many"
                ));
            }
        };
        let reading = |mut roles: Vec<Role>| {
            // Alone, a direction may as well be a signed size or a word.
            if !roles.contains(&Size) {
                roles.iter_mut().filter(|role| **role == Direction).for_each(|role| *role = Size);
            }
            Self { roles, scale: SECONDS, mark: None }
        };
        Ok(readings.into_iter().map(reading).collect())
    }

    /// Times are seconds, unless a header says otherwise, they are maybenot's, or they can only be finer epoch times.
    pub(super) fn settle_units<'a>(&mut self, rows: impl Iterator<Item = Vec<&'a str>> + Clone) {
        let time = |(column, role): (usize, &Role)| {
            if let Role::Time(unit) = role { Some((column, *unit)) } else { None }
        };
        let Some((column, unit)) = self.roles.iter().enumerate().find_map(time) else { return };
        let mut times = rows.clone().filter_map(|row| row.get(column).copied());
        self.mark = times.clone().find_map(|time| time.chars().find(|c| ['.', ','].contains(c)));
        let whole = |time: &str| parse_scaled(time, 0).is_some_and(|(_, exact)| exact);
        let maybenot = rows.take(1).flatten().any(is_maybenot) && times.clone().all(whole);
        self.scale =
            unit.unwrap_or(match times.next().and_then(|time| parse_scaled(time, 0)?.0.checked_ilog10()) {
                _ if maybenot => 0,
                Some(12) => 6,
                Some(15) => 3,
                Some(18) => 0,
                _ => SECONDS,
            });
    }

    /// A size of 0 stands for a packet that has a direction and nothing in it.
    pub(super) fn packet(&self, fields: &[&str]) -> Result<Packet, String> {
        if fields.len() != self.roles.len() {
            return Err(format!("{} fields, but the first packet has {}", fields.len(), self.roles.len()));
        }
        let (mut nanos, mut direction, mut size) = (0, None, 0);
        for (role, &field) in self.roles.iter().zip(fields) {
            let wrong = |what: &str, cause: &str| format!("the {what} {} {cause}", quoted(field));
            match role {
                Role::Time(_) => {
                    nanos = parse_scaled(field, self.scale)
                        .ok_or_else(|| wrong("time", "is not a number, or is too large"))?
                        .0
                }
                Role::Direction => {
                    direction = Some(
                        sign(field)
                            .ok_or_else(|| wrong("direction", "is not 1 or -1, s or r, up or down"))?,
                    )
                }
                Role::Size => size = self.size(field).map_err(|cause| wrong("size", cause))?,
                Role::Other => {}
            }
        }
        match direction {
            None if size == 0 => Err("the size 0 has no direction; up is positive and down negative".into()),
            Some(1) if size < 0 => Err(format!("the size {size} contradicts the direction")),
            _ => Ok(Packet { nanos, size: direction.map_or(size, |sign| sign * size.abs()) }),
        }
    }

    fn size(&self, field: &str) -> Result<i32, &'static str> {
        let number = self.mark.map_or_else(|| parse_whole(field), |mark| parse_whole_with_mark(field, mark));
        match number {
            Ok(size) => i32::try_from(size).ok().filter(|&size| size != i32::MIN).ok_or("is too large"),
            Err(cause) => sign(field).filter(|_| !field.contains(['.', ','])).ok_or(cause),
        }
    }
}
