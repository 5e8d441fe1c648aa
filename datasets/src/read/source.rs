//! The files behind a path: a folder, an archive or one file.

use std::collections::HashSet;
use std::fs;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};

use rayon::prelude::*;
use zip::ZipArchive;

use super::archive;
use super::member::{self, MAX_FILES, Member, Pass};
use super::names::Name;
use crate::compression::Compression;
use crate::formats::{self, Fault, File, Part, head_of, read_whole};
use crate::{Error, manifest};

/// A file up to this size is read whole at once, in one call.
const SMALL_BYTES: u64 = 1 << 20;

/// A file on disk, with its path within the dataset.
struct Stored {
    path: PathBuf,
    relative: String,
    size: u64,
}

/// The members, and whether they are the very file that the user named.
pub(super) fn members(path: &Path, pass: &Pass) -> Result<(Vec<Member>, bool), Error> {
    if path.is_dir() {
        return Ok((folder(path, pass)?, false));
    }
    let io = Error::io(path);
    let file = fs::File::open(path).map_err(&io)?;
    let metadata = file.metadata().map_err(&io)?;
    pass.begin(metadata.len());
    let mut file = pass.memory.meter(file);
    let head = head_of(&mut file).map_err(&io)?;
    if formats::is_zip(&head) && !formats::is_document(&head) {
        let archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| Error::file(path, cause))?;
        if !formats::is_npz(&archive) {
            return Ok((archive::zip(path, archive, pass)?, false));
        }
        return Ok((read_all(vec![Stored::named(path, metadata.len())], pass)?, true));
    }
    let compression = Compression::of(&head);
    let packed = BufReader::with_capacity(1 << 16, head.chain(file));
    let mut stream = match compression {
        Some(compression) => compression.undo(packed),
        None => Box::new(packed),
    };
    let inner_head = head_of(&mut stream).map_err(&io)?;
    let stream = inner_head.chain(stream);
    if formats::is_tar(&inner_head) {
        return Ok((archive::tar(path, BufReader::with_capacity(1 << 16, stream), pass)?, false));
    } else if metadata.is_file() {
        let files = [Stored::named(path, metadata.len())].into_iter().chain(other_part(path));
        return Ok((read_all(files.collect(), pass)?, true));
    }
    // A pipe cannot be opened again.
    let whole = || read_whole(stream, 0, pass.memory).map(File::in_memory);
    Ok((vec![Member::read(path, Stored::named(path, 0).relative, 0, pass, whole)?], true))
}

impl Stored {
    fn named(path: &Path, size: u64) -> Self {
        Self {
            path: path.into(),
            relative: path.file_name().unwrap_or_default().to_string_lossy().into(),
            size,
        }
    }

    fn open<'a>(&self, pass: &Pass<'a>) -> Result<File<'a>, Fault> {
        let mut file = pass.memory.meter(fs::File::open(&self.path)?);
        if self.size <= SMALL_BYTES {
            return read_whole(file, self.size, pass.memory).map(File::in_memory);
        }
        Ok(File::on_disk(head_of(&mut file)?, file, self.size))
    }
}

/// The labels beside a file of rows, or the rows beside a file of labels.
fn other_part(path: &Path) -> Option<Stored> {
    let part_of = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        Part::of(name).filter(|_| [".npy", ".pkl", ".pickle"].iter().any(|ending| name.contains(ending)))
    };
    let own = part_of(path)?;
    let wanted = Part { is_labels: !own.is_labels, ..own };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let paths = fs::read_dir(folder).ok()?.flatten().map(|entry| entry.path());
    let other = paths
        .filter(|other| part_of(other).as_ref() == Some(&wanted))
        .min_by_key(|other| (other.extension() != path.extension(), other.clone()))?;
    Some(Stored::named(&other, other.metadata().ok()?.len()))
}

fn read_all(files: Vec<Stored>, pass: &Pass) -> Result<Vec<Member>, Error> {
    pass.begin(files.iter().map(|file| file.size).sum());
    let read = |(place, file): (usize, &Stored)| {
        Member::read(&file.path, file.relative.clone(), place, pass, || file.open(pass))
    };
    files.par_iter().enumerate().map(read).collect()
}

/// The files of a folder and those below it.
fn folder(root: &Path, pass: &Pass) -> Result<Vec<Member>, Error> {
    // A crawl's own subfolders hold its captures and logs, which are not further visits.
    let descends = !root.join(manifest::FILE_NAME).exists();
    let mut files = Vec::new();
    let mut members = Vec::new();
    let mut folders = vec![(root.to_path_buf(), String::new())];
    let mut seen = HashSet::new();
    while let Some((folder, prefix)) = folders.pop() {
        if !seen.insert(fs::canonicalize(&folder).map_err(Error::io(&folder))?) {
            members.push(Member::ignored(prefix, "a second way to a folder that was read"));
            continue;
        }
        let paths =
            fs::read_dir(&folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<PathBuf> = paths.map_err(Error::io(&folder))?;
        paths.sort();
        for path in paths {
            let relative = format!("{prefix}{}", path.file_name().unwrap_or_default().to_string_lossy());
            match (member::ignored(&relative), fs::metadata(&path)) {
                (Some(reason), _) => members.push(Member::ignored(relative, reason)),
                (None, Ok(found)) if found.is_dir() => {
                    folders.extend(descends.then(|| (path, relative + "/")))
                }
                (None, Ok(found)) if !found.is_file() => {
                    members.push(Member::ignored(relative, "not a regular file"))
                }
                (None, found) => {
                    files.push(Stored { path, relative, size: found.map_or(0, |found| found.len()) })
                }
            }
        }
        if files.len() > MAX_FILES {
            return Err(Error::file(root, format!("holds more than the limit of {MAX_FILES} files")));
        }
    }
    let has_pages = |file: &Stored| Name::new(&file.relative).page.is_some();
    let may_skip = pass.options.monitored_only && pass.options.label.is_none() && descends && seen.len() == 1;
    if may_skip && files.iter().any(has_pages) {
        files.retain(|file| !matches!(Name::new(&file.relative), Name { page: None, number: Some(_), .. }));
    }
    members.extend(read_all(files, pass)?);
    Ok(members)
}
