use std::collections::BTreeMap;

use serde::Serialize;

use crate::Error;

/// How a page's probability follows from the combinations, in the uniform model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Formula {
    /// The history itself is a combination, and a combination's parts are independent chances.
    #[default]
    Corrected,
    /// As printed: only other histories combine, and the parts' chances are summed, which can pass 1.
    Paper,
}

/// What the eavesdropper believes before looking.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Model {
    /// The paper's: every combination is as likely as any other.
    #[default]
    Uniform,
    /// Fetches arrive as a Poisson process, and pages may differ in popularity.
    Arrivals,
}

/// How histories are analysed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// R: the ticks in a trace, to which starts are rounded.
    pub ticks: u32,
    /// n: a trace's length in milliseconds.
    pub trace_ms: u32,
    /// Which model.
    pub model: Model,
    /// Which formula, in the uniform model.
    pub formula: Formula,
    /// The rate of fetches, in the arrivals model.
    pub fetches_per_minute: f64,
    /// Each page's weight, in the arrivals model; `None` for equal ones.
    #[serde(skip)]
    pub prior: Option<BTreeMap<String, f64>>,
    /// The most steps of exact search for one history. Steps, not seconds, so that results repeat.
    pub budget: u64,
    /// The most combinations drawn for one estimate.
    pub samples: u32,
    /// The seed of estimates.
    pub seed: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ticks: 4,
            trace_ms: 9615,
            model: Model::Uniform,
            formula: Formula::default(),
            fetches_per_minute: 2.0,
            prior: None,
            budget: 5_000_000,
            samples: 4000,
            seed: 0,
        }
    }
}

impl Settings {
    /// Fails on a setting outside its range.
    pub fn check(&self) -> Result<(), Error> {
        let mut weights = self
            .prior
            .iter()
            .flatten()
            .map(|(_, &weight)| ("prior", weight, 0.0..=1e100, "a weight from 0 to 1e100"));
        let ranges = [
            ("ticks", self.ticks.into(), 1.0..=self.trace_ms.into(), "from 1 to a trace's slots"),
            ("budget", self.budget as f64, 1.0..=1e8, "from 1 to 100000000"),
            ("samples", self.samples.into(), 500.0..=1e6, "from 500 to 1000000"),
            ("fetches-per-minute", self.fetches_per_minute, 1e-12..=1e6, "from 1e-12 to 1e6"),
        ];
        ranges.into_iter().chain(&mut weights).try_for_each(|(name, value, range, requirement)| {
            if range.contains(&value) {
                Ok(())
            } else {
                Err(Error::InvalidSetting { name, value, requirement })
            }
        })
    }

    /// ρ.
    pub(crate) fn fetches_per_tick(&self) -> f64 {
        self.fetches_per_minute / 60_000.0 * f64::from(self.trace_ms) / f64::from(self.ticks)
    }
}
