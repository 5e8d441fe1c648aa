//! NumPy's array format, read as a stream. Arrays of objects are pickles, and are never opened.

use std::io::{self, Read, Write};
use std::sync::LazyLock;

use regex::Regex;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
/// A plain array's header is about a hundred bytes.
const MAX_HEADER_BYTES: usize = 1024;
const MAX_ITEM_BYTES: usize = 1 << 14;
/// The header of a plain array, whose keys NumPy sorts. The crates for this parse any Python literal, and need C to build.
static HEADER: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r"^\{'descr':'([<>|=])([A-Za-z])([0-9]*)','fortran_order':(True|False),'shape':\(([0-9,L]*)\),?\}$";
    Regex::new(pattern).expect("a valid pattern")
});
pub(crate) const PICKLE_ADVICE: &str = "Pickles can run code, so wfeval never opens them. If you trust the file, save its \
    contents as plain arrays in Python: numpy.savez('plain.npz', X=numpy.array(rows, dtype=float), \
    y=numpy.array(labels, dtype=str)), with the rows padded with zeros to one length";

/// An array whose header has been read.
pub(crate) struct Array<R> {
    /// Without the sides of length 1 after the first.
    pub(crate) shape: Vec<usize>,
    column_major: bool,
    /// NumPy's letter for it.
    kind: u8,
    item_bytes: usize,
    big_endian: bool,
    data: R,
}

impl<R: Read> Array<R> {
    pub(crate) fn open(mut data: R) -> Result<Self, String> {
        let header = header(&mut data)?;
        let (_, [order, kind, size, column_major, shape]) =
            HEADER.captures(&header).ok_or("is not a plain array")?.extract();
        if kind == "O" {
            return Err(format!("is an array of Python objects, which is a pickle. {PICKLE_ADVICE}"));
        }
        let sides =
            shape.split([',', 'L']).filter(|side| !side.is_empty()).map(str::parse::<usize>).enumerate();
        let sides = sides.filter(|(index, side)| *index == 0 || *side != Ok(1)).map(|(_, side)| side);
        let item_bytes =
            size.parse::<usize>().ok().and_then(|size| size.checked_mul(if kind == "U" { 4 } else { 1 }));
        Ok(Self {
            shape: sides.collect::<Result<_, _>>().map_err(|_| "is impossibly large")?,
            column_major: column_major == "True",
            kind: kind.as_bytes()[0],
            item_bytes: item_bytes
                .filter(|bytes| (1..=MAX_ITEM_BYTES).contains(bytes))
                .ok_or("has items of an impossible size")?,
            big_endian: order == ">",
            data,
        })
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.kind, b'U' | b'S')
    }
    /// Calls `visit` with the row, column and bytes of each item that is not all zeros, in the file's order.
    fn items(
        mut self,
        mut visit: impl FnMut(usize, usize, &mut [u8]) -> Result<(), String>,
    ) -> Result<(), String> {
        let (rows, columns) = match self.shape[..] {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => return Err(format!("has the shape {:?}; expected a row for each visit", self.shape)),
        };
        let count = rows.checked_mul(columns).ok_or("is impossibly large")?;
        let at_once = (1 << 16) / self.item_bytes;
        let mut buffer = vec![0; at_once * self.item_bytes];
        for first in (0..count).step_by(at_once) {
            let block = &mut buffer[..at_once.min(count - first) * self.item_bytes];
            self.data.read_exact(block).map_err(|cause| format!("cannot be read to its end: {cause}"))?;
            for (index, item) in (first..)
                .zip(block.chunks_exact_mut(self.item_bytes))
                .filter(|(_, item)| item.iter().any(|&byte| byte != 0))
            {
                let (row, column) = if self.column_major {
                    (index % rows, index / rows)
                } else {
                    (index / columns, index % columns)
                };
                visit(row, column, item)?;
            }
        }
        // An archive checks its sum only at the end.
        self.data.read(&mut [0]).map(drop).map_err(|cause| format!("is damaged: {cause}"))
    }

    /// Calls `visit` with the row, column and value of each number that is not 0.
    pub(crate) fn numbers(
        self,
        mut visit: impl FnMut(usize, usize, f64) -> Result<(), String>,
    ) -> Result<(), String> {
        let (kind, big_endian) = (self.kind, self.big_endian);
        self.items(|row, column, item| {
            if big_endian {
                item.reverse();
            }
            let mut bytes = [0; 8];
            bytes.get_mut(..item.len()).ok_or("holds no plain numbers")?.copy_from_slice(item);
            let (bits, unused) = (u64::from_le_bytes(bytes), 64 - 8 * item.len() as u32);
            let value = match (kind, item.len()) {
                (b'f', 8) => f64::from_bits(bits),
                (b'f', 4) => f32::from_bits(bits as u32).into(),
                (b'i', _) => ((bits << unused).cast_signed() >> unused) as f64,
                (b'u' | b'b', _) => bits as f64,
                _ => return Err("holds neither whole numbers nor floats of 32 or 64 bits".into()),
            };
            match value {
                0.0 => Ok(()),
                _ if value.is_finite() => visit(row, column, value),
                _ => Err(format!("has {value} in row {row}, column {column}")),
            }
        })
    }

    /// Calls `visit` with the row and text of each string that is not empty.
    pub(crate) fn strings(
        self,
        mut visit: impl FnMut(usize, String) -> Result<(), String>,
    ) -> Result<(), String> {
        let (kind, unit) = (self.kind, if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes });
        self.items(|row, _, item| {
            let text: Option<String> = match kind {
                b'U' => item.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes))).collect(),
                _ => String::from_utf8(item.to_vec()).ok(),
            };
            visit(row, text.ok_or(format!("has no Unicode text in row {row}"))?.trim_end_matches('\0').into())
        })
    }
}

/// The header's text, without white space.
fn header(data: &mut impl Read) -> Result<String, String> {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count.min(MAX_HEADER_BYTES)];
        (count <= MAX_HEADER_BYTES && data.read_exact(&mut bytes).is_ok())
            .then_some(bytes)
            .ok_or("has no valid NumPy header")
    };
    let start = take(MAGIC.len() + 2)?;
    let version = start.strip_prefix(MAGIC).ok_or("is not a NumPy array")?[0];
    let length = take(if version == 1 { 2 } else { 4 })?
        .iter()
        .rfold(0, |length, &byte| length << 8 | usize::from(byte));
    Ok(take(length)?.into_iter().filter(|byte| !byte.is_ascii_whitespace()).map(char::from).collect())
}
/// Starts an array of `shape`, whose items then follow row by row. `item` is NumPy's name for their type.
pub(crate) fn write_header(out: &mut (impl Write + ?Sized), item: &str, shape: &[usize]) -> io::Result<()> {
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let text = format!("{{'descr': '{item}', 'fortran_order': False, 'shape': ({sides})}}");
    // The data starts at a multiple of 64 bytes.
    let length = (10 + text.len() + 1).next_multiple_of(64) - 10;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{text:0$}", length - 1)
}

pub(crate) fn write_integers(out: &mut (impl Write + ?Sized), values: &[i64]) -> io::Result<()> {
    write_header(out, "<i8", &[values.len()])?;
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}

pub(crate) fn write_strings(out: &mut impl Write, values: &[String]) -> io::Result<()> {
    let width = values.iter().map(|text| text.chars().count()).max().unwrap_or(0).max(1);
    write_header(out, &format!("<U{width}"), &[values.len()])?;
    let mut units = values.iter().flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
    units.try_for_each(|unit| out.write_all(&u32::from(unit).to_le_bytes()))
}
