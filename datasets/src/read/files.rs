//! The files behind a path: a folder, an archive or one file.

use std::fs;
use std::io::{BufReader, Read};
use std::path::Path;

use rayon::prelude::*;
use zip::ZipArchive;

use super::archive;
use super::listing::{self, Listing, Stored};
use super::member::{Member, Pass};
use crate::compression::Compression;
use crate::formats::{self, Fault, File, Part, head_of, read_whole};
use crate::{Error, ReadOptions};

/// A file up to this size is read whole at once, in one call.
const SMALL_BYTES: u64 = 1 << 20;

pub(super) struct DatasetFiles<'a> {
    pub(super) path: &'a Path,
    /// A folder is listed once, since every pass must find each file at the same place.
    listing: Option<Listing>,
}

impl<'a> DatasetFiles<'a> {
    pub(super) fn new(path: &'a Path, options: &ReadOptions) -> Result<Self, Error> {
        Ok(Self { path, listing: path.is_dir().then(|| listing::list(path, options)).transpose()? })
    }

    /// The members, and whether they are the very file that the user named.
    pub(super) fn members(&self, pass: &Pass) -> Result<(Vec<Member>, bool), Error> {
        let Some(Listing { files, ignored }) = &self.listing else { return file_members(self.path, pass) };
        let ignored = ignored.iter().map(|(relative, reason)| Member::ignored(relative.clone(), reason));
        Ok((ignored.chain(read_all(files, pass)?).collect(), false))
    }
}

fn file_members(path: &Path, pass: &Pass) -> Result<(Vec<Member>, bool), Error> {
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
        return Ok((read_all(&[Stored::named(path, metadata.len())], pass)?, true));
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
        return Ok((read_all(&files.collect::<Vec<_>>(), pass)?, true));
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
            may_grow: false,
        }
    }

    fn open<'a>(&self, pass: &Pass<'a>) -> Result<File<'a>, Fault> {
        let mut file = pass.memory.meter(fs::File::open(&self.path)?);
        if self.may_grow {
            return read_whole(file.take(self.size), self.size, pass.memory).map(File::in_memory);
        } else if self.size <= SMALL_BYTES {
            return read_whole(file, self.size, pass.memory).map(File::in_memory);
        }
        Ok(File::on_disk(head_of(&mut file)?, file, self.size))
    }
}

/// The labels beside a file of rows, or the rows beside a file of labels.
fn other_part(path: &Path) -> Option<Stored> {
    let part_of = |path: &Path| {
        let name = path.file_name()?.to_str()?;
        if [".npy", ".pkl", ".pickle"].iter().any(|ending| name.contains(ending)) {
            Part::of(name)
        } else {
            None
        }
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

fn read_all(files: &[Stored], pass: &Pass) -> Result<Vec<Member>, Error> {
    pass.begin(files.iter().map(|file| file.size).sum());
    let read = |(place, file): (usize, &Stored)| {
        Member::read(&file.path, file.relative.clone(), place, pass, || file.open(pass))
    };
    files.par_iter().enumerate().map(read).collect()
}
