use std::io::{self, Seek, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::npy;
use crate::{Dataset, Packet};

/// Added to every time, since a time of 0 could carry no direction.
const HEAD_START_NANOS: i64 = 1000;

/// `X` and `y` as WFlib reads them; `pages`, `visits` and `sizes` keep what those cannot hold.
pub(super) fn write(dataset: &Dataset, file: impl Write + Seek) -> io::Result<()> {
    let options = SimpleFileOptions::default()
        .compression_method(CompressionMethod::Deflated)
        .compression_level(Some(1))
        .large_file(true);
    let mut archive = ZipWriter::new(file);
    archive.start_file("X.npy", options)?;
    rows(dataset, &mut archive, "<f8", |packet| {
        (packet.nanos.saturating_add(HEAD_START_NANOS) as f64 / 1e9 * f64::from(packet.size.signum()))
            .to_le_bytes()
    })?;
    if !dataset.is_cells() {
        archive.start_file("sizes.npy", options)?;
        rows(dataset, &mut archive, "<i4", |packet| packet.size.abs().to_le_bytes())?;
    }
    let numbers = dataset.entries.iter().map(|entry| entry.number.cast_signed()).collect();
    for (name, values) in [("y.npy", dataset.classes()), ("visits.npy", numbers)] {
        archive.start_file(name, options)?;
        npy::write_integers(&mut archive, &values)?;
    }
    archive.start_file("pages.npy", options)?;
    npy::write_strings(&mut archive, &dataset.pages)?;
    Ok(archive.finish().map(drop)?)
}

/// A row for each visit, as long as the longest.
fn rows<const N: usize>(
    dataset: &Dataset,
    out: &mut impl Write,
    item: &str,
    bytes: impl Fn(Packet) -> [u8; N],
) -> io::Result<()> {
    let width = dataset.entries.iter().map(|entry| entry.visit.len()).max().unwrap_or(0);
    npy::write_header(out, item, &[dataset.entries.len(), width])?;
    dataset.entries.iter().try_for_each(|entry| {
        let mut row: Vec<u8> = entry.visit.packets().flat_map(&bytes).collect();
        row.resize(width * N, 0);
        out.write_all(&row)
    })
}
