//! Which cell of a line is what.

use std::net::IpAddr;

use super::names::{Meaning, meaning};
use super::top::Header;
use super::values::{is_maybenot, is_number};
use crate::decimal::parse_scaled;
use crate::error::quoted;
use crate::formats::clock;
use crate::options::Column::{self, Destination, Direction, Gap, Ignored, IsDown, IsUp, Size, Source, Time};
use crate::{ReadOptions, TimeUnit, Values};

/// One reading of a file's columns.
#[derive(Clone, Debug, Default)]
pub(super) struct Columns {
    /// `None` for a column that is not understood, or that another makes needless.
    pub(super) roles: Vec<Option<Column>>,
    /// Empty without a header.
    pub(super) names: Vec<String>,
    /// Whether a header's names were not understood, so that their order had to decide.
    pub(super) is_guessed: bool,
    /// False if there are only directions.
    pub(super) has_sizes: bool,
    pub(super) unit: Option<TimeUnit>,
    /// The decimal mark of the times.
    pub(super) mark: Option<char>,
}

impl Columns {
    /// The readings that the options, a header or else the first packet allow, the likeliest first.
    pub(super) fn candidates(
        header: Option<&Header>,
        first: &[&str],
        options: &ReadOptions,
    ) -> Result<Vec<Self>, String> {
        let mut candidates = match (&options.columns, header) {
            (Some(stated), _) => vec![Self { unit: stated_unit(header, &stated.0), ..Self::of(&stated.0) }],
            (None, Some(header)) => Self::named(header, first)?,
            (None, None) => by_position(first, options.values)?.iter().map(|roles| Self::of(roles)).collect(),
        };
        for columns in &mut candidates {
            columns.unit = options.time_unit.or(columns.unit);
            match options.values {
                Some(Values::Gaps) => columns.replace(Time, Gap),
                Some(Values::Times) => columns.replace(Gap, Time),
                _ => {}
            }
            // Alone, a direction may as well be a signed size or a word.
            columns.has_sizes = columns.has(Size);
            if !columns.has_sizes {
                columns.replace(Direction, Size);
            }
        }
        Ok(candidates)
    }

    fn of(roles: &[Column]) -> Self {
        Self { roles: roles.iter().copied().map(Some).collect(), ..Self::default() }
    }

    fn named(header: &Header, first: &[&str]) -> Result<Vec<Self>, String> {
        let mut names = header.names.clone();
        // A data frame's index has no name, and R does not even leave room for one.
        if first.iter().rposition(|cell| !cell.is_empty()) == Some(names.len()) {
            names.insert(0, String::new());
        }
        let meanings: Vec<Meaning> = names.iter().map(|name| meaning(name)).collect();
        let mut columns =
            Self { roles: meanings.iter().map(|meaning| meaning.column).collect(), names, ..Self::default() };
        columns.choose(&meanings, &[&[Time], &[Gap]])?;
        columns.choose(&meanings, &[&[Size]])?;
        columns.choose(&meanings, &[&[Direction, IsUp, IsDown]])?;
        columns.choose(&meanings, &[&[Column::Page]])?;
        columns.unit = columns.time_column().and_then(|column| meanings[column].unit);
        // A direction is surer than addresses, from which the client would have to be found.
        if [Direction, IsUp, IsDown].into_iter().any(|role| columns.has(role)) {
            for role in [Source, Destination] {
                columns.replace(role, Ignored);
            }
        }
        let has_packets = [Size, Direction, IsUp, IsDown, Source].into_iter().any(|role| columns.has(role));
        let unknown: Vec<&String> = columns
            .names
            .iter()
            .zip(&meanings)
            .filter(|(name, meaning)| meaning.column.is_none() && !name.is_empty())
            .map(|(name, _)| name)
            .collect();
        if has_packets && (columns.time_column().is_some() || unknown.is_empty()) {
            return Ok(vec![columns]);
        }
        let agrees = |roles: &&Vec<Column>| {
            let known = columns.roles.iter().zip(*roles).filter_map(|(known, role)| Some(((*known)?, *role)));
            roles.len() == columns.roles.len()
                && known
                    .into_iter()
                    .all(|pair| pair.0 == pair.1 || matches!(pair, (Gap, Time) | (Direction, Size)))
        };
        let guess = |roles: &Vec<Column>| {
            let roles = columns.roles.iter().zip(roles).map(|(known, role)| known.or(Some(*role))).collect();
            let guess = Self { roles, is_guessed: true, ..columns.clone() };
            Self { unit: guess.time_column().and_then(|column| meanings[column].unit), ..guess }
        };
        let guesses: Vec<Self> =
            by_position(first, None).unwrap_or_default().iter().filter(agrees).map(guess).collect();
        if guesses.is_empty() {
            let unknown: String = unknown.iter().take(5).map(|name| format!(" {}", quoted(name))).collect();
            let missing = if has_packets { "time" } else { "size or direction" };
            let unknown = if unknown.is_empty() {
                unknown
            } else {
                format!(", and these are not understood:{unknown}")
            };
            return Err(format!(
                "the header names no {missing}{unknown}; --columns can say what each column is"
            ));
        }
        Ok(guesses)
    }

