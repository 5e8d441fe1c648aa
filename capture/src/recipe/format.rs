//! What a recipe's file holds, and the rules that it must keep.

use std::collections::BTreeMap;

use serde::Deserialize;
use toml::Spanned;

use super::template::{self, Values};

/// Linux's limit.
const MAX_DEVICE_NAME: usize = 15;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct File {
    pub(super) name: Option<String>,
    pub(super) route: Option<Spanned<String>>,
    pub(super) socks: Option<Spanned<u16>>,
    pub(super) rest_seconds: Option<Spanned<f64>>,
    pub(super) least_seconds: Option<Spanned<f64>>,
    pub(super) most_lanes: Option<std::num::NonZeroUsize>,
    #[serde(default)]
    pub(super) programs: BTreeMap<String, Source>,
    #[serde(default)]
    pub(super) once: Vec<Spanned<Step>>,
    #[serde(default)]
    pub(super) step: Vec<Spanned<Step>>,
}

/// Where a program comes from, and how to ask its version.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Source {
    pub(super) package: Option<String>,
    /// The command that installs it, if no package does.
    pub(super) install: Option<String>,
    pub(super) version: Option<Vec<String>>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Step {
    pub(super) on: On,
    pub(super) run: Option<Vec<String>>,
    pub(super) start: Option<Vec<String>>,
    pub(super) write: Option<String>,
    /// The file's contents, or the command's standard input.
    pub(super) text: Option<String>,
    pub(super) save: Option<String>,
    pub(super) unless: Option<Vec<String>>,
    pub(super) ready: Option<Ready>,
    #[serde(default)]
    pub(super) env: BTreeMap<String, String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum On {
    Client,
    Server,
    Both,
}

/// What shows that a step has taken effect.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Ready {
    /// The step's program prints this.
    Output(String),
    File(String),
    /// Something listens on this port, by TCP or UDP.
    Port(u16),
    /// This succeeds.
    Command(Vec<String>),
}

/// Where in the file, in bytes, and what is wrong there.
pub(super) struct Fault(pub(super) usize, pub(super) String);

impl File {
    /// `values` are those that the lab supplies.
    pub(super) fn parse(text: &str, mut values: Values) -> Result<Self, Fault> {
        let file: Self = toml::from_str(text)
            .map_err(|error| Fault(error.span().map_or(0, |span| span.start), error.message().into()))?;
        file.check_entry()?;
        check_seconds("rest_seconds", &file.rest_seconds, 0.5, 600.0)?;
        check_seconds("least_seconds", &file.least_seconds, 0.0, 3600.0)?;
        if file.step.is_empty() {
            return Err(Fault(0, "there is no [[step]], so nothing starts the tunnel".into()));
        }
        for step in file.steps() {
            step.get_ref().check(&values).map_err(|cause| Fault(step.span().start, cause))?;
            if let Some(name) = &step.get_ref().save {
                values.insert(name.clone(), String::new());
            }
        }
        Ok(file)
    }

    pub(super) fn steps(&self) -> impl Iterator<Item = &Spanned<Step>> {
        self.once.iter().chain(&self.step)
    }

    fn check_entry(&self) -> Result<(), Fault> {
        match (&self.route, &self.socks) {
            (Some(device), None) if !is_device_name(device.get_ref()) => Err(Fault(
                device.span().start,
                format!("a device's name has 1 to {MAX_DEVICE_NAME} letters, digits, - and _"),
            )),
            (None, Some(port)) if *port.get_ref() == 0 => {
                Err(Fault(port.span().start, "0 is no port".into()))
            }
            (Some(_), None) | (None, Some(_)) => Ok(()),
            (_, socks) => Err(Fault(
                socks.as_ref().map_or(0, |port| port.span().start),
                "give either `route = \"DEVICE\"` or `socks = PORT`, before the first table".into(),
            )),
        }
    }
}

fn is_device_name(name: &str) -> bool {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    (1..=MAX_DEVICE_NAME).contains(&name.len()) && name.chars().all(is_allowed)
}

fn check_seconds(name: &str, seconds: &Option<Spanned<f64>>, least: f64, most: f64) -> Result<(), Fault> {
    match seconds {
        Some(seconds) if !(least..=most).contains(seconds.get_ref()) => {
            Err(Fault(seconds.span().start, format!("{name} must be from {least} to {most}")))
        }
        _ => Ok(()),
    }
}

impl Step {
    /// The command that it runs or starts.
    pub(super) fn command(&self) -> Option<&Vec<String>> {
        self.run.as_ref().or(self.start.as_ref())
    }

    /// That, and those that it only tries.
    pub(super) fn commands(&self) -> impl Iterator<Item = &Vec<String>> {
        let probe = match &self.ready {
            Some(Ready::Command(command)) => Some(command),
            _ => None,
        };
        [self.unless.as_ref(), self.command(), probe].into_iter().flatten()
    }

    /// All in it that may hold placeholders.
    pub(super) fn templates(&self) -> impl Iterator<Item = &String> {
        let awaited = match &self.ready {
            Some(Ready::Output(text) | Ready::File(text)) => Some(text),
            _ => None,
        };
        self.commands().flatten().chain(&self.write).chain(&self.text).chain(awaited).chain(self.env.values())
    }

    fn check(&self, values: &Values) -> Result<(), String> {
        let actions = [self.run.is_some(), self.start.is_some(), self.write.is_some()];
        if actions.into_iter().filter(|&is_given| is_given).count() != 1 {
            return Err("a step needs exactly one of `run`, `start` and `write`".into());
        }
        if self.commands().any(|command| command.first().is_none_or(String::is_empty)) {
            return Err("a command needs a program as its first word".into());
        }
        if self.write.is_some() && self.text.is_none() {
            return Err("`write` needs the file's `text`".into());
        }
        if matches!(self.ready, Some(Ready::Output(_))) && self.start.is_none() {
            return Err("only a step with `start` can wait for its output".into());
        }
        if let Some(name) = &self.save {
            if self.run.is_none() || self.on == On::Both || self.unless.is_some() {
                return Err("`save` needs a step that always does `run`, on one end".into());
            }
            if !template::is_name(name) || values.contains_key(name) {
                return Err(format!("cannot save as {name:?}: give a new name of letters, digits and _"));
            }
        }
        for text in self.templates() {
            template::fill(text, values).map_err(|name| {
                let known: Vec<&str> = values.keys().map(String::as_str).collect();
                format!(
                    "{{{name}}} is not known here, where there are {}; for the text itself write {{{{{name}}}}}",
                    known.join(", ")
                )
            })?;
        }
        Ok(())
    }
}
