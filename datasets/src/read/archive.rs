//! The files of a zip or tar archive. Nothing is ever unpacked to disk.

use std::io::{BufReader, Read, Seek};
use std::path::Path;

use rayon::prelude::*;
use zip::{CompressionMethod, ZipArchive};

use super::member::{self, Failure, MAX_FILES, Member, Pass};
use crate::Error;
use crate::compression::Compression;
use crate::error::quoted;
use crate::formats::{File, read_whole};

/// Files are unpacked in turn until they hold this much, and then parsed in parallel.
const BATCH_BYTES: usize = 16 << 20;

struct Batches<'a> {
    archive: &'a Path,
    pass: &'a Pass<'a>,
    /// Each with its place.
    waiting: Vec<(usize, String, Vec<u8>)>,
    waiting_bytes: usize,
    members: Vec<Member>,
}

impl<'a> Batches<'a> {
    fn new(archive: &'a Path, pass: &'a Pass<'a>) -> Self {
        Self { archive, pass, waiting: Vec::new(), waiting_bytes: 0, members: Vec::new() }
    }

    fn add(&mut self, name: &str, is_file: bool, size: u64, reader: impl Read) -> Result<(), Error> {
        let relative = contained(name).map_err(|cause| Error::file(self.archive, cause))?;
        let place = self.members.len() + self.waiting.len();
        if place >= MAX_FILES {
            return Err(Error::file(self.archive, format!("holds more than the limit of {MAX_FILES} files")));
        }
        let reason = member::ignored(&relative)
            .or((!is_file).then_some("a link or device, which is not followed in an archive"))
            .or(self.pass.keep(place).is_none().then_some("not wanted"));
        if let Some(reason) = reason {
            self.members.push(Member::ignored(relative, reason));
            return Ok(());
        }
        let bytes = read_whole(reader, size, self.pass.memory)
            .map_err(|fault| Failure { path: self.archive.join(&relative), fault })?;
        self.waiting_bytes += bytes.len();
        self.waiting.push((place, relative, bytes));
        if self.waiting_bytes > BATCH_BYTES { self.parse_waiting() } else { Ok(()) }
    }

    fn parse_waiting(&mut self) -> Result<(), Error> {
        let read = |(place, relative, bytes): (usize, String, _)| {
            Member::read(&self.archive.join(&relative), relative, place, self.pass, || {
                Ok(File::in_memory(bytes))
            })
        };
        let members: Vec<Member> =
            std::mem::take(&mut self.waiting).into_par_iter().map(read).collect::<Result<_, _>>()?;
        self.members.extend(members);
        self.waiting_bytes = 0;
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<Member>, Error> {
        self.parse_waiting().map(|()| self.members)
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
    pass: &Pass,
) -> Result<Vec<Member>, Error> {
    let broken = |cause: zip::result::ZipError| Error::file(path, cause);
    for name in archive.file_names() {
        contained(&name.map_err(broken)?).map_err(|cause| Error::file(path, cause))?;
    }
    let mut batches = Batches::new(path, pass);
    for index in 0..archive.len() {
        let packed = archive.by_index_raw(index).map_err(broken)?;
        if packed.is_dir() {
            continue;
        }
        let name = packed.name().map_err(broken)?.into_owned();
        let is_file = !packed.is_symlink();
        let size = packed.size();
        // The library would bring C for some of these. Each has a checksum of its own.
        let compression = match packed.compression() {
            CompressionMethod::BZIP2 => Some(Compression::Bzip2),
            CompressionMethod::XZ => Some(Compression::Xz),
            CompressionMethod::ZSTD => Some(Compression::Zstd),
            _ => None,
        };
        if let Some(compression) = compression {
            batches.add(&name, is_file, size, compression.undo(BufReader::new(packed)))?;
        } else {
            drop(packed);
            let unpack =
                |cause| Error::file(path, format!("{cause}; unpack it first, with `unzip` or `7z x`"));
            batches.add(&name, is_file, size, archive.by_index(index).map_err(unpack)?)?;
        }
    }
    batches.finish()
}

pub(super) fn tar(path: &Path, reader: impl Read, pass: &Pass) -> Result<Vec<Member>, Error> {
    let mut archive = tar::Archive::new(reader);
    let mut batches = Batches::new(path, pass);
    for entry in archive.entries().map_err(Error::io(path))? {
        let entry = entry.map_err(Error::io(path))?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let kind = entry.header().entry_type();
        if !kind.is_dir() && !kind.is_pax_global_extensions() {
            batches.add(&name, kind.is_file(), entry.size(), entry)?;
        }
    }
    // An archive that was cut between two files would otherwise look whole; gzip's sum comes last too.
    match std::io::copy(&mut archive.into_inner(), &mut std::io::sink()).map_err(Error::io(path))? {
        0 => Err(Error::file(path, "the archive is cut short")),
        _ => batches.finish(),
    }
}
