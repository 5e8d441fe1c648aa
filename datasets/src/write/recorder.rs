use std::fs::{self, File, TryLockError};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use super::lines;
use crate::{Attempt, Error, Manifest, Status, Visit, attempts, manifest, text, write_atomically};

/// A dataset that grows one attempt at a time and can be resumed after any interruption.
///
/// A visit counts once its row is in `visits.csv`, and the row is written last.
#[derive(Debug)]
pub struct Recorder {
    folder: PathBuf,
    log: File,
    attempts: Vec<Attempt>,
}

impl Recorder {
    /// Starts a dataset in a new or empty folder, or resumes one that has the same settings.
    pub fn open(folder: &Path, manifest: &Manifest) -> Result<Self, Error> {
        fs::create_dir_all(folder).map_err(Error::io(folder))?;
        match Manifest::read(folder)? {
            Some(stored) => refuse_other_settings(folder, &stored, manifest)?,
            None if holds_visible_files(folder)? => {
                let cause = format!("not empty, and has no {}; choose a new folder", manifest::FILE_NAME);
                return Err(Error::file(folder, cause));
            }
            None => manifest.write(folder)?,
        }
        let path = folder.join(attempts::FILE_NAME);
        let io = Error::io(&path);
        let mut log = File::options().read(true).append(true).create(true).open(&path).map_err(&io)?;
        log.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Error::file(folder, "another crawl is writing to this folder"),
            TryLockError::Error(cause) => io(cause),
        })?;
        let mut stored = Vec::new();
        log.read_to_end(&mut stored).map_err(&io)?;
        stored.truncate(stored.iter().rposition(|&byte| byte == b'\n').map_or(0, |end| end + 1));
        let attempts =
            if stored.is_empty() { Vec::new() } else { attempts::parse(&path, &text::decode(&stored))? };
        let header = attempts::header();
        if stored.starts_with(&header) {
            log.set_len(stored.len() as u64).map_err(&io)?;
        } else {
            // Other columns or another dialect: new rows would not line up under the old header.
            let rows: Vec<u8> = header.into_iter().chain(attempts.iter().flat_map(attempts::row)).collect();
            write_atomically(&path, &rows)?;
            log = File::options().append(true).open(&path).map_err(&io)?;
            log.lock().map_err(&io)?;
        }
        drop(io);
        Ok(Self { folder: folder.into(), log, attempts })
    }

    /// Every attempt so far, those of earlier runs included.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// Stores an attempt, and its packets if its status is [`Status::Ok`].
    pub fn record(&mut self, attempt: Attempt, visit: &Visit) -> Result<(), Error> {
        if attempt.status == Status::Ok {
            write_atomically(&self.folder.join(attempt.file_name()), lines::format(visit).as_bytes())?;
        }
        let path = self.folder.join(attempts::FILE_NAME);
        let whole = self.log.metadata().map_err(Error::io(&path))?.len();
        if let Err(cause) = self.log.write_all(&attempts::row(&attempt)).and_then(|()| self.log.sync_data()) {
            // Half a row would spoil the next one.
            let _ = self.log.set_len(whole);
            return Err(Error::Io { path, cause });
        }
        self.attempts.push(attempt);
        Ok(())
    }
}

fn refuse_other_settings(folder: &Path, stored: &Manifest, wanted: &Manifest) -> Result<(), Error> {
    let differences = stored.differences(wanted);
    if differences.is_empty() {
        return Ok(());
    }
    let cause = format!("made with other settings ({}); use those, or a new folder", differences.join("; "));
    Err(Error::file(folder, cause))
}

fn holds_visible_files(folder: &Path) -> Result<bool, Error> {
    let mut entries = fs::read_dir(folder).map_err(Error::io(folder))?;
    Ok(entries.any(|entry| entry.is_ok_and(|entry| !entry.file_name().to_string_lossy().starts_with('.'))))
}
