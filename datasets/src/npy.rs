//! NumPy's array format, read as a stream. Arrays of objects are pickles, and are never opened.

use std::io::{self, Read, Write};

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";
/// A plain array's header is about a hundred bytes, with two brackets.
const MAX_HEADER_BYTES: usize = 1024;
const MAX_HEADER_BRACKETS: usize = 2;
const MAX_ITEM_BYTES: usize = 1 << 14;
/// The library multiplies the sides unchecked, so their digits together must stay within 64 bits.
const MAX_SHAPE_DIGITS: usize = 18;
pub(crate) const PICKLE_ADVICE: &str = "Pickles can run code, so wfeval never opens them. If you trust the file, save its \
    contents as plain arrays in Python: numpy.savez('plain.npz', X=numpy.array(rows, dtype=float), \
    y=numpy.array(labels, dtype=str)), with the rows padded with zeros to one length";

/// An array whose header has been read.
pub(crate) struct Array<R> {
    /// Without the sides of length 1 after the first.
    pub(crate) shape: Vec<usize>,
    column_major: bool,
    kind: TypeChar,
    item_bytes: usize,
    big_endian: bool,
    data: R,
}

impl<R: Read> Array<R> {
    pub(crate) fn open(mut data: R) -> Result<Self, String> {
        let header = header(&mut data)?;
        let DType::Plain(item) = header.dtype() else {
            return Err("has named fields; expected a plain array".into());
        };
        if item.uses_pickled_array() {
            return Err(format!("is an array of Python objects, which is a pickle. {PICKLE_ADVICE}"));
        }
        let sides = header.shape().iter().enumerate().filter(|&(index, &side)| index == 0 || side != 1);
        Ok(Self {
            shape: sides.map(|(_, &side)| side as usize).collect(),
            column_major: header.order() == Order::Fortran,
            kind: item.type_char(),
            item_bytes: item
                .num_bytes()
                .filter(|bytes| (1..=MAX_ITEM_BYTES).contains(bytes))
                .ok_or("has items of an impossible size")?,
            big_endian: item.endianness() == Endianness::Big,
            data,
        })
    }

    pub(crate) fn is_text(&self) -> bool {
        matches!(self.kind, TypeChar::UnicodeStr | TypeChar::ByteStr)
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
                (TypeChar::Float, 8) => f64::from_bits(bits),
                (TypeChar::Float, 4) => f32::from_bits(bits as u32).into(),
                (TypeChar::Int, _) => ((bits << unused).cast_signed() >> unused) as f64,
                (TypeChar::Uint | TypeChar::Bool, _) => bits as f64,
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
                TypeChar::UnicodeStr => {
                    item.as_chunks().0.iter().map(|&bytes| char::from_u32(unit(bytes))).collect()
                }
                _ => String::from_utf8(item.to_vec()).ok(),
            };
            visit(row, text.ok_or(format!("has no Unicode text in row {row}"))?.trim_end_matches('\0').into())
        })
    }
}

/// The library would allocate whatever length is claimed, and recurse as deep as the brackets go.
fn header(data: &mut impl Read) -> Result<NpyHeader, String> {
    let broken = |cause: io::Error| {
        format!("has no valid NumPy header: {}", cause.to_string().lines().next().unwrap_or(""))
    };
    let mut bytes = vec![0; 12];
    data.read_exact(&mut bytes).map_err(broken)?;
    let short = usize::from(u16::from_le_bytes([bytes[8], bytes[9]]));
    let end = if bytes[6] == 1 {
        10 + short
    } else {
        12 + u32::from_le_bytes([bytes[8], bytes[9], bytes[10], bytes[11]]) as usize
    };
    if !bytes.starts_with(MAGIC) || !(12..=MAX_HEADER_BYTES).contains(&end) {
        return Err("has no valid NumPy header".into());
    }
    bytes.resize(end, 0);
    data.read_exact(&mut bytes[12..]).map_err(broken)?;
    let text = &bytes[10..];
    let digits: usize = text.split(|byte| !byte.is_ascii_digit()).map(<[u8]>::len).sum();
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MAX_HEADER_BRACKETS
        || digits > MAX_SHAPE_DIGITS
    {
        return Err("is not a plain array of a possible size".into());
    }
    NpyHeader::from_reader(&bytes[..]).map_err(broken)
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
