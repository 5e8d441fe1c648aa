//! A pickle's bytes, and the ways in which Python writes strings into them.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};

use crate::formats::file::Stream;
use crate::formats::{Fault, read_whole};
use crate::memory::Memory;

const BUFFER_BYTES: usize = 1 << 16;
pub(super) const CUT_SHORT: &str = "is cut short";

pub(super) struct Input<'a> {
    reader: BufReader<&'a mut dyn Stream>,
    /// Whether a large string can be passed over, and read later.
    pub(super) can_return: bool,
}

/// A stream within an archive, which can be read only once.
pub(super) struct OneWay<'a>(pub(super) &'a mut dyn Read);

impl Read for OneWay<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl Seek for OneWay<'_> {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

impl<'a> Input<'a> {
    pub(super) fn new(stream: &'a mut dyn Stream) -> Self {
        Self {
            can_return: stream.stream_position().is_ok(),
            reader: BufReader::with_capacity(BUFFER_BYTES, stream),
        }
    }

    #[inline]
    pub(super) fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes).map(|()| bytes).map_err(|_| CUT_SHORT.into())
    }

    /// A little-endian count of `N` bytes.
    pub(super) fn count<const N: usize>(&mut self) -> Result<u64, Fault> {
        Ok(self.array::<N>()?.iter().rfold(0, |count, &byte| count << 8 | u64::from(byte)))
    }

    pub(super) fn bytes(&mut self, length: u64, memory: &Memory) -> Result<Vec<u8>, Fault> {
        let bytes = read_whole(self.reader.by_ref().take(length), length, memory)?;
        if bytes.len() as u64 == length { Ok(bytes) } else { Err(CUT_SHORT.into()) }
    }

    /// Without its end.
    pub(super) fn line(&mut self, memory: &Memory) -> Result<Vec<u8>, Fault> {
        let mut line = Vec::new();
        while line.pop_if(|last| *last == b'\n').is_none() {
            memory.allow(2 * line.len() as u64)?;
            if self.reader.by_ref().take(1 << 24).read_until(b'\n', &mut line)? == 0 {
                return Err(CUT_SHORT.into());
            }
        }
        line.pop_if(|last| *last == b'\r');
        Ok(line)
    }

    /// Passes over `length` bytes, and says where they began.
    pub(super) fn skip(&mut self, length: u64) -> Result<u64, Fault> {
        let start = self.reader.stream_position()?;
        self.reader.seek(SeekFrom::Start(start.checked_add(length).ok_or(CUT_SHORT)?))?;
        Ok(start)
    }

    pub(super) fn at(&mut self, start: u64, length: u64) -> io::Result<impl Read + use<'_, 'a>> {
        self.reader.seek(SeekFrom::Start(start))?;
        Ok(self.reader.by_ref().take(length))
    }

    pub(super) fn is_at_end(&mut self) -> Result<bool, Fault> {
        Ok(self.reader.fill_buf()?.trim_ascii().is_empty())
    }
}

/// Python 3 writes bytes for older readers as UTF-8 text with a letter for each. This turns a part of such text back,
/// in place, and returns its new length. `last` is the byte before the part.
pub(super) fn narrow(bytes: &mut [u8], last: &mut u8) -> usize {
    let mut length = 0;
    for start in (0..bytes.len()).step_by(32) {
        let end = bytes.len().min(start + 32);
        if bytes[start..end].is_ascii() {
            bytes.copy_within(start..end, length);
            length += end - start;
            continue;
        }
        for place in start..end {
            let byte = bytes[place];
            bytes[length] = if byte < 0x80 { byte } else { *last << 6 | byte & 0x3F };
            if byte < 0xC0 {
                length += 1;
            }
            *last = byte;
        }
    }
    length
}

/// [`narrow`] for a stream.
pub(super) struct Narrowed<R> {
    pub(super) text: R,
    pub(super) last: u8,
}

impl<R: Read> Read for Narrowed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(buffer)?;
            let length = narrow(&mut buffer[..read], &mut self.last);
            if read == 0 || length > 0 {
                return Ok(length);
            }
        }
    }
}

fn hexadecimal(digits: Option<&[u8]>) -> Option<u32> {
    u32::from_str_radix(str::from_utf8(digits?).ok()?, 16).ok()
}

/// The bytes of Python 2's quoted string.
pub(super) fn unquoted(line: &[u8]) -> Option<Vec<u8>> {
    let ([b'\'', rest @ .., b'\''] | [b'"', rest @ .., b'"']) = line else { return None };
    let mut rest = rest;
    let mut bytes = Vec::with_capacity(rest.len() / 3);
    loop {
        let (byte, length) = match rest {
            [] => return Some(bytes),
            [b'\\', b'x', ..] => (hexadecimal(rest.get(2..4))? as u8, 4),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', byte @ (b'\\' | b'\'' | b'"'), ..] => (*byte, 2),
            [b'\\', ..] => return None,
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

/// The UTF-8 of protocol 0's text, which is Latin-1 with `\u` escapes.
pub(super) fn unescaped(mut line: &[u8]) -> Option<Vec<u8>> {
    let mut text = String::with_capacity(line.len() / 4);
    loop {
        let (letter, length) = match line {
            [] => return Some(text.into()),
            [b'\\', b'u', ..] => (hexadecimal(line.get(2..6))?, 6),
            [b'\\', b'U', ..] => (hexadecimal(line.get(2..10))?, 10),
            [byte, ..] => (u32::from(*byte), 1),
        };
        text.push(char::from_u32(letter)?);
        line = &line[length..];
    }
}
