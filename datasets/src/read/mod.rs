//! A dataset from whatever is at a path.

mod archive;
mod budget;
mod foreign;
mod marks;
mod member;
mod names;
mod npz;
mod options;
mod own;
mod remarks;
mod source;

use std::collections::{HashMap, HashSet};
use std::path::Path;

use self::budget::Budget;
pub(crate) use self::member::PAGES_FILE;
use self::member::{Content, Member};
pub use self::options::{Label, ReadOptions};
pub(crate) use self::remarks::Remarks;
use crate::dataset::natural_order;
use crate::{Dataset, Error, Manifest, Visit, manifest};

const MAX_FILES: usize = 5_000_000;

/// A visit with its page, `None` if unmonitored, and its number if the files give one.
type Labelled = (Option<String>, Option<u64>, Visit);

pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Dataset, Error> {
    let (mut members, alone) =
        if path.is_dir() { (source::folder(path, options)?, false) } else { source::file(path, options)? };
    members.sort_by(|a, b| natural_order(&a.relative, &b.relative));
    let remarks = remarks::summarise(
        members
            .iter()
            .filter(|member| member.content.is_ok())
            .map(|member| (&*member.relative, &member.remarks)),
    );
    let folders = members.iter().filter_map(|member| member.relative.strip_suffix(manifest::FILE_NAME));
    let folders: Vec<String> =
        folders.filter(|folder| folder.is_empty() || folder.ends_with('/')).map(String::from).collect();
    let mut dataset = match &folders[..] {
        [] => foreign::assemble(path, members, alone, options)?,
        [folder] => {
            members.retain_mut(|member| {
                member
                    .relative
                    .strip_prefix(folder)
                    .map(String::from)
                    .map(|inside| member.relative = inside)
                    .is_some()
            });
            let root = path.join(folder);
            let text = take_description(&mut members, manifest::FILE_NAME)?.unwrap_or_default();
            own::assemble(&root, Manifest::parse(&root.join(manifest::FILE_NAME), &text)?, members, options)?
        }
        _ => {
            return Err(Error::file(
                path,
                format!("holds several datasets; name one of {}", folders.join(", ")),
            ));
        }
    };
    dataset.skipped.sort_by(|a, b| natural_order(&a.file, &b.file));
    if dataset.entries.is_empty() {
        let telling = dataset.skipped.iter().max_by_key(|skipped| skipped.reason.len());
        let hint = telling.map_or("expected files named page-visit, such as 0-0".into(), |skipped| {
            format!("{}: {}", skipped.file, skipped.reason)
        });
        return Err(Error::file(path, format!("holds no visits; {hint}")));
    }
    dataset.warnings.extend(remarks);
    Ok(dataset)
}

/// Removes one of wfeval's own files from the members, and returns its text.
fn take_description(members: &mut Vec<Member>, name: &str) -> Result<Option<String>, Error> {
    let Some(index) = members.iter().position(|member| member.relative == name) else { return Ok(None) };
    Ok(if let Content::Description(text) = members.remove(index).content? { Some(text) } else { None })
}

/// A page keeps its files' numbers if they are all different. Otherwise its visits are numbered in order.
fn numbered(mut visits: Vec<Labelled>, options: &ReadOptions) -> Dataset {
    for (page, ..) in &mut visits {
        page.take_if(|page| Some(&*page) == options.unmonitored.as_ref());
    }
    let (mut seen, mut next) = (HashSet::new(), HashMap::new());
    for (page, number, _) in &visits {
        if number.is_none() || !seen.insert((page, number)) {
            next.insert(page.clone(), 0..);
        }
    }
    Dataset::from_visits(visits.into_iter().map(|(page, number, visit)| {
        let number = next.get_mut(&page).and_then(Iterator::next).or(number).unwrap_or(0);
        (page, number, visit)
    }))
}
