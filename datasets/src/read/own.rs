//! A folder that wfeval wrote: `visits.csv` says which files are visits, and of what.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::member::{Content, Member};
use super::take_description;
use crate::{Dataset, Error, Manifest, ReadOptions, Skipped, Status, attempts};

pub(super) fn assemble(
    root: &Path,
    manifest: Manifest,
    mut members: Vec<Member>,
    options: &ReadOptions,
) -> Result<Dataset, Error> {
    let log = root.join(attempts::FILE_NAME);
    let text = take_description(&mut members, attempts::FILE_NAME)?
        .ok_or_else(|| Error::file(&log, "is missing"))?;
    let attempts = attempts::parse(&log, &text)?;
    let mut files: HashMap<String, _> = members
        .into_iter()
        .map(|member| (member.relative.trim_end_matches(".gz").into(), member.content))
        .collect();
    let (mut visits, mut skipped, mut seen) = (Vec::new(), Vec::new(), HashSet::new());
    for attempt in attempts.iter().filter(|attempt| attempt.status == Status::Ok) {
        let name = attempt.file_name();
        if !seen.insert(name.clone()) {
            return Err(Error::file(&log, format!("lists the visit {name} twice")));
        }
        let Some(Content::Text(visit)) = files.remove(&name).transpose()? else {
            return Err(Error::file(
                &root.join(name),
                "is listed in visits.csv, but is missing or is not a visit",
            ));
        };
        match options.label.as_ref().map(|label| label.page(&name)) {
            Some(None) => skipped.push(Skipped::new(name, "--label does not match")),
            Some(Some(page)) => visits.push((Some(page), Some(attempt.visit), visit)),
            None => visits.push((attempt.page.map(|_| attempt.name.clone()), Some(attempt.visit), visit)),
        }
    }
    let unlisted = files
        .into_iter()
        .filter(|(name, content)| !name.contains('/') && matches!(content, Ok(Content::Text(_))));
    skipped.extend(unlisted.map(|(name, _)| Skipped::new(name, "not a good visit in visits.csv")));
    let attempts = if options.label.is_some() { Vec::new() } else { attempts };
    Ok(Dataset { manifest: Some(manifest), attempts, skipped, ..super::numbered(visits, options) })
}
