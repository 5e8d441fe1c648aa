//! The files of a zip or tar archive. Nothing is ever unpacked to disk.

use std::io::{Read, Seek};
use std::path::Path;

use rayon::prelude::*;
use zip::ZipArchive;

use super::member::{self, Member};
use super::{Budget, MAX_FILES};
use crate::error::quoted;
use crate::{Error, ReadOptions};

/// Files are unpacked in turn until they hold this much, and then parsed in parallel.
const BATCH_BYTES: usize = 16 << 20;

struct Batches<'a> {
    archive: &'a Path,
    options: &'a ReadOptions,
    budget: &'a Budget,
    waiting: Vec<(String, Vec<u8>)>,
    waiting_bytes: usize,
    members: Vec<Member>,
}

impl<'a> Batches<'a> {
    fn new(archive: &'a Path, options: &'a ReadOptions, budget: &'a Budget) -> Self {
        Self { archive, options, budget, waiting: Vec::new(), waiting_bytes: 0, members: Vec::new() }
    }

    fn add(&mut self, name: &str, is_file: bool, size: u64, reader: impl Read) -> Result<(), Error> {
        let relative = contained(name).map_err(|cause| Error::file(self.archive, cause))?;
        if self.members.len() + self.waiting.len() >= MAX_FILES {
            return Err(Error::file(self.archive, format!("holds more than the limit of {MAX_FILES} files")));
        } else if let Some(reason) = member::ignored(&relative)
            .or((!is_file).then_some("a link or device, which is not followed in an archive"))
        {
            self.members.push(Member::ignored(relative, reason));
            return Ok(());
        }
        let bytes = member::read_whole(reader, size)
            .map_err(|cause| Error::file(&self.archive.join(&relative), cause))?;
        self.waiting_bytes += bytes.len();
        self.waiting.push((relative, bytes));
        if self.waiting_bytes > BATCH_BYTES {
            self.parse_waiting();
        }
        Ok(())
    }

    fn parse_waiting(&mut self) {
        let decode = |(relative, bytes): (String, _)| {
            Member::decode(&self.archive.join(&relative), relative, Ok(bytes), self.options, self.budget)
        };
        let members: Vec<Member> = std::mem::take(&mut self.waiting).into_par_iter().map(decode).collect();
        self.members.extend(members);
        self.waiting_bytes = 0;
    }

    fn finish(mut self) -> Vec<Member> {
        self.parse_waiting();
        self.members
    }
}

/// A member's path without `.` parts, unless it leads out of the archive.
fn contained(name: &str) -> Result<String, String> {
    let parts: Vec<&str> = name.split(['/', '\\']).filter(|part| !["", "."].contains(part)).collect();
    if name.starts_with(['/', '\\'])
        || parts.contains(&"..")
        || parts.first().is_some_and(|first| first.len() == 2 && first.ends_with(':'))
    {
        return Err(format!("the path {} climbs out of the archive", quoted(name)));
    }
    Ok(parts.join("/"))
}

pub(super) fn zip(
    path: &Path,
    mut archive: ZipArchive<impl Read + Seek>,
    options: &ReadOptions,
    budget: &Budget,
) -> Result<Vec<Member>, Error> {
    let broken = |cause: zip::result::ZipError| Error::file(path, cause);
    for name in archive.file_names() {
        contained(&name.map_err(broken)?).map_err(|cause| Error::file(path, cause))?;
    }
    let mut batches = Batches::new(path, options, budget);
    for index in 0..archive.len() {
        let file = archive.by_index(index).map_err(broken)?;
        if !file.is_dir() {
            let (name, is_file, size) =
                (file.name().map_err(broken)?.into_owned(), !file.is_symlink(), file.size());
            batches.add(&name, is_file, size, budget.meter(file))?;
        }
    }
    Ok(batches.finish())
}

pub(super) fn tar(
    path: &Path,
    reader: impl Read,
    options: &ReadOptions,
    budget: &Budget,
) -> Result<Vec<Member>, Error> {
    let (mut archive, mut batches) = (tar::Archive::new(reader), Batches::new(path, options, budget));
    for entry in archive.entries().map_err(Error::io(path))? {
        let entry = entry.map_err(Error::io(path))?;
        let (name, kind) =
            (String::from_utf8_lossy(&entry.path_bytes()).into_owned(), entry.header().entry_type());
        if !kind.is_dir() && !kind.is_pax_global_extensions() {
            batches.add(&name, kind.is_file(), entry.size(), entry)?;
        }
    }
    // An archive that was cut between two files would otherwise look whole; gzip's sum comes last too.
    match std::io::copy(&mut archive.into_inner(), &mut std::io::sink()).map_err(Error::io(path))? {
        0 => Err(Error::file(path, "the archive is cut short")),
        _ => Ok(batches.finish()),
    }
}
