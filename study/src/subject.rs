//! A dataset, where it comes from, and all that was found out about it.

use std::borrow::Cow;
use std::sync::Arc;

use attacks::Evaluation;
use datasets::{Account, Dataset, Filtered, Histories, Manifest, Origin, Warning};
use defences::{Cost, Defence, Overhead};
use packing::Analysis;
use serde::Serialize;

use crate::conditions::Conditions;
use crate::deniability::TickPoint;
use crate::sharing::{Calibration, LearnedPage};
use crate::survey::Survey;
use crate::verdict::replay_warnings;
use crate::{Error, Glimpse, Lateness, Losses, Outcome, Verdict, Weights};

/// A dataset, and where it comes from.
#[derive(Clone, Debug)]
pub struct Data {
    /// The visits.
    pub dataset: Dataset,
    /// Where they come from.
    pub provenance: Provenance,
}

impl Data {
    /// `dataset`, as it was read from `path`.
    pub fn new(path: String, dataset: Dataset) -> Self {
        let provenance = Provenance {
            account: dataset.account.clone(),
            warnings: dataset.warnings.clone(),
            losses: Losses::of(&dataset.attempts),
            weights: Weights::of(&dataset.attempts),
            lateness: Lateness::of(&dataset),
            skipped_files: dataset.skipped.len(),
            survey: Some(Arc::new(Survey::of(&dataset))),
            ..Provenance::new(path, dataset.manifest.clone())
        };
        Self { dataset, provenance }
    }

    pub(crate) fn check_has_packets(&self) -> Result<(), Error> {
        if self.dataset.entries.iter().any(|entry| !entry.visit.is_empty()) {
            return Ok(());
        }
        let causes = self.dataset.warnings.iter().map(|warning| format!("; {warning}")).collect();
        Err(Error::NoPackets { path: self.provenance.path.clone(), causes })
    }
}

/// Every warning of the dataset's reader, its crawl and its replay.
pub fn warnings(dataset: &Dataset) -> Vec<Warning> {
    let mut warnings = dataset.classified_warnings();
    warnings.extend(dataset.manifest.iter().flat_map(replay_warnings));
    warnings
}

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
    /// How its files were read.
    pub account: Account,
    /// What each filter removed.
    pub filters: Vec<Filtered>,
    /// What was left out or repaired while reading.
    pub warnings: Vec<String>,
    /// The files that were not taken for visits.
    pub skipped_files: usize,
    /// What its crawl lost, if anything.
    pub losses: Option<Losses>,
    /// How heavy its pages are, if it was crawled.
    pub weights: Option<Weights>,
    /// How punctual its tunnel was, if that was a live one of wfeval's.
    pub lateness: Option<Lateness>,
    #[serde(skip)]
    pub(crate) survey: Option<Arc<Survey>>,
}

impl Provenance {
    /// Data read from `path`.
    pub fn new(path: String, manifest: Option<Manifest>) -> Self {
        Self {
            path,
            manifest,
            reading: toml::Table::new(),
            account: Account::default(),
            filters: Vec::new(),
            warnings: Vec::new(),
            losses: None,
            weights: None,
            lateness: None,
            skipped_files: 0,
            survey: None,
        }
    }

    /// Live or replayed, real or synthetic, in words.
    pub fn describe(&self) -> String {
        let Some(manifest) = &self.manifest else { return "origin not recorded".into() };
        let origin = match manifest.origin {
            Origin::Live => "live",
            Origin::Replayed => "replayed",
            _ => return "imported, origin not recorded".into(),
        };
        match self.conditions() {
            Some(crawl) if crawl.web.is_from_recordings() => format!("{origin}, {} pages", crawl.web.name()),
            _ if manifest.synthetic => format!("{origin}, synthetic pages"),
            _ => origin.into(),
        }
    }

    /// Those of its crawl, if it was crawled and they are understood.
    pub(crate) fn conditions(&self) -> Option<Conditions> {
        Conditions::of(self.manifest.as_ref()).ok()?
    }

