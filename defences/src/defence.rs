use rand_chacha::ChaCha8Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::guest::Guest;
use crate::link::Link;
use crate::pacing::{Begin, Drive};
use crate::source::Source;
use crate::{Error, buflo, front, machines, regulator, seculink, supersequence, tamaraw, wtf_pad};

/// A defence that wfeval has.
#[derive(Clone, Copy, Debug)]
pub struct Defence {
    name: &'static str,
    title: &'static str,
    pub(crate) defaults: fn() -> toml::Table,
    pub(crate) configure: fn(&toml::Table) -> Result<Configured, Error>,
}

/// A model, and every one of its settings.
pub(crate) type Configured = (Box<dyn Model>, toml::Table);

/// Sends all of one visit's packets over the link, with whatever dummies and delays the defence adds.
pub(crate) type Sender<'a> = Box<dyn Fn(&mut Link, &mut ChaCha8Rng) -> Result<(), Error> + Sync + 'a>;

/// One defence's settings, and what it does with them.
pub(crate) trait Model: Send + Sync {
    /// Fails on a setting outside its range, and reads any file that a setting names.
    fn check(&mut self) -> Result<(), Error>;

    /// How each end begins a load, if the defence decides packet by packet.
    fn pacing(&self, _seed: u64) -> Option<Begin> {
        None
    }

    /// Whether one load bears on the next, so that visits must be replayed one after another.
    fn remembers_loads(&self) -> bool {
        false
    }

    /// Changes how that is replayed.
    fn adjust(&self, _drive: &mut Drive) {}

    /// Does what all visits share. A defence with no `pacing` must have its own.
    fn prepare<'a>(&'a self, source: &Source) -> Result<Sender<'a>, Error> {
        let mut drive = Drive::new(self.pacing(source.seed).expect("it has no other way to send"), source);
        self.adjust(&mut drive);
        Ok(drive.into_sender())
    }

    /// The published size of its packets, if it cuts the data up anew to fill them.
    fn filled_bytes(&self) -> Option<u32> {
        None
    }

    /// Itself, if the caller brought it.
    fn as_guest(&self) -> Option<&Guest> {
        None
    }

    /// How many of the first pages it learns from. Those are left out of the result.
    fn training_pages(&self, _pages: usize) -> usize {
        0
    }
}

impl Defence {
    /// Every defence.
    pub const ALL: &[Self] = &[
        Self::of::<seculink::Seculink>("seculink", "Seculink"),
        Self::of::<supersequence::Supersequence>("supersequence", "Supersequence"),
        Self::of::<buflo::Buflo>("buflo", "BuFLO"),
        Self::of::<tamaraw::Tamaraw>("tamaraw", "Tamaraw"),
        Self::of::<wtf_pad::WtfPad>("wtf-pad", "WTF-PAD"),
        Self::of::<front::Front>("front", "FRONT"),
        Self::of::<regulator::Regulator>("regulator", "RegulaTor"),
        Self::of::<machines::Machines>("maybenot", "Maybenot"),
    ];

    /// Stands for every defence that a caller brings.
    pub(crate) const GUEST: Self = Self {
        name: "custom",
        title: "Custom defence",
        defaults: toml::Table::new,
        configure: |_| Err(Error::OnlyReplayed),
    };

    const fn of<M: Model + Default + Serialize + DeserializeOwned + 'static>(
        name: &'static str,
        title: &'static str,
    ) -> Self {
        let configure = |given: &toml::Table| -> Result<Configured, Error> {
            let mut model: M = read(given)?;
            model.check()?;
            let settings = table(&model);
            Ok((Box::new(model), settings))
        };
        Self { name, title, defaults: || table(&M::default()), configure }
    }

    /// The defence that the command line calls `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|defence| defence.name == name)
    }

    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its name in prose.
    pub fn title(self) -> &'static str {
        self.title
    }

    /// Its own settings, with their published values.
    pub fn defaults(self) -> toml::Table {
        (self.defaults)()
    }
}

pub(crate) fn table(settings: &impl Serialize) -> toml::Table {
    toml::Table::try_from(settings).expect("settings are a table")
}

/// The defaults, changed by `given`. Each setting is first read alone, so that an error can name it.
pub(crate) fn read<T: DeserializeOwned>(given: &toml::Table) -> Result<T, Error> {
    for (name, value) in given {
        toml::Table::from_iter([(name.clone(), value.clone())]).try_into::<T>().map_err(|error| {
            let expected = error.message().rsplit("expected ").next().unwrap_or_default();
            let requirement = match expected {
                "f64" => "a number",
                "u32" => "a whole number, not below 0",
                other => other,
            };
            Error::InvalidSetting {
                name: name.clone(),
                value: value.to_string(),
                requirement: requirement.into(),
            }
        })?;
    }
    Ok(given.clone().try_into().expect("each setting has been read"))
}
