//! The options that every command has, and the terminal: results on stdout, all else on stderr.

use std::io::{self, Write};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use reports::printable;
use serde::Serialize;

/// Warnings of one batch that are printed in full.
const MAX_WARNINGS: usize = 10;

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Console {
    /// The same seed gives the same result
    #[arg(long, global = true, default_value_t = 0, value_name = "N")]
    pub(crate) seed: u64,
    /// Threads for analysis [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Print the result as JSON
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Print no progress and no warnings
    #[arg(long, short, global = true)]
    pub(crate) quiet: bool,
}

impl Console {
    /// Not before the lab is entered, which needs a process without threads.
    pub(crate) fn start_threads(&self) -> Result<()> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, usize::from));
        Ok(builder.build_global()?)
    }

    pub(crate) fn note(&self, text: impl AsRef<str>) {
        if !self.quiet {
            let _ = writeln!(io::stderr(), "{}", printable(text.as_ref()));
        }
    }

    /// For a danger to people, which `--quiet` does not silence.
    #[cfg(feature = "live")]
    pub(crate) fn alarm(&self, text: &str) {
        let _ = writeln!(io::stderr(), "WARNING: {}", printable(text));
    }

    pub(crate) fn warn(&self, warnings: &[String]) {
        warnings.iter().take(MAX_WARNINGS).for_each(|warning| self.note(format!("warning: {warning}")));
        if warnings.len() > MAX_WARNINGS {
            self.note(format!("warning: and {} more", warnings.len() - MAX_WARNINGS));
        }
    }

    /// Drawn only on a terminal.
    pub(crate) fn progress_bar(&self) -> ProgressBar {
        let style = ProgressStyle::with_template("{prefix:10} {wide_bar} {pos}/{len}, {eta} left {msg}");
        let bar = if self.quiet { ProgressBar::hidden() } else { ProgressBar::new(0) };
        bar.with_style(style.expect("a valid template")).with_finish(ProgressFinish::AndClear)
    }

    /// One line that is written over and over, on a terminal only.
    pub(crate) fn status_line(&self) -> ProgressBar {
        self.progress_bar().with_style(ProgressStyle::with_template("{wide_msg}").expect("a valid template"))
    }

    /// Prints `result` as JSON if that was asked for, and otherwise `lines`.
    pub(crate) fn print(&self, result: &impl Serialize, lines: &[String]) -> Result<()> {
        let mut out = io::stdout().lock();
        if self.json {
            writeln!(out, "{}", serde_json::to_string_pretty(result)?)?;
        } else {
            // A no-break space would defeat `grep` and `awk`.
            lines.iter().try_for_each(|line| writeln!(out, "{}", printable(line).replace('\u{a0}', " ")))?;
        }
        Ok(())
    }
}

pub(crate) fn print_error(error: &anyhow::Error) {
    let _ = writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}")));
}

/// See [`aligned`].
pub(crate) fn table<const N: usize>(
    header: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> Vec<String> {
    aligned(&Vec::from_iter([header.map(String::from)].into_iter().chain(rows).map(Vec::from)))
}

/// Lines with aligned columns: the first to the left, the others to the right.
pub(crate) fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
            if column == 0 { format!("{text:width$}") } else { format!("  {text:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect()
    };
    rows.iter().map(line).collect()
}
