//! What an analysis leaves in `--out`.

use std::fs;
use std::path::Path;

use anyhow::{Context, Result};
use datasets::write_atomically;
use reports::{Document, Method};
use serde::Serialize;

use crate::console::Console;

/// A result, with what is needed to repeat it.
#[derive(Serialize)]
pub(crate) struct Results<T> {
    tool: &'static str,
    #[serde(flatten)]
    pub(crate) method: Method,
    #[serde(flatten)]
    pub(crate) findings: T,
}

impl<T: Serialize> Results<T> {
    pub(crate) fn new(console: &Console, findings: T) -> Self {
        let method = Method { command: command_line(), seed: console.seed };
        Self { tool: concat!("wfeval ", env!("CARGO_PKG_VERSION")), method, findings }
    }

    pub(crate) fn save(&self, console: &Console, folder: &Path, report: &Document) -> Result<()> {
        prepare(Some(folder))?;
        write_atomically(
            &folder.join("results.json"),
            (serde_json::to_string_pretty(self)? + "\n").as_bytes(),
        )?;
        write_atomically(&folder.join("report.html"), report.to_html().as_bytes())?;
        export(&folder.join("exports"), report)?;
        console.note(format!("Report: {}", folder.join("report.html").display()));
        Ok(())
    }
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
pub(crate) fn prepare(folder: Option<&Path>) -> Result<()> {
    let make = |folder: &Path| {
        fs::create_dir_all(folder).with_context(|| format!("cannot make {}", folder.display()))
    };
    folder.map_or(Ok(()), make)
}

/// This call, for a shell, without the options that change no result.
fn command_line() -> String {
    let mut words = vec!["wfeval".to_owned()];
    let mut arguments = std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
    while let Some(argument) = arguments.next() {
        match argument.as_str() {
            "--threads" => drop(arguments.next()),
            "--json" | "--quiet" | "-q" => {}
            word if word.starts_with("--threads=") => {}
            word if !word.is_empty()
                && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./,=:".contains(c)) =>
            {
                words.push(argument);
            }
            word => words.push(format!("'{}'", word.replace('\'', r"'\''"))),
        }
    }
    words.join(" ")
}
