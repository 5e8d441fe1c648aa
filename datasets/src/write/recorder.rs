use std::path::{Path, PathBuf};

use super::lines;
use super::log::Log;
use crate::{
    Attempt, Error, Fetch, Manifest, Status, Visit, Warning, attempts, stream, text, write_atomically,
};

/// A dataset that grows one attempt at a time and can be resumed after any interruption.
///
/// A visit counts once its row is in `visits.csv`, and the row is written last.
#[derive(Debug)]
pub struct Recorder {
    folder: PathBuf,
    log: Log,
    attempts: Vec<Attempt>,
}

impl Recorder {
    /// Starts a dataset in a new or empty folder, or resumes one that has the same settings.
    pub fn open(folder: &Path, manifest: &Manifest) -> Result<Self, Error> {
        let (mut log, stored) = Log::open(folder, manifest, attempts::FILE_NAME)?;
        let attempts =
            if stored.is_empty() { Vec::new() } else { attempts::parse(&log.path, &text::decode(&stored))? };
        let header = attempts::header();
        if stored.starts_with(&header) {
            log.cut_to(stored.len())?;
        } else {
            // Other columns or another dialect: new rows would not line up under the old header.
            log.replace(
                &header.into_iter().chain(attempts.iter().flat_map(attempts::row)).collect::<Vec<_>>(),
            )?;
        }
        Ok(Self { folder: folder.into(), log, attempts })
    }

    /// Every attempt so far, those of earlier runs included.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// Keeps a warning in the dataset's manifest, so that every later verdict knows of it.
    pub fn warn(&mut self, warning: Warning) -> Result<(), Error> {
        let manifest = Manifest::read(&self.folder)?;
        let mut manifest = manifest.ok_or_else(|| Error::file(&self.folder, "has lost its dataset.toml"))?;
        if manifest.warnings.contains(&warning) {
            return Ok(());
        }
        manifest.warn(warning);
        manifest.write(&self.folder)
    }

    /// Stores an attempt, and its packets if its status is [`Status::Ok`].
    pub fn record(&mut self, attempt: Attempt, visit: &Visit) -> Result<(), Error> {
        if attempt.status == Status::Ok {
            write_atomically(&self.folder.join(attempt.file_name()), lines::format(visit).as_bytes())?;
        }
        self.log.append(&attempts::row(&attempt))?;
        self.attempts.push(attempt);
        Ok(())
    }
}

/// The log of a [`Stream`](crate::Stream) as it grows. It can be resumed after any interruption.
#[derive(Debug)]
pub struct StreamRecorder {
    log: Log,
    fetches: Vec<Fetch>,
}

impl StreamRecorder {
    /// Starts a stream in a new or empty folder, or resumes one that has the same settings.
    pub fn open(folder: &Path, manifest: &Manifest) -> Result<Self, Error> {
        let (log, stored) = Log::open(folder, manifest, stream::FILE_NAME)?;
        let fetches =
            if stored.is_empty() { Vec::new() } else { stream::parse(&log.path, &text::decode(&stored))? };
        let mut recorder = Self { log, fetches };
        recorder.tidy()?;
        Ok(recorder)
    }

    /// Every row so far, those of earlier runs included.
    pub fn fetches(&self) -> &[Fetch] {
        &self.fetches
    }

    /// Stores a fetch: once before its first packet, so that no traffic is ever unaccounted for, and again at its end.
    pub fn record(&mut self, fetch: Fetch) -> Result<(), Error> {
        self.log.append(stream::row(&fetch).as_bytes())?;
        self.fetches.push(fetch);
        Ok(())
    }

    /// Leaves one row for each fetch.
    pub fn tidy(&mut self) -> Result<(), Error> {
        self.fetches = stream::latest(std::mem::take(&mut self.fetches));
        let rows: String = self.fetches.iter().map(stream::row).collect();
        self.log.replace((stream::header() + &rows).as_bytes())
    }
}
