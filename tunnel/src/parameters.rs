use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// Which of the paper's schedulers decides how many traces run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Kind {
    /// No trace or as many as fit, decided once a cycle.
    OnOff,
    /// One trace more or fewer each cycle.
    Synchronised,
    /// Traces start in any slot.
    #[default]
    Unsynchronised,
}

/// How the paper's threshold and step are read; `docs/scheduler.md` compares them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Rule {
    /// A threshold of γ packets, and steps that follow the arrival rate.
    #[default]
    Corrected,
    /// A threshold of γ/P packets, and a step of one in every slot.
    Printed,
    /// Traces for the packets that really wait and the rate that has lasted, not for the rate of a burst.
    Lean,
}

/// The scheduler's settings as a user gives them. A slot is one millisecond; symbols are the paper's.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Settings {
    /// Which scheduler.
    pub scheduler: Kind,
    /// Which reading of the paper.
    pub rule: Rule,
    /// n: the slots that a trace lasts.
    pub trace_slots: u32,
    /// P: the packets that a trace sends.
    pub trace_packets: u32,
    /// Relative rates of equally long parts of a trace.
    pub shape: Vec<u32>,
    /// c: the most packets a slot, on average.
    pub capacity: f64,
    /// γ: the backlog above which traces are added.
    pub gamma: f64,
    /// α: the step of the backlog estimate.
    pub alpha: f64,
    /// ζ: the weight of a slot in the running average of arrivals.
    pub zeta: f64,
    /// a*: the running average, in packets a slot, that wakes an idle link.
    pub wake_rate: f64,
    /// m: the slots over which a change in the backlog must last.
    pub window: u32,
    /// The slots that a packet waits on an idle link before it wakes it.
    pub wake_after: u32,
    /// Whether a DNS packet wakes an idle link at once.
    pub dns_trigger: bool,
    /// Points in a trace's length at which traces may start; 0 allows every slot.
    pub grid: u32,
    /// The mean number of traces a minute that are started at random.
    pub dummy_traces_per_minute: f64,
    /// The most packets that may wait, all users together.
    pub queue_limit: u32,
    /// The backlog, in slots at full rate, above which an overloaded link drops a packet now and then; 0 never does.
    pub overload_delay: u32,
}

impl Default for Settings {
    /// The paper's values, from its sections V-C and V-D. It has none for the last five.
    fn default() -> Self {
        Self {
            scheduler: Kind::default(),
            rule: Rule::default(),
            trace_slots: 9615,
            trace_packets: 1682,
            shape: vec![1],
            capacity: 20.0,
            gamma: 1024.0,
            alpha: 1.0,
            zeta: 0.001,
            wake_rate: 0.005,
            window: 100,
            dns_trigger: true,
            wake_after: 100,
            grid: 0,
            dummy_traces_per_minute: 0.0,
            queue_limit: 32_768,
            overload_delay: 50,
        }
    }
}

/// A setting outside its range.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{name} is {value}, but must be {requirement}")]
pub struct InvalidSetting {
    /// The setting's name in a configuration file.
    pub name: &'static str,
    /// The value that was given.
    pub value: String,
    /// What it must be.
    pub requirement: String,
}

/// [`Settings`] that have been checked.
#[derive(Clone, Debug, PartialEq)]
pub struct Parameters {
    settings: Settings,
    offsets: Arc<[u32]>,
    max_traces: u32,
}

impl Default for Parameters {
    fn default() -> Self {
        Settings::default().check().expect("the defaults are valid")
    }
}

impl Settings {
    /// Checks every setting against its range and against the others.
    pub fn check(self) -> Result<Parameters, InvalidSetting> {
        let within = |name, value: f64, low: f64, high: f64| {
            require((low..=high).contains(&value), name, value, format!("from {low} to {high}"))
        };
        let (slots, packets) = (f64::from(self.trace_slots), f64::from(self.trace_packets));
        within("trace_slots", slots, 10.0, 600_000.0)?;
        within("trace_packets", packets, 1.0, 1e6)?;
        within("capacity", self.capacity, 0.001, 1000.0)?;
        let one_trace = format!("at least one trace's rate, {:.4} packets a slot", packets / slots);
        require(self.max_traces() >= 1, "capacity", self.capacity, one_trace)?;
        within("gamma", self.gamma, 0.0, 1e6)?;
        within("alpha", self.alpha, 0.001, 1000.0)?;
        within("zeta", self.zeta, 1e-5, 1.0)?;
        within("wake_rate", self.wake_rate, 1e-6, 1000.0)?;
        within("window", self.window.into(), 1.0, 60_000.0)?;
        within("wake_after", self.wake_after.into(), 0.0, 60_000.0)?;
        within("grid", self.grid.into(), 0.0, slots)?;
        within("dummy_traces_per_minute", self.dummy_traces_per_minute, 0.0, 600.0)?;
        within("queue_limit", self.queue_limit.into(), 1.0, 1e6)?;
        within("overload_delay", self.overload_delay.into(), 0.0, 60_000.0)?;
        let reachable = format!("above the threshold for adding a trace, {:.0} packets", self.threshold());
        let limit = self.queue_limit;
        require(f64::from(limit) * self.alpha > self.threshold(), "queue_limit", limit, reachable)?;
        let (unsynchronised, fixed) =
            (self.scheduler == Kind::Unsynchronised, "0 unless the scheduler is unsynchronised");
        require(unsynchronised || self.grid == 0, "grid", self.grid, fixed.into())?;
        let shape_fits = (1..=self.trace_slots.min(1000) as usize).contains(&self.shape.len())
            && self.shape.iter().all(|rate| (1..=1000).contains(rate));
        let shape_rule = "1 to 1000 rates, each from 1 to 1000, and no more than trace_slots";
        require(shape_fits, "shape", format!("{:?}", self.shape), shape_rule.into())?;
        Ok(Parameters { offsets: self.offsets().into(), max_traces: self.max_traces(), settings: self })
    }

