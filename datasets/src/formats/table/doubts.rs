//! Columns that were not used. Each is named to the user, and is an error if it may hold what the reading lacks.

use std::collections::HashSet;

use super::columns::Columns;
use super::values::is_number;
use super::visits::Visits;
use crate::error::quoted;
use crate::formats::Fault;
use crate::options::Column;

/// A column that keeps its value for this many rows on average may tell visits or pages apart.
const RUN_ROWS: usize = 8;

pub(super) struct Unused {
    pub(super) name: String,
    /// Whether it varies as a direction, a size, or a visit's number would.
    varies: bool,
    is_like_sizes: bool,
    is_in_runs: bool,
}

impl Unused {
    /// All but a data frame's index.
    pub(super) fn all<'a>(columns: &Columns, rows: impl Iterator<Item = Vec<&'a str>> + Clone) -> Vec<Self> {
        let describe = |column: usize| {
            let cells: Vec<&str> = rows.clone().map(|row| row.get(column).copied().unwrap_or("")).collect();
            let counts_up = |pair: &&[&str]| {
                pair[0].parse::<u64>().is_ok_and(|number| pair[1].parse() == Ok(number.wrapping_add(1)))
            };
            let is_counter = 2 * cells.windows(2).filter(counts_up).count() + 1 >= cells.len();
            let changes = cells.windows(2).filter(|pair| pair[0] != pair[1]).count();
            let name = &columns.names[column];
            let is_index = name.is_empty() && (is_counter || cells.iter().all(|cell| cell.is_empty()));
            (!is_index).then(|| Self {
                name: if name.is_empty() { format!("number {}", column + 1) } else { quoted(name) },
                varies: changes > 0,
                is_like_sizes: !is_counter
                    && cells.iter().all(|cell| is_number(cell))
                    && cells.iter().take(1000).collect::<HashSet<_>>().len() > 2,
                is_in_runs: changes > 0 && changes * RUN_ROWS < cells.len(),
            })
        };
        (0..columns.roles.len())
            .filter(|&column| columns.roles[column].is_none())
            .filter_map(describe)
            .collect()
    }
}

/// `is_one_visit` if the file's name numbers it as one.
pub(super) fn check(
    columns: &Columns,
    visits: &Visits,
    unused: &[Unused],
    first_line: usize,
    is_one_visit: bool,
) -> Result<(), Fault> {
    let suspects = |is_suspect: fn(&Unused) -> bool| {
        let names: Vec<&str> =
            unused.iter().filter(|column| is_suspect(column)).map(|column| column.name.as_str()).collect();
        (!names.is_empty()).then(|| format!("the column {} is not understood", names.join(" or ")))
    };
    let unknown = if columns.is_guessed {
        Some(format!("the header {} is not understood", quoted(&columns.names.join(","))))
    } else {
        suspects(|column| column.varies)
    };
    let labels = [Column::Page, Column::Visit].into_iter().filter(|&role| columns.has(role)).count();
    let no_visits =
        (columns.has(Column::Page) && labels == 1).then(|| "no column tells a page's visits apart".into());
    let doubts = [
        (visits.first_backwards.is_some(), "the time runs backwards", unknown.clone().or(no_visits)),
        (!visits.has_down, "no packet goes down", unknown),
        (!columns.has_sizes, "no column is known for the sizes", suspects(|column| column.is_like_sizes)),
        (
            labels == 1 || labels == 0 && !is_one_visit,
            "it may hold several visits or pages",
            suspects(|column| column.is_in_runs),
        ),
    ];
    let applicable = doubts.into_iter().filter(|(applies, ..)| *applies);
    match applicable.filter_map(|(_, sign, cause)| Some((sign, cause?))).next() {
        Some((sign, cause)) => Err(Fault::at(
            visits.first_backwards.unwrap_or(first_line),
            format!("{sign}, and {cause}; --columns can say what each column is"),
        )),
        None => Ok(()),
    }
}
