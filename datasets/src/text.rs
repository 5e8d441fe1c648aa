//! Bytes to text: the one place that knows about encodings and line ends.

use std::borrow::Cow;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use crate::Error;
use crate::compression::Compression;

/// The largest list or table that is read.
const MAX_TEXT_BYTES: u64 = 256 << 20;

fn read_bytes(path: &Path) -> Result<Vec<u8>, Error> {
    let file = File::open(path).map_err(Error::io(path))?;
    let size = file.metadata().map_err(Error::io(path))?.len();
    let mut bytes = Vec::new();
    if size <= MAX_TEXT_BYTES {
        bytes.reserve(size as usize + 1);
        file.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    }
    if size.max(bytes.len() as u64) > MAX_TEXT_BYTES {
        return Err(Error::file(path, too_large()));
    }
    Ok(bytes)
}

/// The contents of a compressed file, or of a zip archive of one file; other bytes as they are.
fn unpacked(bytes: Vec<u8>) -> Result<Vec<u8>, String> {
    let whole = |packed: &mut dyn Read| {
        let mut contents = Vec::new();
        packed.take(MAX_TEXT_BYTES + 1).read_to_end(&mut contents).map_err(|cause| cause.to_string())?;
        if contents.len() as u64 > MAX_TEXT_BYTES { Err(too_large()) } else { Ok(contents) }
    };
    if let Some(compression) = Compression::of(&bytes) {
        return whole(&mut compression.undo(&bytes[..]));
    } else if !bytes.starts_with(b"PK\x03\x04") {
        return Ok(bytes);
    }
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|cause| cause.to_string())?;
    let is_content =
        |name: &str| !name.ends_with('/') && !name.starts_with("__MACOSX") && !name.starts_with('.');
    let names: Vec<String> =
        archive.file_names().flatten().filter(|name| is_content(name)).map(String::from).collect();
    let [name] = &names[..] else {
        return Err(format!("is an archive of {} files; unpack the one to read", names.len()));
    };
    whole(&mut archive.by_name(name).map_err(|cause| cause.to_string())?)
}

fn too_large() -> String {
    format!("larger than the limit of {} MiB", MAX_TEXT_BYTES >> 20)
}

/// Reads a text file, perhaps compressed, in UTF-8, UTF-16 or UTF-32, with any kind of line end.
pub fn read(path: &Path) -> Result<String, Error> {
    checked(path, &unpacked(read_bytes(path)?).map_err(|cause| Error::file(path, cause))?)
}

/// As [`decode`], but bytes that are not text are an error.
fn checked(path: &Path, bytes: &[u8]) -> Result<String, Error> {
    unicode(bytes).map_err(|(line, cause)| Error::line(path, line, cause))
}

/// The error is the line and the cause.
pub(crate) fn unicode(bytes: &[u8]) -> Result<String, (usize, &'static str)> {
    let text = decode(bytes);
    match text.find(char::REPLACEMENT_CHARACTER) {
        Some(at) => Err((
            text[..at].matches('\n').count() + 1,
            "not Unicode text, and its code page cannot be guessed; save the file as UTF-8",
        )),
        None => Ok(text.into_owned()),
    }
}

/// Text with `\n` line ends and no byte-order mark. Bytes that are not text become U+FFFD.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] => utf32(bytes, u32::from_le_bytes).into(),
        [0, 0, 0xFE, 0xFF, ..] => utf32(bytes, u32::from_be_bytes).into(),
        [0xFF, 0xFE, ..] | [1..=127, 0, ..] => utf16(bytes, u16::from_le_bytes).into(),
        [0xFE, 0xFF, ..] | [0, 1..=127, ..] => utf16(bytes, u16::from_be_bytes).into(),
        _ => String::from_utf8_lossy(bytes),
    };
    // U+001A ends a file copied by DOS tools.
    if text.contains(['\r', '\u{FEFF}', '\u{1A}']) {
        text.replace("\r\r\n", "\n")
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace(['\u{FEFF}', '\u{1A}'], "")
            .into()
    } else {
        text
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> String {
    let (units, rest) = bytes.as_chunks();
    char::decode_utf16(units.iter().copied().map(unit))
        .map(|decoded| decoded.unwrap_or(char::REPLACEMENT_CHARACTER))
        .chain(rest.first().map(|_| char::REPLACEMENT_CHARACTER))
        .collect()
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> String {
    let (units, rest) = bytes.as_chunks();
    units
        .iter()
        .map(|&bytes| char::from_u32(unit(bytes)).unwrap_or(char::REPLACEMENT_CHARACTER))
        .chain(rest.first().map(|_| char::REPLACEMENT_CHARACTER))
        .collect()
}
