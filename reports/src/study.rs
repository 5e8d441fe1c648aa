//! The report on one or more datasets.

use attacks::Evaluation;
use datasets::{Filtered, Histories, Manifest, Origin};
use defences::{Cost, Defence, Overhead};
use packing::Analysis;
use serde::Serialize;

use crate::sections::{accuracy, deniability, histories, method, overhead, verdict};
use crate::{Document, TickPoint};

/// Where results come from.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Provenance {
    /// The file or folder that was read.
    pub path: String,
    /// `None` if the data does not say how it was made.
    pub manifest: Option<Manifest>,
    /// The options with which it was read.
    pub reading: toml::Table,
    /// What each filter removed.
    pub filters: Vec<Filtered>,
    /// What was left out or repaired while reading.
    pub warnings: Vec<String>,
}

impl Provenance {
    /// Data read from `path`.
    pub fn new(path: String, manifest: Option<Manifest>) -> Self {
        Self { path, manifest, reading: toml::Table::new(), filters: Vec::new(), warnings: Vec::new() }
    }

    /// Live or replayed, real or synthetic, in words.
    pub fn describe(&self) -> String {
        let Some(manifest) = &self.manifest else { return "origin not recorded".into() };
        let origin = match manifest.origin {
            Origin::Live => "live",
            Origin::Replayed => "replayed",
            _ => return "imported, origin not recorded".into(),
        };
        if manifest.synthetic { format!("{origin}, synthetic pages") } else { origin.into() }
    }

    /// Whether the data says that it was made under a defence.
    pub fn is_defended(&self) -> bool {
        self.defence().is_some_and(|defence| defence != "plain")
    }

    pub(crate) fn defence(&self) -> Option<&str> {
        self.manifest.as_ref()?.defence.as_deref()
    }
}

/// All that was found out about one dataset.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Subject {
    /// What the report calls it.
    pub name: String,
    /// Where it comes from.
    pub data: Provenance,
    /// Where the test visits come from, if not from `data`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub test_data: Option<Provenance>,
    /// How attacks did on it.
    #[serde(flatten)]
    pub evaluation: Option<Evaluation>,
    /// Its trace histories, to draw examples from.
    #[serde(skip)]
    pub histories: Option<Histories>,
    /// Its deniability in each view.
    pub deniability: Vec<Analysis>,
    /// Its deniability at other roundings of the starts.
    pub by_ticks: Vec<TickPoint>,
    /// What its defence cost.
    pub overhead: Option<Overhead>,
    /// What else a reader should know.
    pub notes: Vec<String>,
}

impl Subject {
    pub(crate) fn cost(&self) -> Cost {
        self.overhead.as_ref().map(|overhead| overhead.total).unwrap_or_default()
    }

    /// A dataset with no findings yet, named after its defence or else its path.
    pub fn new(data: Provenance) -> Self {
        let name = match data.defence() {
            Some("plain") => "Plain tunnel",
            Some(other) => Defence::named(other).map_or(other, |known| known.title()),
            None => data.path.rsplit('/').find(|part| !part.is_empty()).unwrap_or(&data.path),
        };
        let (name, deniability, notes) = (name.into(), Vec::new(), Vec::new());
        Self {
            name,
            data,
            test_data: None,
            evaluation: None,
            histories: None,
            deniability,
            by_ticks: Vec::new(),
            overhead: None,
            notes,
        }
    }
}

/// How to repeat a result.
#[derive(Clone, Debug, Serialize)]
pub struct Method {
    /// The command line, quoted for a shell.
    pub command: String,
    /// The seed.
    pub seed: u64,
}

/// The report on `subjects`. The verdict is on the last; the others stand beside it.
pub fn study(subjects: &[Subject], method: &Method) -> Document {
    let sections = [
        accuracy::section(subjects),
        deniability::section(subjects),
        histories::section(subjects),
        overhead::section(subjects),
        Some(method::section(subjects, method)),
    ];
    Document {
        title: "wfeval report".into(),
        headline: verdict::headline(subjects),
        verdict: verdict::blocks(subjects),
        sections: sections.into_iter().flatten().collect(),
    }
}
