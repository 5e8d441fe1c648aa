//! Keyword arguments, which come as the command line's words.

use clap::error::ErrorKind;
use frontend::options::Reading;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;

use crate::errors::Error;

fn command<T: clap::Args>() -> clap::Command {
    T::augment_args(clap::Command::new("wfeval")).no_binary_name(true).disable_help_flag(true)
}

/// The options' names in Python.
pub(crate) fn keywords<T: clap::Args>() -> Vec<String> {
    command::<T>()
        .get_arguments()
        .filter_map(|argument| Some(argument.get_long()?.replace('-', "_")))
        .collect()
}

/// Options from the command line's `words` for them.
pub(crate) fn parse<T: clap::Args>(words: Vec<String>) -> PyResult<T> {
    let parsed = command::<T>().try_get_matches_from(words).and_then(|matches| T::from_arg_matches(&matches));
    parsed.map_err(|error| {
        if let (ErrorKind::UnknownArgument, Some(word)) =
            (error.kind(), error.get(clap::error::ContextKind::InvalidArg))
        {
            return PyTypeError::new_err(unknown::<T>(&word.to_string()));
        }
        // What follows the first paragraph is advice for a shell.
        let text = error.to_string();
        let first = text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
        Error::new_err(first.lines().map(str::trim).collect::<Vec<_>>().join(" "))
    })
}

fn unknown<T: clap::Args>(word: &str) -> String {
    match word.strip_prefix("--").map(|name| name.replace('-', "_")) {
        None => format!("an option that is on or off takes True or False, not {word}"),
        Some(name) if keywords::<Reading>().contains(&name) => format!("{name} is an option of wfeval.load"),
        Some(name) => format!("there is no option {name}; there are {}", keywords::<T>().join(", ")),
    }
}
