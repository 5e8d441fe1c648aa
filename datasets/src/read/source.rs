//! The files behind a path: a folder, an archive or one file.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{BufReader, Read, Seek};
use std::path::{Path, PathBuf};

use flate2::read::MultiGzDecoder;
use rayon::prelude::*;
use zip::ZipArchive;

use super::member::{self, Content, HEAD_BYTES, Kind, Member};
use super::names::Name;
use super::{Budget, MAX_FILES, Remarks, archive, npz};
use crate::{Error, ReadOptions, manifest};

/// The files of a folder and those below it.
pub(super) fn folder(root: &Path, options: &ReadOptions) -> Result<Vec<Member>, Error> {
    // A crawl's own subfolders hold its captures and logs, which are not further visits.
    let descends = !root.join(manifest::FILE_NAME).exists();
    let (mut files, mut members) = (Vec::new(), Vec::new());
    let (mut folders, mut seen) = (vec![(root.to_path_buf(), String::new())], HashSet::new());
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
                (None, found) => files.push((path, relative, found.map_or(0, |found| found.len()))),
            }
        }
        if files.len() > MAX_FILES {
            return Err(Error::file(root, format!("holds more than the limit of {MAX_FILES} files")));
        }
    }
    let has_pages = |(_, relative, _): &(_, String, _)| Name::new(relative).page.is_some();
    if options.monitored_only
        && options.label.is_none()
        && descends
        && seen.len() == 1
        && files.iter().any(has_pages)
    {
        files.retain(|(_, relative, _)| {
            !matches!(Name::new(relative), Name { page: None, number: Some(_), .. })
        });
    }
    let budget = Budget::new(files.iter().map(|(_, _, size)| size).sum());
    members.par_extend(files.into_par_iter().map(|(path, relative, size)| {
        let bytes = File::open(&path)
            .map_err(|cause| cause.to_string())
            .and_then(|file| member::read_whole(file, size));
        Member::decode(&path, relative, bytes, options, &budget)
    }));
    Ok(members)
}

/// The files in an archive, or else the file itself, and whether it is that.
pub(super) fn file(path: &Path, options: &ReadOptions) -> Result<(Vec<Member>, bool), Error> {
    let mut file = File::open(path).map_err(Error::io(path))?;
    let size = file.metadata().map_err(Error::io(path))?.len();
    let (budget, relative) =
        (Budget::new(size), path.file_name().unwrap_or_default().to_string_lossy().into_owned());
    let head = head_of(path, &mut file)?;
    let stream: Box<dyn Read> = match Kind::of(&head) {
        Kind::Zip => {
            file.rewind().map_err(Error::io(path))?;
            let archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| Error::file(path, cause))?;
            if !npz::is_npz(&archive) {
                return Ok((archive::zip(path, archive, options, &budget)?, false));
            }
            let mut remarks = Remarks::default();
            let visits =
                npz::read(archive, &budget, &mut remarks).map_err(|cause| Error::file(path, cause))?;
            return Ok((vec![Member { relative, content: Ok(Content::Arrays(visits)), remarks }], true));
        }
        Kind::Gzip => Box::new(budget.meter(MultiGzDecoder::new((&head[..]).chain(file)))),
        _ => Box::new((&head[..]).chain(file)),
    };
    let mut stream = BufReader::with_capacity(1 << 16, stream);
    let inner_head = head_of(path, &mut stream)?;
    let stream = (&inner_head[..]).chain(stream);
    if Kind::of(&inner_head) == Kind::Tar {
        return Ok((archive::tar(path, stream, options, &budget)?, false));
    }
    Ok((vec![Member::decode(path, relative, member::read_whole(stream, size), options, &budget)], true))
}

fn head_of(path: &Path, reader: &mut impl Read) -> Result<Vec<u8>, Error> {
    let mut head = Vec::new();
    reader.take(HEAD_BYTES).read_to_end(&mut head).map_err(Error::io(path))?;
    Ok(head)
}
