use datasets::{Direction, History};
use serde::Serialize;
use serde::ser::{SerializeMap, Serializer};

use crate::{Error, Settings};

const MAX_TICKS: u128 = 1_000_000_000;

/// Which directions of the link the eavesdropper looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum View {
    /// Traces from the client.
    Up,
    /// Traces to the client.
    Down,
    /// Both, on one clock: what an eavesdropper really has.
    Both,
}

impl View {
    /// Every view.
    pub const ALL: [Self; 3] = [Self::Up, Self::Down, Self::Both];

    /// `up`, `down` or `both`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
            Self::Both => "both",
        }
    }

    /// The directions in this view.
    pub fn directions(self) -> &'static [Direction] {
        match self {
            Self::Up => &[Direction::Up],
            Self::Down => &[Direction::Down],
            Self::Both => &Direction::BOTH,
        }
    }
}

/// A history as one view shows it: starts in ticks from the first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Pattern {
    view: View,
    /// Ascending; each is twice its tick, plus one for a trace down. A shift adds an even number.
    pub(crate) marks: Vec<u32>,
}

impl Pattern {
    /// `None` if the visit has no trace in the view.
    pub(crate) fn of(history: &History, view: View, settings: &Settings) -> Result<Option<Self>, Error> {
        let starts = view
            .directions()
            .iter()
            .flat_map(|&way| history.starts_ms[way as usize].iter().map(move |&start| (start, way)));
        let Some((first, _)) = starts.clone().min() else { return Ok(None) };
        let (ticks, trace) = (u128::from(settings.ticks), u128::from(settings.trace_ms));
        let mark = |(start, way): (u64, Direction)| {
            let tick = (2 * u128::from(start - first) * ticks + trace) / (2 * trace);
            (tick <= MAX_TICKS).then(|| 2 * tick as u32 + way as u32)
        };
        let too_long = || Error::TooLong { page: history.page.clone(), visit: history.visit };
        let mut marks: Vec<u32> = starts.map(mark).collect::<Option<_>>().ok_or_else(too_long)?;
        marks.sort_unstable();
        Ok(Some(Self { view, marks }))
    }

    /// The ticks at which traces start in one direction.
    pub fn starts(&self, direction: Direction) -> Vec<u32> {
        self.marks.iter().filter(|&mark| mark % 2 == direction as u32).map(|mark| mark / 2).collect()
    }

    /// The number of traces.
    pub fn traces(&self) -> usize {
        self.marks.len()
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        let list = |&way: &Direction| {
            let ticks: Vec<String> = self.starts(way).iter().map(u32::to_string).collect();
            let name = (self.view == View::Both).then(|| way.name().into());
            name.into_iter().chain(ticks).collect::<Vec<String>>().join(" ")
        };
        formatter.write_str(&self.view.directions().iter().map(list).collect::<Vec<_>>().join("; "))
    }
}

impl Serialize for Pattern {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if let &[only] = self.view.directions() {
            return self.starts(only).serialize(serializer);
        }
        let mut map = serializer.serialize_map(Some(2))?;
        Direction::BOTH.iter().try_for_each(|&way| map.serialize_entry(way.name(), &self.starts(way)))?;
        map.end()
    }
}
