//! A job's answer.

use std::path::PathBuf;

use frontend::text;
use pyo3::prelude::*;

use crate::errors::exception;

#[pyclass(frozen, module = "wfeval._native")]
pub(crate) struct JobOutput(pub(crate) frontend::results::JobOutput);

/// A dictionary in Python.
#[derive(IntoPyObject)]
struct Row<'a> {
    attack: &'a str,
    fold: usize,
    page: Option<&'a str>,
    visit: u64,
    guess: Option<&'a str>,
    confidence: f32,
}

#[pymethods]
impl JobOutput {
    fn json(&self) -> &str {
        &self.0.results.json
    }

    fn text(&self) -> String {
        joined(&self.0.lines)
    }

    fn predictions(&self) -> Vec<Row<'_>> {
        let all = self.0.predictions.iter().flatten();
        all.map(|(attack, row)| Row {
            attack,
            fold: row.fold,
            page: row.page.as_deref(),
            visit: row.visit,
            guess: row.guess.as_deref(),
            confidence: row.confidence,
        })
        .collect()
    }

    fn html(&self, py: Python) -> String {
        py.detach(|| self.0.report().to_html())
    }

    fn save(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(&(), &folder)).map_err(exception)
    }
}

pub(crate) fn joined(lines: &[String]) -> String {
    lines.iter().map(|line| text::plain(line)).collect::<Vec<_>>().join("\n")
}
