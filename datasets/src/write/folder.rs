use std::collections::HashMap;
use std::fs;
use std::path::Path;

use rayon::prelude::*;

use super::format::Format;
use super::lines;
use crate::read::PAGES_FILE;
use crate::{Attempt, Dataset, Error, Manifest, Origin, attempts, csv_line, write_atomically};

pub(super) fn write(dataset: &Dataset, folder: &Path, format: Format) -> Result<(), Error> {
    let numbers = dataset.page_numbers();
    let rows = rows(dataset, &numbers);
    let cells = format == Format::Maybenot && dataset.is_cells();
    dataset.entries.par_iter().zip(&rows).try_for_each(|(entry, row)| {
        let (path, text) = match format {
            Format::Maybenot => {
                (folder.join(row.file_name() + ".log"), lines::format_maybenot(&entry.visit, cells))
            }
            _ => (folder.join(row.file_name()), lines::format(&entry.visit)),
        };
        fs::write(&path, text).map_err(Error::io(&path))
    })?;
    if format == Format::Own {
        let log: Vec<u8> =
            attempts::header().into_iter().chain(rows.iter().flat_map(attempts::row)).collect();
        write_atomically(&folder.join(attempts::FILE_NAME), &log)?;
        let mut manifest = dataset.manifest.clone().unwrap_or_else(|| Manifest::new(Origin::Imported));
        // Or a broken dataset would come out clean from a conversion.
        for warning in dataset.classified_warnings() {
            if warning.blocks {
                manifest.warn(warning);
            }
        }
        manifest.write(folder)
    } else if numbers.iter().zip(&dataset.pages).any(|(number, name)| number.to_string() != *name) {
        let lines =
            numbers.iter().zip(&dataset.pages).map(|(number, name)| csv_line([&number.to_string(), name]));
        write_atomically(
            &folder.join(PAGES_FILE),
            (csv_line(["page", "name"]) + &lines.collect::<String>()).as_bytes(),
        )
    } else {
        Ok(())
    }
}

/// A row for each visit in order, with whatever was recorded of it; then the attempts that failed.
fn rows(dataset: &Dataset, numbers: &[u64]) -> Vec<Attempt> {
    let recorded = dataset.records();
    let good = dataset.entries.iter().map(|entry| {
        let name = dataset.page_name(entry);
        let row = recorded.get(&(name, entry.number)).map_or_else(
            || Attempt { name: name.unwrap_or("").into(), ..Attempt::default() },
            |&row| row.clone(),
        );
        let started = row.started.or(entry.visit.started());
        Attempt { page: entry.page.map(|page| numbers[page]), visit: entry.number, started, ..row }
    });
    let number_of: HashMap<&String, u64> = dataset.pages.iter().zip(numbers.iter().copied()).collect();
    let renumbered =
        |row: &Attempt| Attempt { page: row.page.and(number_of.get(&row.name).copied()), ..row.clone() };
    good.chain(dataset.failures().map(renumbered)).collect()
}
