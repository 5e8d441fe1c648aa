//! The options that every command has, and the terminal: results on stdout, all else on stderr.

use std::io::{self, Write};

use anyhow::Result;
use frontend::results::Results;
use frontend::{Caller, text};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use reports::{Method, printable};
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
        for warning in warnings.iter().take(MAX_WARNINGS) {
            self.note(format!("warning: {warning}"));
        }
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

    /// The seed, and this call for a shell, without the options that change no result.
    pub(crate) fn method(&self) -> Method {
        let mut words = vec!["wfeval".to_owned()];
        let mut arguments =
            std::env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
        while let Some(argument) = arguments.next() {
            match argument.as_str() {
                "--threads" => drop(arguments.next()),
                "--json" | "--quiet" | "-q" => {}
                word if word.starts_with("--threads=") => {}
                word => words.push(text::quoted(word)),
            }
        }
        Method { command: words.join(" "), seed: self.seed }
    }

    pub(crate) fn caller(&self) -> Caller<'_> {
        Caller { method: self.method(), observer: self }
    }

    /// Prints `result` as JSON if that was asked for, and otherwise `lines`.
    pub(crate) fn print(&self, result: &impl Serialize, lines: &[String]) -> Result<()> {
        self.print_either(|| Ok(serde_json::to_string_pretty(result)?), lines)
    }

    pub(crate) fn print_results(&self, results: &Results, lines: &[String]) -> Result<()> {
        self.print_either(|| Ok(results.json.clone()), lines)
    }

    fn print_either(&self, json: impl FnOnce() -> Result<String>, lines: &[String]) -> Result<()> {
        let mut out = io::stdout().lock();
        if self.json {
            writeln!(out, "{}", json()?)?;
        } else {
            lines.iter().try_for_each(|line| writeln!(out, "{}", text::plain(line)))?;
        }
        Ok(())
    }
}

impl study::Observer for Console {
    fn note(&self, text: &str) {
        Self::note(self, text);
    }

    fn warn(&self, warnings: &[String]) {
        Self::warn(self, warnings);
    }
}

pub(crate) fn print_error(error: &anyhow::Error) {
    let _ = writeln!(io::stderr(), "error: {}", printable(&format!("{error:#}")));
}
