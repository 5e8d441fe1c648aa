//! NumPy's array format.

use std::io::{self, Write};

use crate::formats::NUMPY_MAGIC;

/// Starts an array of `shape`, whose items then follow row by row. `item` is NumPy's name for their type.
pub(super) fn write_header(out: &mut (impl Write + ?Sized), item: &str, shape: &[usize]) -> io::Result<()> {
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let text = format!("{{'descr': '{item}', 'fortran_order': False, 'shape': ({sides})}}");
    // The data starts at a multiple of 64 bytes.
    let length = (10 + text.len() + 1).next_multiple_of(64) - 10;
    out.write_all(&[NUMPY_MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{text:0$}", length - 1)
}

pub(super) fn write_integers(out: &mut (impl Write + ?Sized), values: &[i64]) -> io::Result<()> {
    write_header(out, "<i8", &[values.len()])?;
    values.iter().try_for_each(|value| out.write_all(&value.to_le_bytes()))
}

pub(super) fn write_strings(out: &mut impl Write, values: &[String]) -> io::Result<()> {
    let width = values.iter().map(|text| text.chars().count()).max().unwrap_or(0).max(1);
    write_header(out, &format!("<U{width}"), &[values.len()])?;
    let mut units = values.iter().flat_map(|text| text.chars().chain(std::iter::repeat('\0')).take(width));
    units.try_for_each(|unit| out.write_all(&u32::from(unit).to_le_bytes()))
}