    /// Every warning of its reader, its crawl and its replay.
    pub(crate) fn classified_warnings(&self) -> &[Warning] {
        self.survey.as_ref().map_or(&[], |survey| &survey.warnings)
    }

    /// Where the traffic of that `manifest` and `survey` comes from, if it is a replay of this.
    pub(crate) fn replayed(&self, manifest: Option<Manifest>, survey: Survey) -> Self {
        Self { manifest, survey: Some(Arc::new(survey)), ..self.clone() }
    }

    /// Whether the data says that it was made under a defence.
    pub fn is_defended(&self) -> bool {
        self.manifest.as_ref().is_some_and(Manifest::is_defended)
    }

    /// The defence's name in prose, or else the last part of the path.
    pub(crate) fn name(&self) -> String {
        let name = match self.defence() {
            Some("plain") => "Plain tunnel",
            Some(other) => Defence::named(other).map_or(other, |known| known.title()),
            None => self.path.rsplit('/').find(|part| !part.is_empty()).unwrap_or(&self.path),
        };
        name.into()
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
    /// What that shows.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    /// A few of its visits, to draw.
    #[serde(skip)]
    pub glimpses: Vec<Glimpse>,
    /// Its trace histories, to draw examples from.
    #[serde(skip)]
    pub histories: Option<Histories>,
    /// Its deniability in each view.
    pub deniability: Vec<Analysis>,
    /// Its deniability at other roundings of the starts.
    pub by_ticks: Vec<TickPoint>,
    /// How far those probabilities came true on a shared link.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calibration: Option<Calibration>,
    /// What the learned model gives each page.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub learned: Vec<LearnedPage>,
    /// What its defence cost.
    pub overhead: Option<Overhead>,
    /// What else a reader should know.
    pub notes: Vec<String>,
    #[serde(skip)]
    pub(crate) name_gives_origin: bool,
}

impl Subject {
    /// A dataset with no findings yet, named after its defence or else its path.
    pub fn new(data: Provenance) -> Self {
        Self {
            name: data.name(),
            data,
            test_data: None,
            evaluation: None,
            verdict: None,
            glimpses: Vec::new(),
            histories: None,
            deniability: Vec::new(),
            by_ticks: Vec::new(),
            calibration: None,
            learned: Vec::new(),
            overhead: None,
            notes: Vec::new(),
            name_gives_origin: false,
        }
    }

    /// Its name in a sentence, which says so if it is only a replay.
    pub fn title(&self) -> String {
        let is_replayed = self.data.manifest.as_ref().is_some_and(|made| made.origin == Origin::Replayed);
        if is_replayed && !self.name_gives_origin {
            format!("{} (replayed)", self.name)
        } else {
            self.name.clone()
        }
    }

    /// What its verdict is about: its test data if it has any, and otherwise itself.
    pub fn tested(&self) -> Cow<'_, Self> {
        match &self.test_data {
            Some(tested) => Cow::Owned(Self::new(tested.clone())),
            None => Cow::Borrowed(self),
        }
    }

    /// What its defence cost in all.
    pub fn cost(&self) -> Cost {
        self.overhead.as_ref().map(|overhead| overhead.total).unwrap_or_default()
    }

    /// Its verdict, or if it has an evaluation but none, the one that it would get without a baseline.
    pub fn judge(&self) -> Option<Verdict> {
        let sources: Vec<&Provenance> = [&self.data].into_iter().chain(&self.test_data).collect();
        self.verdict
            .clone()
            .or_else(|| Some(Verdict::new(&Outcome::of(self.evaluation.as_ref()?), None, &sources)))
    }

    /// A sentence for each of its crawls that lost attempts.
    pub fn losses(&self) -> Vec<String> {
        let sources = [Some(&self.data), self.test_data.as_ref()].into_iter().flatten();
        sources.filter_map(|data| Some(data.losses.as_ref()?.describe())).collect()
    }
}
