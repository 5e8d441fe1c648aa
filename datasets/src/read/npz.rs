//! Many visits as arrays: WFlib's `X` and `y`, or Rimmer's `data` and `labels`. Rows are padded with zeros.

use std::io::{BufReader, Read, Seek};

use zip::ZipArchive;

use super::{Budget, Labelled, Remarks};
use crate::npy::Array;
use crate::{Packet, Visit};

const LAYOUTS: [[&str; 2]; 4] = [["X", "y"], ["data", "labels"], ["x", "y"], ["X", "Y"]];
/// What a row and a packet count for against the limit on expansion: about their length as text.
const ROW_BYTES: u64 = 64;
const PACKET_BYTES: u64 = 4;
/// Nanoseconds in an `i64` reach a little further.
const MAX_SECONDS: f64 = 9e9;

pub(super) fn is_npz(archive: &ZipArchive<impl Read + Seek>) -> bool {
    !archive.is_empty() && archive.file_names().all(|name| name.is_ok_and(|name| name.ends_with(".npy")))
}

struct Arrays<'a, R> {
    archive: ZipArchive<R>,
    budget: &'a Budget,
}

pub(super) fn read(
    archive: ZipArchive<impl Read + Seek>,
    budget: &Budget,
    remarks: &mut Remarks,
) -> Result<Vec<Labelled>, String> {
    let mut arrays = Arrays { archive, budget };
    let [data, labels] = LAYOUTS
        .into_iter()
        .find(|names| names.iter().all(|name| arrays.has(name)))
        .ok_or("expected arrays named X and y, or data and labels")?;
    let mut pages = arrays.labels(labels)?;
    let rows = arrays.rows(data, remarks)?;
    // These three are wfeval's own additions, which keep what the layout would lose.
    let sizes = arrays.has("sizes").then(|| arrays.rows("sizes", remarks)).transpose()?;
    let numbers = arrays.has("visits").then(|| arrays.labels("visits")).transpose()?;
    if arrays.has("pages") {
        let names = arrays.labels("pages")?;
        for page in &mut pages {
            if let Ok(index) = page.parse::<usize>() {
                *page = names.get(index).cloned().unwrap_or("-1".into());
            }
        }
    }
    let same_lengths = |sizes: &Vec<Vec<f64>>| sizes.iter().map(Vec::len).eq(rows.iter().map(Vec::len));
    if pages.len() != rows.len() || !sizes.iter().all(same_lengths) {
        return Err(format!(
            "its arrays do not match: {data} has {} rows, {labels} has {}",
            rows.len(),
            pages.len()
        ));
    }
    // Whole numbers are directions or signed sizes; anything else is direction times seconds.
    let timed = sizes.is_some() || rows.iter().flatten().any(|value| value.fract() != 0.0);
    let limit = if timed { MAX_SECONDS } else { i32::MAX.into() };
    if rows.iter().flatten().any(|value| value.abs() > limit) {
        return Err(format!("{data} holds a number too large to be a time or a size"));
    }
    let visit = |(index, (row, page)): (usize, (Vec<f64>, String))| {
        let packet = |(column, &value): (usize, &f64)| {
            let size = sizes.as_ref().map_or(1, |sizes| (sizes[index][column].abs() as i32).max(1))
                * value.signum() as i32;
            if timed {
                Packet { nanos: (value.abs() * 1e9).round() as i64, size }
            } else {
                Packet { nanos: 0, size: value as i32 }
            }
        };
        let number = numbers.as_ref().and_then(|numbers| numbers.get(index)?.parse().ok());
        (
            Some(page).filter(|page| page != "-1"),
            number,
            Visit::new(row.iter().enumerate().map(packet).collect()),
        )
    };
    Ok(rows.into_iter().zip(pages).enumerate().map(visit).collect())
}

impl<R: Read + Seek> Arrays<'_, R> {
    fn has(&self, name: &str) -> bool {
        self.archive.index_for_name(&format!("{name}.npy")).is_some()
    }

    /// Runs `read` on an array, with its number of rows, and names the array in any error.
    fn with<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Array<&mut dyn Read>, usize, &Budget) -> Result<T, String>,
    ) -> Result<T, String> {
        let mut member =
            BufReader::new(self.archive.by_name(&format!("{name}.npy")).map_err(|cause| cause.to_string())?);
        let result = Array::open(&mut member as &mut dyn Read).and_then(|array| {
            let rows = array.shape.first().copied().unwrap_or(0);
            self.budget.spend((rows as u64).saturating_mul(ROW_BYTES))?;
            read(array, rows, self.budget)
        });
        result.map_err(|cause| format!("the array {name} {cause}"))
    }

    /// Each row without its zeros.
    fn rows(&mut self, name: &str, remarks: &mut Remarks) -> Result<Vec<Vec<f64>>, String> {
        self.with(name, |array, count, budget| {
            let (mut rows, mut lengths) = (vec![Vec::new(); count], vec![0; count]);
            array.numbers(|row, column, value| {
                rows[row].push(value);
                lengths[row] = column + 1;
                if rows[row].len() % 64 == 1 { budget.spend(64 * PACKET_BYTES) } else { Ok(()) }
            })?;
            let inner_zeros = lengths.iter().zip(&rows).map(|(length, row)| length - row.len()).sum();
            remarks.add("zeros before the end of a row have no direction, and were left out", inner_zeros);
            Ok(rows)
        })
    }

    /// Names, numbers, or one-hot rows, as text.
    fn labels(&mut self, name: &str) -> Result<Vec<String>, String> {
        self.with(name, |array, count, budget| {
            let (is_text, one_hot) = (array.is_text(), array.shape.len() > 1);
            let mut labels = vec![None; count];
            let mut set = |row: usize, label: String| match labels[row].replace(label) {
                None => Ok(()),
                Some(_) => Err(format!("gives row {row} several labels; a visit has one page")),
            };
            if is_text {
                array.strings(|row, text| budget.spend(text.len() as u64).and_then(|()| set(row, text)))?;
            } else {
                array.numbers(|row, column, value| {
                    set(row, if one_hot { column.to_string() } else { value.to_string() })
                })?;
            }
            let label = |(row, label): (usize, Option<String>)| {
                label
                    .or((!is_text && !one_hot).then(|| "0".into()))
                    .ok_or(format!("has no label in row {row}"))
            };
            labels.into_iter().enumerate().map(label).collect()
        })
    }
}
