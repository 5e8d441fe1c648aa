//! A file that a format may look at the start of, stream, or have whole.

use std::io::{self, Cursor, Read, Seek};

use super::Fault;
use crate::memory::Memory;

/// Enough to know any binary format.
const HEAD_BYTES: u64 = 512;
/// What a file that is parsed whole takes, as a multiple of its size.
const PARSING_FACTOR: u64 = 4;
/// A stream of unknown length is read in steps of this much.
const STEP_BYTES: u64 = 64 << 20;

pub(crate) trait Stream: Read + Seek {}

impl<T: Read + Seek> Stream for T {}

pub(crate) struct File<'a> {
    head: Vec<u8>,
    place: Place<'a>,
}

enum Place<'a> {
    Disk { stream: Box<dyn Stream + 'a>, size: u64 },
    Memory(Cursor<Vec<u8>>),
}

impl<'a> File<'a> {
    /// `head` has been read from `stream` already.
    pub(crate) fn on_disk(head: Vec<u8>, stream: impl Stream + 'a, size: u64) -> Self {
        Self { head, place: Place::Disk { stream: Box::new(stream), size } }
    }

    pub(crate) fn in_memory(bytes: Vec<u8>) -> Self {
        Self {
            head: bytes[..bytes.len().min(HEAD_BYTES as usize)].into(),
            place: Place::Memory(Cursor::new(bytes)),
        }
    }

    pub(crate) fn head(&self) -> &[u8] {
        &self.head
    }

    /// From its start.
    pub(crate) fn stream(&mut self) -> io::Result<&mut dyn Stream> {
        let stream: &mut dyn Stream = match &mut self.place {
            Place::Disk { stream, .. } => stream,
            Place::Memory(bytes) => bytes,
        };
        stream.rewind().map(|()| stream)
    }

    pub(crate) fn bytes(&mut self, memory: &Memory) -> Result<&[u8], Fault> {
        if let Place::Disk { stream, size } = &mut self.place {
            memory.allow(size.saturating_mul(PARSING_FACTOR))?;
            stream.rewind()?;
            self.place = Place::Memory(Cursor::new(read_whole(stream, *size, memory)?));
        }
        let Place::Memory(bytes) = &self.place else { unreachable!("it has just been read") };
        memory.allow(bytes.get_ref().len() as u64 * PARSING_FACTOR)?;
        Ok(bytes.get_ref())
    }
}

pub(crate) fn head_of(reader: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::with_capacity(HEAD_BYTES as usize);
    reader.take(HEAD_BYTES).read_to_end(&mut head).map(|_| head)
}

pub(crate) fn is_zip(head: &[u8]) -> bool {
    matches!(head, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..])
}

pub(crate) fn is_tar(head: &[u8]) -> bool {
    head.get(257..262) == Some(b"ustar")
}

/// All of a stream that is said to be `size` long, if it fits in memory.
pub(crate) fn read_whole(mut reader: impl Read, size: u64, memory: &Memory) -> Result<Vec<u8>, Fault> {
    memory.allow(size)?;
    let mut bytes = Vec::with_capacity(size.min(STEP_BYTES) as usize + 1);
    while reader.by_ref().take(STEP_BYTES).read_to_end(&mut bytes)? as u64 == STEP_BYTES {
        memory.allow(bytes.len() as u64 + STEP_BYTES)?;
    }
    Ok(bytes)
}
