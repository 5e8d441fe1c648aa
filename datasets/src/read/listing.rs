//! The files of a folder and those below it, as they were at one moment. A crawl may still be adding more.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::member::{self, MAX_FILES};
use super::names::Name;
use crate::{Error, ReadOptions, attempts, manifest};

pub(super) struct Listing {
    pub(super) files: Vec<Stored>,
    /// Each with the reason not to open it.
    pub(super) ignored: Vec<(String, &'static str)>,
}

pub(super) fn list(root: &Path, options: &ReadOptions) -> Result<Listing, Error> {
    // A crawl's own subfolders hold its captures and logs, which are not further visits.
    let descends = !root.join(manifest::FILE_NAME).exists();
    // A crawl writes a visit before its row, so the rows up to here are of files that the listing will have.
    let log_size =
        if descends { None } else { fs::metadata(root.join(attempts::FILE_NAME)).ok().map(|log| log.len()) };
    let mut files = Vec::new();
    let mut ignored = Vec::new();
    let mut folders = vec![(root.to_path_buf(), String::new())];
    let mut seen = HashSet::new();
    while let Some((folder, prefix)) = folders.pop() {
        if !seen.insert(fs::canonicalize(&folder).map_err(Error::io(&folder))?) {
            ignored.push((prefix, "a second way to a folder that was read"));
            continue;
        }
        let paths =
            fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = paths.map_err(Error::io(&folder))?;
        paths.sort();
        for path in paths {
            let relative = format!("{prefix}{}", path.file_name().unwrap_or_default().to_string_lossy());
            match (member::ignored(&relative), fs::metadata(&path)) {
                (Some(reason), _) => ignored.push((relative, reason)),
                (None, Ok(found)) if found.is_dir() => {
                    folders.extend(descends.then(|| (path, relative + "/")))
                }
                (None, Ok(found)) if !found.is_file() => ignored.push((relative, "not a regular file")),
                (None, found) => {
                    let settled = if relative == attempts::FILE_NAME { log_size } else { None };
                    let size = settled.unwrap_or(found.map_or(0, |found| found.len()));
                    files.push(Stored { path, relative, size, may_grow: settled.is_some() })
                }
            }
        }
        if files.len() > MAX_FILES {
            return Err(Error::file(root, format!("holds more than the limit of {MAX_FILES} files")));
        }
    }
    let has_pages = |file: &Stored| Name::new(&file.relative).page.is_some();
    let may_skip = options.monitored_only && options.label.is_none() && descends && seen.len() == 1;
    if may_skip && files.iter().any(has_pages) {
        files.retain(|file| !matches!(Name::new(&file.relative), Name { page: None, number: Some(_), .. }));
    }
    Ok(Listing { files, ignored })
}

/// A file on disk, with its path within the dataset.
pub(crate) struct Stored {
    pub(super) path: PathBuf,
    pub(super) relative: String,
    pub(super) size: u64,
    /// If so, nothing past `size` is read.
    pub(super) may_grow: bool,
}
