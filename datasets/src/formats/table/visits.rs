//! A table's rows, gathered into visits.

use std::collections::HashMap;

use super::columns::Columns;
use super::row::Row;
use super::values::label;
use crate::error::quoted;
use crate::formats::capture::{Sighting, Sightings};
use crate::formats::timeline::{LineClock, Timeline};
use crate::formats::{Fault, Item, Page, Reading};
use crate::options::Column;

enum Packets {
    Signed(Timeline),
    Addressed(Sightings),
}

impl Packets {
    fn clock(&mut self) -> &mut LineClock {
        match self {
            Self::Signed(timeline) => &mut timeline.clock,
            Self::Addressed(sightings) => &mut sightings.clock,
        }
    }
}

/// The page, the visit, and how often the header has begun another.
type Key<'a> = (Option<&'a str>, Vec<&'a str>, usize);

pub(super) struct Visits<'a> {
    columns: &'a Columns,
    /// In the order of their first rows.
    visits: Vec<(Key<'a>, Packets)>,
    places: HashMap<Key<'a>, usize>,
    current: usize,
    section: usize,
    pub(super) has_down: bool,
    /// The first line whose time is before the last of its visit.
    pub(super) first_backwards: Option<usize>,
}

impl<'a> Visits<'a> {
    pub(super) fn new(columns: &'a Columns) -> Self {
        Self {
            columns,
            visits: Vec::new(),
            places: HashMap::new(),
            current: 0,
            section: 0,
            has_down: false,
            first_backwards: None,
        }
    }

    /// A header that comes again, with the time starting again, shows files that were joined.
    pub(super) fn add(&mut self, line: usize, row: Row<'a>, follows_header: bool) -> Result<(), String> {
        let latest = self.visits.get_mut(self.current).and_then(|(_, packets)| packets.clock().latest);
        let can_begin = follows_header && self.columns.has(Column::Time) && !self.columns.has(Column::Visit);
        if can_begin && latest.is_some_and(|latest| row.nanos < latest) {
            self.section += 1;
        }
        self.turn_to((row.page, row.visit, self.section))?;

        let packets = &mut self.visits[self.current].1;
        let clock = packets.clock();
        let nanos = if row.is_clock { clock.next_of_day(row.nanos) } else { clock.next(row.nanos) };
        if clock.backwards > 0 {
            self.first_backwards.get_or_insert(line);
        }
        self.has_down |= row.size < 0 || matches!(packets, Packets::Addressed(_));
        match packets {
            Packets::Signed(timeline) => timeline.push(nanos, row.size),
            Packets::Addressed(sightings) => {
                let ports = row.ports[0].zip(row.ports[1]).map(Into::into);
                sightings
                    .push(Sighting { ports, ..Sighting::new(nanos, row.hosts, row.size) }.with_info(row.info))
            }
        }
    }

    fn turn_to(&mut self, key: Key<'a>) -> Result<(), String> {
        if self.visits.get(self.current).is_some_and(|(current, _)| *current == key) {
            return Ok(());
        }
        self.current = *self.places.entry(key.clone()).or_insert(self.visits.len());
        if self.current == self.visits.len() {
            let clock = LineClock::new(self.columns.has(Column::Gap));
            let is_addressed = self.columns.has(Column::Source);
            self.visits.push((
                key,
                if is_addressed {
                    Packets::Addressed(Sightings::new(clock))
                } else {
                    Packets::Signed(Timeline::new(clock))
                },
            ));
        } else if key.1.is_empty() {
            return Err(format!(
                "the page {} comes again after another, and no column tells its visits apart; --columns can name one, or ignore this",
                quoted(key.0.unwrap_or(""))
            ));
        }
        Ok(())
    }

    /// Their places in the file count from `first_place`.
    pub(super) fn finish(self, first_place: usize, reading: &mut Reading) -> Result<Vec<Item>, Fault> {
        let item = |(place, ((page, visit, _), packets)): (usize, (Key, Packets))| {
            let packets = match packets {
                Packets::Signed(timeline) => timeline.finish(&mut reading.notes.remarks),
                Packets::Addressed(sightings) => sightings.finish(reading)?,
            };
            Ok(Item {
                page: page.map_or(Page::Unsaid, |page| Page::labelled(label(page))),
                number: if let [number] = visit[..] { label(number).parse().ok() } else { None },
                held: reading.keeper.hold(place, packets)?,
            })
        };
        (first_place..).zip(self.visits).map(item).collect()
    }
}
