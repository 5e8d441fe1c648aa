//! One file of a dataset, recognised by its content.

use std::io::{Cursor, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::{Budget, Labelled, Remarks, npz};
use crate::npy::{self, PICKLE_ADVICE};
use crate::text::MAX_TEXT_BYTES;
use crate::{Error, Histories, ReadOptions, Visit, attempts, capture, manifest, text, text_visit};

/// The largest capture, or archive within an archive, that is read.
const MAX_FILE_BYTES: u64 = 2 << 30;
/// Enough to know any format.
pub(super) const HEAD_BYTES: u64 = 512;
/// The names of an exported folder's pages.
pub(crate) const PAGES_FILE: &str = "pages.csv";

pub(super) enum Content {
    Text(Visit),
    Capture(Visit),
    Arrays(Vec<Labelled>),
    /// One of wfeval's own files, which describe the others.
    Description(String),
    /// Not looked into, for this reason.
    Ignored(&'static str),
}

pub(super) struct Member {
    /// From the dataset's root, with `/` between folders.
    pub(super) relative: String,
    pub(super) content: Result<Content, Error>,
    pub(super) remarks: Remarks,
}

#[derive(PartialEq)]
pub(super) enum Kind {
    Gzip,
    Zip,
    Tar,
    Capture,
    /// With what the user can do about it.
    Unsupported(String),
    Text,
}

impl Kind {
    pub(super) fn of(head: &[u8]) -> Self {
        let unpack = |tool| Self::Unsupported(format!("compressed with {tool}; unpack it first"));
        let is_old_pickle =
            [&b"(dp"[..], b"(lp", b"cnumpy", b"ccopy_reg"].iter().any(|start| head.starts_with(start));
        match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            _ if head.get(257..262) == Some(b"ustar") => Self::Tar,
            _ if capture::is_capture(head) => Self::Capture,
            _ if is_old_pickle || matches!(head, [0x80, 2..=5, ..]) => {
                Self::Unsupported(format!("a Python pickle. {PICKLE_ADVICE}"))
            }
            _ if head.starts_with(npy::MAGIC) => Self::Unsupported(
                "a lone NumPy array; save it with its labels: numpy.savez('visits.npz', X=rows, y=labels)"
                    .into(),
            ),
            [0xFD, b'7', b'z', b'X', b'Z', ..] => unpack("xz"),
            [0x28, 0xB5, 0x2F, 0xFD, ..] => unpack("zstd"),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => unpack("bzip2"),
            [b'7', b'z', 0xBC, 0xAF, ..] => unpack("7-Zip"),
            _ => Self::Text,
        }
    }
}

/// The reason not to open a file at all, if its path gives one.
pub(super) fn ignored(relative: &str) -> Option<&'static str> {
    let name = relative.rsplit('/').next().unwrap_or(relative).to_lowercase();
    let extension = name.rsplit_once('.').map_or("", |(_, extension)| extension);
    if relative.split('/').any(|part| part.starts_with('.') || part == "__MACOSX")
        || ["thumbs.db", "desktop.ini"].contains(&&*name)
    {
        Some("a hidden or system file")
    } else if name.ends_with('~') || ["bak", "old", "orig", "swp", "tmp"].contains(&extension) {
        Some("a backup or temporary file")
    } else {
        ["readme", "license", "licence"]
            .iter()
            .any(|start| {
                name.starts_with(start)
                    && !name.ends_with(|c: char| c.is_ascii_digit())
                    && !name.contains("cap")
            })
            .then_some("not a visit")
    }
}

/// A whole file that is said to be `size` long, within the limit for its kind.
pub(super) fn read_whole(mut reader: impl Read, size: u64) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::with_capacity(size.min(MAX_TEXT_BYTES) as usize + 1);
    reader.by_ref().take(HEAD_BYTES).read_to_end(&mut bytes).map_err(|cause| cause.to_string())?;
    let limit = if Kind::of(&bytes) == Kind::Text { MAX_TEXT_BYTES } else { MAX_FILE_BYTES };
    if size <= limit {
        reader.take(limit).read_to_end(&mut bytes).map_err(|cause| cause.to_string())?;
    }
    if size.max(bytes.len() as u64) > limit {
        Err(format!("larger than the limit of {} MiB", limit >> 20))
    } else {
        Ok(bytes)
    }
}

impl Member {
    pub(super) fn ignored(relative: String, reason: &'static str) -> Self {
        Self { relative, content: Ok(Content::Ignored(reason)), remarks: Remarks::default() }
    }

    /// `path` is what errors call it.
    pub(super) fn decode(
        path: &Path,
        relative: String,
        bytes: Result<Vec<u8>, String>,
        options: &ReadOptions,
        budget: &Budget,
    ) -> Self {
        let mut remarks = Remarks::default();
        let unpacked = bytes.and_then(|bytes| match Kind::of(&bytes) {
            Kind::Gzip => read_whole(budget.meter(MultiGzDecoder::new(&bytes[..])), 0),
            _ => Ok(bytes),
        });
        let content = unpacked
            .map_err(|cause| Error::file(path, cause))
            .and_then(|bytes| content(path, &bytes, options, budget, &mut remarks));
        Self { relative, content, remarks }
    }
}

fn content(
    path: &Path,
    bytes: &[u8],
    options: &ReadOptions,
    budget: &Budget,
    remarks: &mut Remarks,
) -> Result<Content, Error> {
    let in_file = |cause: String| Error::file(path, cause);
    let is_description =
        [manifest::FILE_NAME, attempts::FILE_NAME, PAGES_FILE].iter().any(|name| path.ends_with(name));
    match Kind::of(bytes) {
        Kind::Capture => capture::parse(bytes, options, remarks).map(Content::Capture).map_err(in_file),
        kind @ (Kind::Gzip | Kind::Zip | Kind::Tar) => match ZipArchive::new(Cursor::new(bytes)) {
            Ok(archive) if kind == Kind::Zip && npz::is_npz(&archive) => {
                npz::read(archive, budget, remarks).map(Content::Arrays).map_err(in_file)
            }
            Err(cause) if path.extension().is_some_and(|extension| extension == "npz") => {
                Err(in_file(cause.to_string()))
            }
            _ => Ok(Content::Ignored("an archive within the dataset; name it on its own to read it")),
        },
        Kind::Unsupported(advice) => Err(in_file(advice)),
        Kind::Text if is_description => text::checked(path, bytes).map(Content::Description),
        Kind::Text => text_visit::parse(path, bytes, remarks).map(Content::Text).map_err(|error| {
            if Histories::has_header(bytes) {
                in_file("holds histories, not packets; `wfeval deniability` reads it".into())
            } else {
                error
            }
        }),
    }
}
