//! The driver's reports to the crawler, on its standard output.

use std::io::{self, Write};
use std::process::exit;

use super::Report;

pub(super) fn say(report: &Report) {
    let _ = writeln!(io::stdout(), "{}", serde_json::to_string(report).expect("a report is plain data"));
}

pub(super) fn crash(cause: String) -> ! {
    say(&Report::Crashed(cause));
    exit(1)
}