    /// y_max: the most traces that may run at once.
    pub(crate) fn max_traces(&self) -> u32 {
        (self.capacity * f64::from(self.trace_slots) / f64::from(self.trace_packets)) as u32
    }

    /// One trace's mean packets a slot.
    pub(crate) fn trace_rate(&self) -> f64 {
        f64::from(self.trace_packets) / f64::from(self.trace_slots)
    }

    /// The packets a slot when every trace that fits is running.
    pub(crate) fn full_rate(&self) -> f64 {
        f64::from(self.max_traces()) * self.trace_rate()
    }

    /// The backlog, in packets, above which traces are added.
    pub(crate) fn threshold(&self) -> f64 {
        match self.rule {
            Rule::Corrected | Rule::Lean => self.gamma,
            Rule::Printed => self.gamma / f64::from(self.trace_packets),
        }
    }

    /// Packet j leaves when the shape has covered the share j/P of its area: ⌊j·n/P⌋ for an even shape.
    fn offsets(&self) -> Vec<u32> {
        let (slots, packets) = (u128::from(self.trace_slots), u128::from(self.trace_packets));
        let rates: Vec<u128> = self.shape.iter().map(|&rate| rate.into()).collect();
        let area: u128 = rates.iter().sum();
        let (mut part, mut covered) = (0, 0);
        let offset = |packet: u128| {
            while packet * area >= (covered + rates[part]) * packets {
                covered += rates[part];
                part += 1;
            }
            let part_size = rates[part] * packets;
            let position = part as u128 * part_size + packet * area - covered * packets;
            (position * slots / (part_size * rates.len() as u128)) as u32
        };
        (0..packets).map(offset).collect()
    }
}

fn require(
    holds: bool,
    name: &'static str,
    value: impl ToString,
    requirement: String,
) -> Result<(), InvalidSetting> {
    if holds { Ok(()) } else { Err(InvalidSetting { name, value: value.to_string(), requirement }) }
}

impl Parameters {
    /// The settings that were checked.
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    /// For each packet of a trace, its slot counted from the trace's start.
    pub fn offsets(&self) -> &[u32] {
        &self.offsets
    }

    /// y_max: the most traces that may run at once.
    pub fn max_traces(&self) -> u32 {
        self.max_traces
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_trace_is_the_papers() {
        let parameters = Parameters::default();
        assert_eq!(parameters.max_traces(), 114);
        assert!(parameters.offsets().iter().copied().eq((0..1682).map(|packet| packet * 9615 / 1682)));
    }

    #[test]
    fn an_uneven_trace_spends_its_packets_by_the_shape() {
        let settings =
            Settings { trace_slots: 24, trace_packets: 8, shape: vec![3, 1], ..Settings::default() };
        assert_eq!(settings.check().unwrap().offsets(), [0, 2, 4, 6, 8, 10, 12, 18]);
    }

    #[test]
    fn each_bad_setting_is_named() {
        let good = Settings::default;
        for (name, settings) in [
            ("trace_slots", Settings { trace_slots: 0, ..good() }),
            ("trace_packets", Settings { trace_packets: 0, ..good() }),
            ("capacity", Settings { capacity: 0.1, ..good() }),
            ("gamma", Settings { gamma: f64::NAN, ..good() }),
            ("alpha", Settings { alpha: 0.0, ..good() }),
            ("zeta", Settings { zeta: 1.5, ..good() }),
            ("wake_rate", Settings { wake_rate: 0.0, ..good() }),
            ("window", Settings { window: 0, ..good() }),
            ("grid", Settings { grid: 4, scheduler: Kind::OnOff, ..good() }),
            ("shape", Settings { shape: vec![1, 0], ..good() }),
            ("shape", Settings { shape: vec![], ..good() }),
            ("queue_limit", Settings { queue_limit: 1000, ..good() }),
            ("dummy_traces_per_minute", Settings { dummy_traces_per_minute: -1.0, ..good() }),
        ] {
            assert_eq!(settings.check().unwrap_err().name, name);
        }
    }
}
