//! Files that some other tool wrote: their paths say which are visits, and of what.

use std::collections::HashMap;
use std::path::Path;

use super::member::{Content, Member, PAGES_FILE};
use super::names::{self, Name};
use super::{Labelled, marks, take_description};
use crate::table::{Table, unshield};
use crate::{Dataset, Error, ReadOptions, Skipped};

/// If `alone`, the one member is the file that the user named, and must be a visit whatever its name.
pub(super) fn assemble(
    root: &Path,
    mut members: Vec<Member>,
    alone: bool,
    options: &ReadOptions,
) -> Result<Dataset, Error> {
    let page_names = page_names(root, &mut members)?;
    let (paths, contents): (Vec<String>, Vec<_>) =
        members.into_iter().map(|member| (member.relative, member.content)).unzip();
    let (mut skipped, mut kept, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for (path, content) in paths.iter().zip(contents) {
        let name = Name::new(path);
        let is_meant = alone || name.must_be_a_visit();
        let mut skip = |reason: &str| skipped.push(Skipped::new(path.clone(), reason));
        match content {
            _ if options.label.as_ref().is_some_and(|label| label.page(path).is_none())
                && !path.ends_with(".npz") =>
            {
                skip("--label does not match")
            }
            Ok(Content::Ignored(reason)) => skip(reason),
            Ok(Content::Description(_)) => skip("not a visit"),
            Ok(Content::Text(visit)) if visit.is_empty() && !is_meant => skip("not a visit"),
            Ok(content) => kept.push((path, name, content)),
            Err(error) if is_meant || is_data_file(path) => return Err(error),
            Err(error) => skip(&format!("not a visit ({})", error.cause())),
        }
    }
    let mut texts: Vec<_> = kept
        .iter_mut()
        .flat_map(|(_, _, content)| match content {
            Content::Text(visit) => vec![visit],
            Content::Arrays(visits) => visits.iter_mut().map(|(_, _, visit)| visit).collect(),
            _ => Vec::new(),
        })
        .collect();
    let marks = marks::remove(&mut texts, options.dummy_marks).map_err(|cause| Error::file(root, cause))?;
    warnings.extend((marks > 0).then(|| {
        format!("{marks} packets marked as dummies (±888, ±999) were given the size of the others")
    }));

    let by_folder = names::folders_are_pages(kept.iter().map(|(_, name, _)| name));
    let (mut visits, mut stems) = (Vec::<Labelled>::new(), HashMap::new());
    let mut has_subpages = false;
    for (path, name, content) in kept {
        let (visit, is_capture) = match content {
            Content::Text(visit) => (visit, false),
            Content::Capture(visit) => (visit, true),
            Content::Arrays(labelled) => {
                visits.extend(labelled);
                continue;
            }
            Content::Description(_) | Content::Ignored(_) => continue,
        };
        let page = match &options.label {
            Some(label) => label.page(path),
            None if by_folder && !name.folder.is_empty() => name.folder_page().map(String::from),
            None if name.number.is_some() => {
                has_subpages |= name.has_subpage;
                name.page.map(|page| page_names.get(page).map_or(page, String::as_str).into())
            }
            None if alone || is_capture => Some(name.stem.into()),
            None => {
                skipped.push(Skipped::new(path.clone(), "not named page-visit; --label can name its page"));
                continue;
            }
        };
        if let Some(other) = stems.insert((name.folder, name.stem), path) {
            return Err(Error::file(
                root,
                format!("{other} and {path} are the same visit twice; remove one, or choose with --label"),
            ));
        }
        visits.push((page, name.number, visit));
    }
    warnings.extend(has_subpages.then(|| {
        "in names of three numbers the first was taken as the page; --label can say otherwise".into()
    }));
    Ok(Dataset { skipped, warnings, ..super::numbered(visits, options) })
}

/// Whether its name alone says that it holds traffic.
fn is_data_file(path: &str) -> bool {
    [".npz", ".pcap", ".pcapng", ".cap"]
        .iter()
        .any(|extension| path.trim_end_matches(".gz").ends_with(extension))
}

/// The names behind the numbers of a folder that wfeval exported.
fn page_names(root: &Path, members: &mut Vec<Member>) -> Result<HashMap<String, String>, Error> {
    let text = take_description(members, PAGES_FILE)?.unwrap_or_default();
    // Another tool's file of the same name is none of our business.
    let Ok(table) = Table::parse(&root.join(PAGES_FILE), &text, &["page", "name"]) else {
        return Ok(HashMap::new());
    };
    let (page, name) = (table.column("page"), table.column("name"));
    Ok(table.rows.iter().map(|(_, row)| (row[page].into(), unshield(&row[name]).into())).collect())
}
