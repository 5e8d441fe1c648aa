use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::model::Model;
use crate::{Error, bounded, buflo, front, machines, regulator, seculink, supersequence, tamaraw, wtf_pad};

/// A defence that wfeval has.
#[derive(Clone, Copy, Debug)]
pub struct Defence {
    name: &'static str,
    title: &'static str,
    pub(crate) defaults: fn() -> toml::Table,
    usual_sweep: fn() -> &'static [&'static str],
    pub(crate) configure: fn(&toml::Table) -> Result<Configured, Error>,
}

/// A model, and every one of its settings.
pub(crate) type Configured = (Box<dyn Model>, toml::Table);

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
        Self::of::<bounded::Bounded>("bounded", "Bounded"),
    ];

    /// Stands for every defence that a caller brings.
    pub(crate) const GUEST: Self = Self {
        name: "custom",
        title: "Custom defence",
        defaults: toml::Table::new,
        usual_sweep: || &[],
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
        Self {
            name,
            title,
            defaults: || table(&M::default()),
            usual_sweep: || M::default().usual_sweep(),
            configure,
        }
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

    /// The lists of values that are worth trying, each as `SETTING=VALUE,VALUE,…`. Some defences have none.
    pub fn usual_sweep(self) -> &'static [&'static str] {
        (self.usual_sweep)()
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
