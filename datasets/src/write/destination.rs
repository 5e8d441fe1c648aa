use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use super::atomic::partial_path;
use crate::read::PAGES_FILE;
use crate::{Error, attempts, manifest};

/// A path that may be written: nothing is there, or what is there may be replaced.
#[derive(Clone, Debug)]
pub struct Destination {
    path: PathBuf,
    overwrite: bool,
}

impl Destination {
    /// Refuses a path that holds anything, unless `overwrite`; and even then a folder with more than visits in it.
    pub fn new(path: &Path, overwrite: bool) -> Result<Self, Error> {
        let path = if path.exists() { fs::canonicalize(path).map_err(Error::io(path))? } else { path.into() };
        let destination = Self { path, overwrite };
        destination.check().map(|()| destination)
    }

    /// A second file, whose name is this one's with `extension` in place of its own.
    pub(super) fn beside(&self, extension: &str) -> Result<Self, Error> {
        Self::new(&self.path.with_extension(extension), self.overwrite)
    }

    fn check(&self) -> Result<(), Error> {
        let names: Vec<String> = match fs::read_dir(&self.path) {
            Ok(entries) => {
                entries.flatten().map(|entry| entry.file_name().to_string_lossy().into()).collect()
            }
            Err(_) => Vec::new(),
        };
        let is_ours = |name: &&String| {
            let is_visit =
                name.trim_end_matches(".log").bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
            (is_visit
                || [manifest::FILE_NAME, attempts::FILE_NAME, PAGES_FILE, ".DS_Store"].contains(&&***name))
                && self.path.join(name).is_file()
        };
        if !self.overwrite && (!names.is_empty() || self.path.exists() && !self.path.is_dir()) {
            Err(Error::file(&self.path, "already exists; choose another path, or give --overwrite"))
        } else if let Some(other) = names.iter().find(|name| !is_ours(name)) {
            Err(Error::file(&self.path, format!("holds {other}, which would be lost; choose another path")))
        } else {
            Ok(())
        }
    }

    pub(super) fn write_file(
        &self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        self.write(|partial| {
            let mut file = BufWriter::new(File::create(partial).map_err(Error::io(&self.path))?);
            write(&mut file).and_then(|()| file.into_inner()?.sync_data()).map_err(Error::io(&self.path))
        })
    }

    pub(super) fn write_folder(&self, write: impl FnOnce(&Path) -> Result<(), Error>) -> Result<(), Error> {
        self.write(|partial| {
            fs::create_dir(partial).map_err(Error::io(&self.path)).and_then(|()| write(partial))
        })
    }

    /// Builds the output under a hidden name, and moves it into place when it is whole.
    fn write(&self, build: impl FnOnce(&Path) -> Result<(), Error>) -> Result<(), Error> {
        let (partial, io) = (partial_path(&self.path), Error::io(&self.path));
        let remove = |path: &Path| drop(fs::remove_dir_all(path).or_else(|_| fs::remove_file(path)));
        self.path.parent().map_or(Ok(()), fs::create_dir_all).map_err(&io)?;
        remove(&partial);
        let written = build(&partial).and_then(|()| self.check()).and_then(|()| {
            if fs::rename(&partial, &self.path).is_ok() {
                return Ok(());
            }
            // A folder that is not empty cannot be replaced in one step.
            let old = partial.with_extension("old");
            remove(&old);
            fs::rename(&self.path, &old)
                .and_then(|()| fs::rename(&partial, &self.path))
                .map(|()| remove(&old))
                .map_err(&io)
        });
        written.inspect_err(|_| remove(&partial))
    }
}
