//! A folder of `page-visit` files.

use std::fs;
use std::path::Path;

use rayon::prelude::*;

use crate::{Dataset, Error, Manifest, Status, attempts, text, text_visit};

pub(crate) fn read(folder: &Path) -> Result<Dataset, Error> {
    let manifest = Manifest::read(folder)?;
    let (mut files, mut attempts, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    if manifest.is_some() {
        let path = folder.join(attempts::FILE_NAME);
        attempts = attempts::parse(&path, &text::read(&path)?)?;
        for attempt in attempts.iter().filter(|attempt| attempt.status == Status::Ok) {
            files.push((attempt.page.map(|_| attempt.name.clone()), attempt.visit, attempt.file_name()));
        }
    } else {
        for entry in fs::read_dir(folder).map_err(Error::io(folder))? {
            let name = entry.map_err(Error::io(folder))?.file_name().to_string_lossy().into_owned();
            match label(&name) {
                Some((page, number)) => files.push((page, number, name)),
                None => warnings.push(format!("skipped {name:?}: not named page-visit")),
            }
        }
    }
    if files.is_empty() {
        return Err(Error::file(folder, "holds no visits; expected files named page-visit, such as 0-0"));
    }
    files.sort();
    warnings.sort();
    let visits: Vec<_> = files
        .into_par_iter()
        .map(|(page, number, name)| {
            let path = folder.join(name);
            Ok((page, number, text_visit::parse(&path, &text::read_bytes(&path)?)?))
        })
        .collect();
    let visits = visits.into_iter().collect::<Result<Vec<_>, Error>>()?;
    Ok(Dataset { manifest, attempts, warnings, ..Dataset::from_visits(visits) })
}

/// `page-visit` is a monitored visit and a bare number an unmonitored one.
fn label(name: &str) -> Option<(Option<String>, u64)> {
    let stem = name.strip_suffix(".cell").unwrap_or(name);
    match stem.rsplit_once('-') {
        _ if name.starts_with('.') => None,
        Some((page, visit)) => Some((Some(page.into()), visit.parse().ok()?)),
        None => Some((None, stem.parse().ok()?)),
    }
}
