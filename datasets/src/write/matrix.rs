use std::io::Write;

use rayon::prelude::*;

use super::npy;
use crate::{Dataset, Destination, Entry, Error, Visit, csv_line};

/// Rows that are computed at a time.
const BATCH: usize = 256;

/// A way to store a feature vector for each visit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatrixFormat {
    /// `page,visit,f0,f1,…`; a missing value is an empty field, and an unmonitored visit has no page.
    Csv,
    /// `class 1:value 2:value …` without the zeros; a missing value is -1.
    Libsvm,
    /// 32-bit floats, NaN where missing, with the classes beside them in `NAME.labels.npy`.
    Npy,
}

impl Dataset {
    /// Writes `extract`'s `width` values for each visit. Classes count the pages from 0, the unmonitored last.
    pub fn save_features(
        &self,
        destination: &Destination,
        format: MatrixFormat,
        width: usize,
        extract: fn(&Visit) -> Vec<f32>,
    ) -> Result<(), Error> {
        let labels = (format == MatrixFormat::Npy).then(|| destination.beside("labels.npy")).transpose()?;
        labels
            .map_or(Ok(()), |labels| labels.write_file(|file| npy::write_integers(file, &self.classes())))?;
        let row = |entry: &Entry| -> Vec<u8> {
            let values = extract(&entry.visit).into_iter();
            match format {
                MatrixFormat::Npy => values.flat_map(f32::to_le_bytes).collect(),
                MatrixFormat::Csv => {
                    let start = csv_line([self.page_name(entry).unwrap_or(""), &entry.number.to_string()]);
                    let fields =
                        values.map(|value| if value.is_nan() { ",".into() } else { format!(",{value}") });
                    format!("{}{}\n", start.trim_end(), fields.collect::<String>()).into()
                }
                MatrixFormat::Libsvm => {
                    let fields = (1..).zip(values).filter(|&(_, value)| value != 0.0);
                    let fields = fields.map(|(index, value)| {
                        format!(" {index}:{}", if value.is_nan() { -1.0 } else { value })
                    });
                    format!("{}{}\n", entry.page.unwrap_or(self.pages.len()), fields.collect::<String>())
                        .into()
                }
            }
        };
        destination.write_file(|file| {
            match format {
                MatrixFormat::Npy => npy::write_header(file, "<f4", &[self.entries.len(), width])?,
                MatrixFormat::Csv => writeln!(
                    file,
                    "page,visit{}",
                    (0..width).map(|index| format!(",f{index}")).collect::<String>()
                )?,
                MatrixFormat::Libsvm => {}
            }
            self.entries
                .chunks(BATCH)
                .try_for_each(|batch| file.write_all(&batch.par_iter().map(row).collect::<Vec<_>>().concat()))
        })
    }
}
