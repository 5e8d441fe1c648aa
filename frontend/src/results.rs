//! An analysis's results, and what it leaves in `--out`.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use attacks::Prediction;
use datasets::{csv_line, write_atomically};
use reports::{Document, Method};
use serde::Serialize;
use study::Observer;

/// A result, with what is needed to repeat it.
pub struct Results {
    pub method: Method,
    pub json: String,
}

impl Results {
    pub fn new(method: Method, findings: impl Serialize) -> Self {
        #[derive(Serialize)]
        struct Whole<'a, T> {
            tool: &'static str,
            #[serde(flatten)]
            method: &'a Method,
            #[serde(flatten)]
            findings: T,
        }
        let whole = Whole { tool: concat!("wfeval ", env!("CARGO_PKG_VERSION")), method: &method, findings };
        Self { json: serde_json::to_string_pretty(&whole).expect("results are plain data"), method }
    }

    pub fn save(&self, observer: &dyn Observer, folder: &Path, report: &Document) -> Result<()> {
        prepare(Some(folder))?;
        write_atomically(&folder.join("results.json"), format!("{}\n", self.json).as_bytes())?;
        write_atomically(&folder.join("report.html"), report.to_html().as_bytes())?;
        export(&folder.join("exports"), report)?;
        observer.note(&format!("Report: {}", folder.join("report.html").display()));
        Ok(())
    }
}

/// A job's results in every form.
pub struct JobOutput {
    pub results: Results,
    /// For a terminal.
    pub lines: Vec<String>,
    /// Each attack's guess at each visit.
    pub predictions: Option<Vec<(&'static str, Prediction)>>,
    pub(crate) draw: Box<dyn Fn(&Method) -> Document + Send + Sync>,
}

impl JobOutput {
    pub fn report(&self) -> Document {
        (self.draw)(&self.results.method)
    }

    pub fn save(&self, observer: &dyn Observer, folder: &Path) -> Result<()> {
        prepare(Some(folder))?;
        if let Some(predictions) = &self.predictions {
            write_atomically(&folder.join("predictions.csv"), as_csv(predictions).as_bytes())?;
        }
        self.results.save(observer, folder, &self.report())
    }
}

/// An unmonitored page is an empty field.
fn as_csv(predictions: &[(&str, Prediction)]) -> String {
    let mut csv = csv_line(["attack", "fold", "page", "visit", "guess", "confidence"]);
    for (attack, row) in predictions {
        let [page, guess] = [&row.page, &row.guess].map(|name| name.as_deref().unwrap_or(""));
        csv += &csv_line([
            attack,
            &*row.fold.to_string(),
            page,
            &row.visit.to_string(),
            guess,
            &row.confidence.to_string(),
        ]);
    }
    csv
}

/// Replaces the figures and tables of any earlier report, whose numbers would mislead. Other files stay.
fn export(folder: &Path, report: &Document) -> Result<()> {
    prepare(Some(folder))?;
    let is_ours = |name: &str| {
        let rest = name.strip_prefix("figure-").or(name.strip_prefix("table-"));
        rest.and_then(|rest| rest.split_once('.')).is_some_and(|(number, extension)| {
            number.parse::<u32>().is_ok() && ["svg", "csv", "md", "tex"].contains(&extension)
        })
    };
    let replace = || -> std::io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            if entry.file_name().to_str().is_some_and(is_ours) {
                fs::remove_file(entry.path())?;
            }
        }
        report.exports().iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))
    };
    replace().with_context(|| format!("cannot write to {}", folder.display()))
}

/// Makes the folder before the work, so that a bad path costs no hours.
pub fn prepare(folder: Option<&Path>) -> Result<()> {
    let make = |folder: &Path| {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))
    };
    folder.map_or(Ok(()), make)
}