    /// Leaves one column of the first of the `groups` that has any, and none of the later ones.
    fn choose(&mut self, meanings: &[Meaning], groups: &[&[Column]]) -> Result<(), String> {
        let group_of = |column: usize| {
            groups.iter().position(|group| meanings[column].column.is_some_and(|role| group.contains(&role)))
        };
        let mut rivals: Vec<_> = (0..meanings.len())
            .filter_map(|column| Some(((group_of(column)?, meanings[column].rank), column)))
            .collect();
        rivals.sort_unstable();
        if let [(best, a), (next, b), ..] = rivals[..]
            && best == next
        {
            let [a, b] = [a, b].map(|column| quoted(&self.names[column]));
            return Err(format!(
                "the columns {a} and {b} seem to hold the same thing; --columns can say which to use"
            ));
        }
        for &(_, column) in rivals.iter().skip(1) {
            self.roles[column] = None;
        }
        Ok(())
    }

    pub(super) fn has(&self, role: Column) -> bool {
        self.roles.contains(&Some(role))
    }

    fn replace(&mut self, old: Column, new: Column) {
        for role in self.roles.iter_mut().filter(|role| **role == Some(old)) {
            *role = Some(new);
        }
    }

    pub(super) fn time_column(&self) -> Option<usize> {
        self.roles.iter().position(|role| matches!(role, Some(Time | Gap)))
    }

    /// Times are seconds, unless a header says otherwise, they are maybenot's, or they can only be finer epoch times.
    pub(super) fn settle_unit<'a>(&mut self, rows: impl Iterator<Item = Vec<&'a str>> + Clone) {
        let Some(column) = self.time_column() else {
            self.unit = None;
            return;
        };
        let mut times = rows.clone().filter_map(|row| row.get(column).copied());
        self.mark = times.clone().find_map(|time| time.chars().rev().find(|c| ['.', ','].contains(c)));
        let whole = |time: &str| parse_scaled(time, 0).is_some_and(|(_, exact)| exact);
        let is_maybenot =
            self.unit.is_none() && rows.take(1).flatten().any(is_maybenot) && times.clone().all(whole);
        let by_magnitude = match times.next().and_then(|time| parse_scaled(time, 0)?.0.checked_ilog10()) {
            _ if is_maybenot => TimeUnit::Nanoseconds,
            Some(12) => TimeUnit::Milliseconds,
            Some(15) => TimeUnit::Microseconds,
            Some(18) => TimeUnit::Nanoseconds,
            _ => TimeUnit::Seconds,
        };
        self.unit.get_or_insert(by_magnitude);
    }

    /// Each column's role, as `--columns` would state it.
    pub(super) fn describe(&self) -> String {
        let describe = |(column, role): (usize, &Option<Column>)| {
            let role = role.unwrap_or(Ignored);
            match self
                .names
                .get(column)
                .filter(|name| role != Ignored && !name.eq_ignore_ascii_case(role.name()))
            {
                Some(name) => format!("{} ({})", role.name(), quoted(name)),
                None => role.name().into(),
            }
        };
        self.roles.iter().enumerate().map(describe).collect::<Vec<_>>().join(", ")
    }
}

/// A header still gives the unit of a column whose role the user has stated.
fn stated_unit(header: Option<&Header>, roles: &[Column]) -> Option<TimeUnit> {
    let names = &header.filter(|header| header.names.len() == roles.len())?.names;
    meaning(&names[roles.iter().position(|role| matches!(role, Time | Gap))?]).unit
}

/// The usual orders of as many columns as `first` has.
fn by_position(first: &[&str], values: Option<Values>) -> Result<Vec<Vec<Column>>, String> {
    let is_address = |cell: &&str| cell.parse::<IpAddr>().is_ok();
    let is_time = |cell: &&str| is_number(cell) || clock::parse(cell).is_some();
    Ok(match first {
        [_] if matches!(values, Some(Values::Times | Values::Gaps)) => vec![vec![Time]],
        [_] => vec![vec![Size]],
        [_, _] => vec![vec![Time, Size]],
        [_, _, _] => vec![vec![Time, Direction, Size], vec![Time, Size, Direction]],
        [time, a, b, _] if is_time(time) && is_address(a) && is_address(b) => {
            vec![vec![Time, Source, Destination, Size]]
        }
        [time, _, a, b] if is_time(time) && is_address(a) && is_address(b) => {
            vec![vec![Time, Size, Source, Destination]]
        }
        ["1", time, a, b, _] if is_time(time) && is_address(a) && is_address(b) => {
            vec![vec![Ignored, Time, Source, Destination, Size]]
        }
        _ => {
            return Err(format!(
                "{} fields; a header or --columns must name the time and the size among so many",
                first.len()
            ));
        }
    })
}
