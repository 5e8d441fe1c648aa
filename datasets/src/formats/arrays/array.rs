//! NumPy's arrays, read as streams.

use std::io::Read;
use std::sync::LazyLock;

use regex::Regex;

use super::ItemType;
use crate::formats::Fault;
use crate::formats::reading::VISIT_BYTES;
use crate::memory::Memory;

pub(crate) const NUMPY_MAGIC: &[u8] = b"\x93NUMPY";
/// A plain array's header is about a hundred bytes.
const MAX_HEADER_BYTES: usize = 1024;
/// Rows are read this much at a time, which stays in the processor's cache.
const BLOCK_BYTES: usize = 2 << 20;
const MAX_BLOCK_ROWS: usize = 4096;
/// The header of a plain array, whose keys NumPy sorts. The crates for this parse any Python literal, and need C to build.
static HEADER: LazyLock<Regex> = LazyLock::new(|| {
    let pattern =
        r"^\{'descr':'([<>|=])([A-Za-z][0-9]*)','fortran_order':(True|False),'shape':\(([0-9,L]*)\),?\}$";
    Regex::new(pattern).expect("a valid pattern")
});

/// What an array's items are, and how they lie.
#[derive(Clone, Debug)]
pub(in crate::formats) struct Array {
    /// Without the sides of length 1 after the first.
    pub(in crate::formats) shape: Vec<usize>,
    pub(in crate::formats) item: ItemType,
    column_major: bool,
}

impl Array {
    pub(in crate::formats) fn new(mut shape: Vec<usize>, item: ItemType, column_major: bool) -> Self {
        let mut is_first = true;
        shape.retain(|&side| std::mem::take(&mut is_first) || side != 1);
        Self { shape, item, column_major }
    }

    /// Reads the header of a `.npy` file.
    pub(in crate::formats) fn open(data: &mut dyn Read) -> Result<Self, String> {
        let header = header(data)?;
        let (_, [order, item, column_major, shape]) =
            HEADER.captures(&header).ok_or("is not a plain array")?.extract();
        let sides = shape.split([',', 'L']).filter(|side| !side.is_empty()).map(str::parse);
        let shape = sides.collect::<Result<_, _>>().map_err(|_| "is impossibly large")?;
        let mut item = ItemType::named(item)?;
        item.big_endian = order == ">";
        Ok(Self::new(shape, item, column_major == "True"))
    }

    /// Its rows, and the bytes of each.
    fn sides(&self) -> Result<(usize, usize), String> {
        let (rows, columns) = match self.shape[..] {
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => return Err(format!("has the shape {:?}; expected a row for each visit", self.shape)),
        };
        let row_bytes =
            columns.checked_mul(self.item.bytes).filter(|bytes| bytes.checked_mul(rows).is_some());
        Ok((rows, row_bytes.ok_or("is impossibly large")?))
    }

    /// Calls `visit` with the bytes of each row, some rows at a time and in their order.
    pub(in crate::formats) fn blocks(
        &self,
        data: &mut dyn Read,
        memory: &Memory,
        mut visit: impl FnMut(&[&[u8]]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let (rows, row_bytes) = self.sides()?;
        let is_transposed = self.column_major && self.shape.len() > 1;
        let at_once = if is_transposed {
            rows.max(1)
        } else {
            (BLOCK_BYTES / row_bytes.max(1)).clamp(1, MAX_BLOCK_ROWS)
        };
        let block_bytes = at_once.min(rows) * row_bytes;
        memory.allow(
            (rows as u64).saturating_mul(VISIT_BYTES).saturating_add((block_bytes as u64).saturating_mul(3)),
        )?;
        let mut block = Vec::new();
        for first in (0..rows).step_by(at_once) {
            let count = at_once.min(rows - first);
            fill(&mut block, count * row_bytes, data)?;
            if is_transposed {
                block = transposed(&block, rows, self.item.bytes);
            }
            visit(&(0..count).map(|row| &block[row * row_bytes..][..row_bytes]).collect::<Vec<_>>())?;
        }
        // An archive checks its sum only at the end.
        Ok(data.read(&mut [0]).map(drop).map_err(|cause| format!("is damaged: {cause}"))?)
    }

    /// Names, numbers, or rows with one 1, as text.
    pub(in crate::formats) fn labels(
        &self,
        data: &mut dyn Read,
        memory: &Memory,
    ) -> Result<Vec<String>, Fault> {
        let mut labels = Vec::new();
        let mut values = Vec::new();
        self.blocks(data, memory, |rows| {
            for bytes in rows {
                let row = labels.len();
                let label = if self.item.is_number() {
                    self.item.numbers(bytes, &mut values);
                    numeric_label(row, &values)?
                } else if bytes.len() == self.item.bytes {
                    let text =
                        self.item.text(bytes).ok_or_else(|| format!("has no Unicode text in row {row}"))?;
                    Some(text)
                        .filter(|text| !text.is_empty())
                        .ok_or_else(|| format!("has no label in row {row}"))?
                } else {
                    numeric_label(row, &[1.0; 2])?
                };
                memory.take(label.len() as u64)?;
                labels.push(label);
            }
            Ok(())
        })?;
        Ok(labels)
    }
}

/// Grows `block` only as its bytes come, since a header may claim any size.
fn fill(block: &mut Vec<u8>, length: usize, data: &mut dyn Read) -> Result<(), String> {
    let read = if length <= block.len() {
        block.truncate(length);
        data.read_exact(block)
    } else {
        block.clear();
        data.take(length as u64).read_to_end(block).map(drop)
    };
    read.map_err(|cause| format!("cannot be read to its end: {cause}"))?;
    if block.len() == length { Ok(()) } else { Err("cannot be read to its end".into()) }
}

fn transposed(columns: &[u8], rows: usize, item_bytes: usize) -> Vec<u8> {
    let row = |row: usize| columns.chunks_exact(item_bytes).skip(row).step_by(rows).flatten().copied();
    (0..rows).flat_map(row).collect()
}

/// The header's text, without white space.
fn header(data: &mut dyn Read) -> Result<String, String> {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count.min(MAX_HEADER_BYTES)];
        (count <= MAX_HEADER_BYTES && data.read_exact(&mut bytes).is_ok())
            .then_some(bytes)
            .ok_or("has no valid NumPy header")
    };
    let start = take(NUMPY_MAGIC.len() + 2)?;
    let version = start.strip_prefix(NUMPY_MAGIC).ok_or("is not a NumPy array")?[0];
    let length = take(if version == 1 { 2 } else { 4 })?
        .iter()
        .rfold(0, |length, &byte| length << 8 | usize::from(byte));
    Ok(take(length)?.into_iter().filter(|byte| !byte.is_ascii_whitespace()).map(char::from).collect())
}

/// One row's label, from its number or from the place of its one 1.
pub(crate) fn numeric_label(row: usize, values: &[f64]) -> Result<String, String> {
    let mut set = (0..values.len()).filter(|&column| values[column] != 0.0);
    match (values, set.next(), set.next()) {
        ([value], ..) if value.is_finite() => Ok((value + 0.0).to_string()),
        (_, Some(column), None) if values[column] == 1.0 => Ok(column.to_string()),
        (_, _, Some(_)) => Err(format!(
            "gives row {row} several labels, as multi-tab sets do. wfeval judges one page a visit: save the rows with \
             one label each, such as the first tab's"
        )),
        _ => Err(format!("has no label in row {row}")),
    }
}
