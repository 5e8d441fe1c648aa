use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::{Error, Warning, text, write_atomically};

pub(crate) const FILE_NAME: &str = "dataset.toml";
const FORMAT_VERSION: u32 = 1;

/// Where a dataset's packets come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Origin {
    /// Captured while a browser fetched pages through the defence.
    Live,
    /// Made by running recorded visits through a model of the defence.
    Replayed,
    /// Converted from files that do not say how they were made.
    Imported,
}

/// What carried a dataset's traffic.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TunnelKind<'a> {
    /// The lab's tunnel with no defence, which only pads and encrypts.
    Plain,
    /// A tunnel of the user's own.
    External,
    /// Seculink, whose traffic has histories.
    Seculink,
    /// Any other defence, by its name.
    Defended(&'a str),
}

impl<'a> TunnelKind<'a> {
    /// The kind that the command line and `dataset.toml` call `name`.
    pub fn named(name: &'a str) -> Self {
        let known = [Self::Plain, Self::External, Self::Seculink];
        known.into_iter().find(|kind| kind.name() == name).unwrap_or(Self::Defended(name))
    }

    /// Its name there.
    pub fn name(self) -> &'a str {
        match self {
            Self::Plain => "plain",
            Self::External => "external",
            Self::Seculink => "seculink",
            Self::Defended(name) => name,
        }
    }
}

/// `dataset.toml`: how a dataset was made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Manifest {
    format: u32,
    /// The version of wfeval that started the dataset.
    pub tool: String,
    /// Live, replayed or imported.
    pub origin: Origin,
    /// Whether the pages were generated.
    #[serde(default)]
    pub synthetic: bool,
    /// The defence's name, such as `seculink` or `plain`.
    pub defence: Option<String>,
    /// What reports call the dataset, if not by its defence.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The text of the recipe that started its tunnel. It is a record, and is never run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub recipe: Option<String>,
    /// The browser's own account of its version.
    pub browser: Option<String>,
    /// The seed of all that was random.
    #[serde(default, with = "seed")]
    pub seed: u64,
    /// The defence's parameters.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub parameters: toml::Table,
    /// The settings of the crawl that bear on what a visit looks like.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub crawl: toml::Table,
    /// The options and filters with which other files were turned into this dataset.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub import: toml::Table,
    /// How recorded packets were put through the defence, if it was replayed.
    #[serde(default, skip_serializing_if = "toml::Table::is_empty")]
    pub replay: toml::Table,
    /// Its crawl's warnings, and those of the data that it was made from that block protection.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<Warning>,
}

/// TOML's integers are signed, so the upper half of the seeds is stored as negative numbers.
mod seed {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(super) fn serialize<S: Serializer>(seed: &u64, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_i64(seed.cast_signed())
    }

    pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u64, D::Error> {
        i64::deserialize(deserializer).map(i64::cast_unsigned)
    }
}

impl Manifest {
    /// A manifest of the current format that says no more than the origin.
    pub fn new(origin: Origin) -> Self {
        Self {
            format: FORMAT_VERSION,
            tool: concat!("wfeval ", env!("CARGO_PKG_VERSION")).into(),
            origin,
            synthetic: false,
            defence: None,
            name: None,
            recipe: None,
            browser: None,
            seed: 0,
            parameters: toml::Table::new(),
            crawl: toml::Table::new(),
            import: toml::Table::new(),
            replay: toml::Table::new(),
            warnings: Vec::new(),
        }
    }

    /// Whether the dataset was made under a defence. The plain tunnel is none.
    pub fn is_defended(&self) -> bool {
        self.tunnel().is_some_and(|kind| kind != TunnelKind::Plain)
    }

    /// What [`defence`](Self::defence) names.
    pub fn tunnel(&self) -> Option<TunnelKind<'_>> {
        self.defence.as_deref().map(TunnelKind::named)
    }

    /// Keeps a warning with the dataset, unless it is there already.
    pub fn warn(&mut self, warning: Warning) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The manifest of the dataset in `folder`, if it has one.
    pub fn read(folder: &Path) -> Result<Option<Self>, Error> {
        let path = folder.join(FILE_NAME);
        if path.exists() { Self::parse(&path, &text::read(&path)?).map(Some) } else { Ok(None) }
    }

    pub(crate) fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let at_line = |error: toml::de::Error| {
            let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or("");
            Error::line(path, before.matches('\n').count() + 1, error.message())
        };
        let Version { format } = toml::from_str(text).map_err(at_line)?;
        if format != FORMAT_VERSION {
            let cause = format!("format {format}, but this wfeval reads format {FORMAT_VERSION}; upgrade it");
            return Err(Error::file(path, cause));
        }
        toml::from_str(text).map_err(at_line)
    }

    pub(crate) fn write(&self, folder: &Path) -> Result<(), Error> {
        let path = folder.join(FILE_NAME);
        let text = toml::to_string(self).map_err(|error| Error::file(&path, error))?;
        write_atomically(&path, text.as_bytes())
    }

    /// The settings in which two datasets differ, each as `name: ours, theirs`. Versions of wfeval aside.
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let (ours, theirs) = (self.settings(), other.settings());
        let show = |value: Option<&toml::Value>| value.map_or("unset".into(), toml::Value::to_string);
        let names: std::collections::BTreeSet<_> = ours.keys().chain(theirs.keys()).collect();
        names
            .into_iter()
            .filter(|&name| ours.get(name) != theirs.get(name))
            .map(|name| format!("{name}: {} against {}", show(ours.get(name)), show(theirs.get(name))))
            .collect()
    }

    fn settings(&self) -> toml::Table {
        let mut flat = toml::Table::try_from(self).expect("a manifest is a table");
        // The parameters hold the recipe's digest.
        for name in ["tool", "recipe", "parameters", "crawl", "import", "replay", "warnings"] {
            flat.remove(name);
        }
        flat.extend(
            [&self.parameters, &self.crawl, &self.import, &self.replay].into_iter().flat_map(Clone::clone),
        );
        // It is for readers, and its words may change.
        flat.remove("caveat");
        flat
    }
}
