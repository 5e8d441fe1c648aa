//! The histories file: `page,visit,direction,starts_ms`.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::Path;

use crate::error::quoted;
use crate::natural_order::natural_order;
use crate::table::{Table, find_header, natural, shield, unshield};
use crate::{Direction, Error, text};

const COLUMNS: [&str; 4] = ["page", "visit", "direction", "starts_ms"];

const HEAD_BYTES: usize = 8192;

/// One visit's rows, up and down, each with its line.
type Rows = [Option<(usize, Vec<u64>)>; 2];

/// The times at which traces started during one visit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct History {
    /// The page's name.
    pub page: String,
    /// Which visit of the page.
    pub visit: u64,
    /// Ascending milliseconds on one clock: up, then down.
    pub starts_ms: [Vec<u64>; 2],
}

/// The histories of many visits, sorted by page and visit.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Histories(Vec<History>);

impl Histories {
    /// Puts visits, and the starts within each, in order.
    pub fn new(mut visits: Vec<History>) -> Self {
        visits.sort_by(|a, b| natural_order(&a.page, &b.page).then(a.visit.cmp(&b.visit)));
        for starts in visits.iter_mut().flat_map(|history| &mut history.starts_ms) {
            starts.sort_unstable();
        }
        Self(visits)
    }

    /// One history for each visit.
    pub fn visits(&self) -> &[History] {
        &self.0
    }

    /// Whether the file at `path` starts like a histories file.
    pub fn is_at(path: &Path) -> bool {
        let mut head = Vec::new();
        File::open(path).and_then(|file| file.take(HEAD_BYTES as u64).read_to_end(&mut head)).is_ok()
            && Self::has_header(&head)
    }

    pub(crate) fn has_header(bytes: &[u8]) -> bool {
        // Enough of it that a spoiled header is reported as that.
        let text = text::decode(&bytes[..bytes.len().min(HEAD_BYTES)]);
        let is_of_packets =
            |name: &str| ["time", "size", "len", "bytes"].iter().any(|word| name.contains(word));
        let is_narrow = |(.., names): (_, _, _, csv::StringRecord)| {
            names.len() <= 5
                && names.iter().any(|name| name.contains("start"))
                && !names.iter().any(is_of_packets)
        };
        find_header(&text, &["direction", "starts_ms"]).is_some()
            || find_header(&text, &["page", "visit"]).is_some_and(is_narrow)
    }

    /// Reads a histories file.
    pub fn open(path: &Path) -> Result<Self, Error> {
        Self::parse(path, &text::read(path)?)
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let table = Table::parse(path, text, &COLUMNS)?;
        let columns = COLUMNS.map(|name| table.column(name));
        let mut visits = BTreeMap::<_, Rows>::new();
        for (line, row) in &table.rows {
            let [page, visit, direction, starts] = columns.map(|column| &row[column]);
            let (visit, direction, starts) =
                parse_row(page, visit, direction, starts).map_err(|cause| Error::line(path, *line, cause))?;
            let slot = &mut visits.entry((unshield(page), visit)).or_default()[direction as usize];
            if let Some((first, _)) = slot.replace((*line, starts)) {
                let cause = format!("this page, visit and direction already stand on line {first}");
                return Err(Error::line(path, *line, cause));
            }
        }
        if visits.is_empty() {
            return Err(Error::file(path, "a header, but no histories"));
        }
        let history = |((page, visit), rows): ((&str, u64), Rows)| History {
            page: page.into(),
            visit,
            starts_ms: rows.map(|row| row.unwrap_or_default().1),
        };
        Ok(Self::new(visits.into_iter().map(history).collect()))
    }

    /// Writes the histories as CSV, two rows for each visit.
    pub fn write_csv(&self, out: impl Write) -> io::Result<()> {
        let mut writer = csv::Writer::from_writer(Vec::new());
        writer.write_record(COLUMNS)?;
        for history in &self.0 {
            for (direction, starts) in Direction::BOTH.iter().zip(&history.starts_ms) {
                let starts: Vec<String> = starts.iter().map(u64::to_string).collect();
                let visit = history.visit.to_string();
                writer.write_record([
                    &shield(&history.page),
                    &*visit,
                    direction.name(),
                    &starts.join(" "),
                ])?;
            }
        }
        { out }.write_all(&writer.into_inner().map_err(|error| error.into_error())?)
    }
}

fn parse_row(page: &str, visit: &str, way: &str, starts: &str) -> Result<(u64, Direction, Vec<u64>), String> {
    if page.is_empty() {
        return Err("the page is empty".into());
    }
    let direction = Direction::BOTH
        .into_iter()
        .find(|direction| way.eq_ignore_ascii_case(direction.name()))
        .ok_or_else(|| format!("the direction {} is neither up nor down", quoted(way)))?;
    let starts = starts.split_whitespace().map(|start| natural("start", start)).collect::<Result<_, _>>()?;
    Ok((natural("visit", visit)?, direction, starts))
}
