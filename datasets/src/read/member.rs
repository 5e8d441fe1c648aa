//! One file of a dataset, and what was found in it.

use std::collections::{HashMap, HashSet};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::compression::{Compression, plain_name};
use crate::formats::{self, Content, Fault, File, Keep, Notes, Reading, read_whole};
use crate::memory::Memory;
use crate::table::find_header;
use crate::{Error, ReadOptions, attempts, manifest, text};

pub(super) const MAX_FILES: usize = 5_000_000;
/// The names of an exported folder's pages.
pub(crate) const PAGES_FILE: &str = "pages.csv";
const BACKUPS: [&str; 6] = ["bak", "old", "orig", "original", "swp", "tmp"];

/// One going through a dataset's files.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub(super) options: &'a ReadOptions,
    pub(super) memory: &'a Memory,
    pub(super) wanted: Wanted<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Wanted<'a> {
    All,
    Counts,
    /// For some files' places, the places of the visits in them.
    Only(&'a HashMap<usize, HashSet<usize>>),
}

impl Pass<'_> {
    /// `None` if the file at `place` need not be opened.
    pub(super) fn keep(&self, place: usize) -> Option<Keep<'_>> {
        match self.wanted {
            Wanted::All => Some(Keep::All),
            Wanted::Counts => Some(Keep::Nothing),
            Wanted::Only(places) => places.get(&place).map(Keep::Only),
        }
    }

    /// Tells the memory how much is about to be read.
    pub(super) fn begin(&self, stored_bytes: u64) {
        self.memory.expect(if matches!(self.wanted, Wanted::Only(_)) { 0 } else { stored_bytes });
    }
}

pub(super) enum MemberContent {
    Read(Content),
    /// One of wfeval's own files, which describe the others.
    Description(String),
    /// Not looked into, for this reason.
    Ignored(&'static str),
}

/// Why a member could not be read, and what errors call it.
pub(super) struct Failure {
    pub(super) path: PathBuf,
    pub(super) fault: Fault,
}

impl From<Failure> for Error {
    fn from(Failure { path, fault }: Failure) -> Self {
        match fault.line {
            Some(line) => Self::line(&path, line, fault.cause),
            None => Self::file(&path, fault.cause),
        }
    }
}

pub(super) struct Member {
    /// Among the source's files, the same at every pass.
    pub(super) place: usize,
    /// From the dataset's root, with `/` between folders.
    pub(super) relative: String,
    pub(super) outcome: Result<MemberContent, Failure>,
    pub(super) notes: Notes,
}

/// The reason not to open a file at all, if its path gives one.
pub(super) fn ignored(relative: &str) -> Option<&'static str> {
    let name = relative.rsplit('/').next().unwrap_or(relative).to_lowercase();
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    let is_notice = ["readme", "license", "licence"].iter().any(|start| name.starts_with(start))
        && !name.ends_with(|c: char| c.is_ascii_digit())
        && !name.contains("cap");
    if relative.split('/').any(|part| part.starts_with('.') || part == "__MACOSX")
        || ["thumbs.db", "desktop.ini"].contains(&&*name)
    {
        Some("a hidden or system file")
    } else if name.ends_with('~') || BACKUPS.contains(&extension) {
        Some("a backup or temporary file")
    } else {
        is_notice.then_some("not a visit")
    }
}

impl Member {
    pub(super) fn ignored(relative: String, reason: &'static str) -> Self {
        Self {
            place: usize::MAX,
            relative,
            outcome: Ok(MemberContent::Ignored(reason)),
            notes: Notes::default(),
        }
    }

    /// `path` is what errors call it. It is opened only if the pass wants it. Running out of memory is an error.
    pub(super) fn read<'a>(
        path: &Path,
        relative: String,
        place: usize,
        pass: &Pass,
        open: impl FnOnce() -> Result<File<'a>, Fault>,
    ) -> Result<Self, Error> {
        interrupt::check();
        let Some(keep) = pass.keep(place) else { return Ok(Self::ignored(relative, "not wanted")) };
        let name = plain_name(relative.rsplit('/').next().unwrap_or(&relative));
        let mut reading = Reading::new(name, pass.options, pass.memory, keep);
        let outcome = open().and_then(|file| unpacked(file, pass.memory)).and_then(|mut file| {
            match description(name, &mut file, pass.memory)? {
                Some(text) => Ok(MemberContent::Description(text)),
                None => formats::read(file, &mut reading).map(MemberContent::Read),
            }
        });
        let notes = reading.notes;
        match outcome.map_err(|fault| Failure { path: path.into(), fault }) {
            Err(failure) if failure.fault.is_out_of_memory => Err(failure.into()),
            outcome => Ok(Self { place, relative, outcome, notes }),
        }
    }
}

fn unpacked<'a>(mut file: File<'a>, memory: &Memory) -> Result<File<'a>, Fault> {
    let Some(compression) = Compression::of(file.head()) else { return Ok(file) };
    let mut stream = compression.undo(std::io::BufReader::new(file.stream()?));
    let head = formats::head_of(&mut stream)?;
    // It will only be named.
    if formats::is_tar(&head) {
        return Ok(File::in_memory(head));
    }
    read_whole(head.chain(stream), 0, memory).map(File::in_memory)
}

/// The text of one of wfeval's own files. Another tool's `visits.csv` may well hold visits.
fn description(name: &str, file: &mut File, memory: &Memory) -> Result<Option<String>, Fault> {
    let has_columns = |columns: &[&str]| find_header(&text::decode(file.head()), columns).is_some();
    let is_own = match name {
        manifest::FILE_NAME => true,
        attempts::FILE_NAME => has_columns(&["status"]) || has_columns(&["page", "name"]),
        PAGES_FILE => has_columns(&["page", "name"]),
        _ => false,
    };
    if !is_own {
        return Ok(None);
    }
    text::unicode(file.bytes(memory)?).map(Some).map_err(|(line, cause)| Fault::at(line, cause))
}

/// Removes one of wfeval's own files from the members, and returns its text.
pub(super) fn take_description(members: &mut Vec<Member>, name: &str) -> Result<Option<String>, Error> {
    let is_it =
        |member: &Member| member.relative == name && !matches!(member.outcome, Ok(MemberContent::Read(_)));
    let Some(index) = members.iter().position(is_it) else { return Ok(None) };
    Ok(if let MemberContent::Description(text) = members.remove(index).outcome? { Some(text) } else { None })
}
