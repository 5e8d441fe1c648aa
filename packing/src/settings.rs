use serde::Serialize;

use crate::Error;

/// How a page's probability follows from the combinations.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Formula {
    /// The history itself is a combination, and a combination's parts are independent chances.
    #[default]
    Corrected,
    /// As printed: only other histories combine, and the parts' chances are summed, which can pass 1.
    Paper,
}

/// How histories are analysed.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// R: the ticks in a trace, to which starts are rounded.
    pub ticks: u32,
    /// n: a trace's length in milliseconds.
    pub trace_ms: u32,
    /// Which formula.
    pub formula: Formula,
    /// The most steps of search for one history. Steps, not seconds, so that results repeat.
    pub budget: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self { ticks: 4, trace_ms: 9615, formula: Formula::default(), budget: 5_000_000 }
    }
}

impl Settings {
    /// Fails on a setting outside its range.
    pub fn check(&self) -> Result<(), Error> {
        let require = |holds, name, value, requirement| {
            if holds { Ok(()) } else { Err(Error::InvalidSetting { name, value, requirement }) }
        };
        require(
            (1..=self.trace_ms).contains(&self.ticks),
            "ticks",
            self.ticks.into(),
            "from 1 to a trace's slots",
        )?;
        require((1..=100_000_000).contains(&self.budget), "budget", self.budget as f64, "from 1 to 100000000")
    }
}
