//! CSV tables with named columns, as programs and spreadsheets save them.

use std::borrow::Cow;
use std::path::Path;

use csv::StringRecord;

use crate::Error;
use crate::decimal::parse_whole;
use crate::error::quoted;

const DELIMITERS: [u8; 4] = *b",;\t|";
/// Title rows tolerated above the header.
const MAX_TITLE_LINES: usize = 10;

/// The rows under a header that was found by its column names.
pub(crate) struct Table {
    pub(crate) header: StringRecord,
    /// Each row with its line number. Blank rows are gone; every row is as wide as the header.
    pub(crate) rows: Vec<(usize, StringRecord)>,
}

impl Table {
    pub(crate) fn parse(path: &Path, text: &str, required: &[&str]) -> Result<Self, Error> {
        let (skipped, start, delimiter, header) = find_header(text, required).ok_or_else(|| {
            Error::line(path, 1, format!("expected a header with the columns {}", required.join(", ")))
        })?;
        if let Some(name) = required.iter().find(|&name| header.iter().filter(|h| h == name).count() > 1) {
            return Err(Error::line(path, skipped + 1, format!("the column {name} occurs twice")));
        }
        let body = &text[start..];
        let mut rows = Vec::new();
        for record in reader(body, delimiter).into_records().skip(1) {
            let mut record = record.map_err(|error| Error::file(path, error))?;
            let position = record.position().expect("a record that was read has a position");
            // The position is that of the blank lines before the record, if there are any.
            let blank = body[position.byte() as usize..].bytes().take_while(|&byte| byte == b'\n').count();
            let line = skipped + position.line() as usize + blank;
            if record.iter().all(str::is_empty) || normalise(&record) == header {
                continue;
            }
            if record.len() < header.len() && record.len() == 1 && record[0].starts_with('#') {
                continue;
            }
            let named = header.iter().collect::<Vec<_>>().iter().rposition(|name| !name.is_empty());
            if record.len() <= named.unwrap_or(0) || record.iter().skip(header.len()).any(|f| !f.is_empty()) {
                let cause = format!("{} fields, but the header has {}", record.len(), header.len());
                return Err(Error::line(path, line, cause));
            }
            record.truncate(header.len());
            record.extend((record.len()..header.len()).map(|_| ""));
            rows.push((line, record));
        }
        Ok(Self { header, rows })
    }

    /// The index of a column that [`Table::parse`] was told to require.
    pub(crate) fn column(&self, name: &str) -> usize {
        self.header.iter().position(|column| column == name).expect("a required column")
    }
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    builder.from_reader(text.as_bytes())
}

fn normalise(record: &StringRecord) -> StringRecord {
    record.iter().map(|name| name.to_lowercase().replace([' ', '-'], "_")).collect()
}

/// Lines above the header, its byte offset, the delimiter, and its column names.
pub(crate) fn find_header(text: &str, required: &[&str]) -> Option<(usize, usize, u8, StringRecord)> {
    let mut start = 0;
    for (index, line) in text.split_inclusive('\n').enumerate().take(MAX_TITLE_LINES + 1) {
        // A reader is slow to make, so lines that cannot be the header get none.
        let may_be_header = required.first().is_none_or(|name| line.to_lowercase().contains(name));
        let delimiters = if may_be_header { &DELIMITERS[..] } else { &[] };
        for &delimiter in delimiters {
            if let Some(Ok(record)) = reader(line, delimiter).into_records().next() {
                let header = normalise(&record);
                if required.iter().all(|name| header.iter().any(|column| column == *name)) {
                    return Some((index, start, delimiter, header));
                }
            }
        }
        start += line.len();
    }
    None
}

/// A field as a whole number that is not negative; or why it is none, with `what` as its name.
pub(crate) fn natural(what: &str, text: &str) -> Result<u64, String> {
    let value = parse_whole(text).and_then(|value| u64::try_from(value).map_err(|_| "is negative"));
    value.map_err(|cause| format!("the {what} {} {cause}", quoted(text)))
}

fn looks_like_formula(text: &str) -> bool {
    text.trim_start_matches('\'').starts_with(['=', '+', '-', '@', '\t', '\r'])
}

/// Keeps a spreadsheet from running a name as a formula, by putting an apostrophe first.
pub(crate) fn shield(text: &str) -> Cow<'_, str> {
    if looks_like_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// One line of CSV, safe to open in a spreadsheet: text that would run as a formula gets an apostrophe first.
pub fn csv_line(fields: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let safe = |field: &str| {
        if field.parse::<f64>().is_ok_and(f64::is_finite) {
            field.to_owned()
        } else {
            shield(field).into_owned()
        }
    };
    writer
        .write_record(fields.into_iter().map(|field| safe(field.as_ref())))
        .expect("writing to memory cannot fail");
    String::from_utf8_lossy(&writer.into_inner().expect("writing to memory cannot fail")).into()
}

/// Undoes [`shield`].
pub(crate) fn unshield(text: &str) -> &str {
    if looks_like_formula(text) { text.strip_prefix('\'').unwrap_or(text) } else { text }
}
