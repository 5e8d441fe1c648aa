use anyhow::Result;
use tunnel::{Kind, Parameters, Rule, Settings};

use super::one_of;
use crate::wrong_call;

/// What one trace looks like.
#[derive(clap::Args)]
#[command(next_help_heading = "Seculink's traces")]
pub struct TraceOptions {
    /// n: a trace's length in milliseconds [default: 9615]
    #[arg(long, value_name = "MS")]
    trace_slots: Option<u32>,
    /// P: the packets in a trace [default: 1682]
    #[arg(long, value_name = "N")]
    trace_packets: Option<u32>,
    /// Relative rates of equally long parts of a trace, such as 3,2,1 [default: 1]
    #[arg(long, value_name = "RATES", value_delimiter = ',')]
    shape: Option<Vec<u32>>,
}

impl TraceOptions {
    fn change(&self, settings: &mut Settings) {
        set(&mut settings.trace_slots, &self.trace_slots);
        set(&mut settings.trace_packets, &self.trace_packets);
        set(&mut settings.shape, &self.shape);
    }

    /// `settings`, changed by the options that were given.
    pub fn over(&self, mut settings: Settings) -> Result<Parameters> {
        self.change(&mut settings);
        settings.check().map_err(|error| {
            wrong_call(format!(
                "--{} is {}, but must be {}",
                error.name.replace('_', "-"),
                error.value,
                error.requirement
            ))
        })
    }
}

/// Every parameter of the scheduler.
#[derive(clap::Args)]
#[command(next_help_heading = "Seculink's scheduler")]
pub struct Shaping {
    /// Which of the paper's schedulers [default: unsynchronised]
    #[arg(long, value_parser = one_of([
        ("unsynchronised", Kind::Unsynchronised), ("synchronised", Kind::Synchronised), ("on-off", Kind::OnOff)
    ]))]
    scheduler: Option<Kind>,
    /// `lean` sends far fewer dummies, but hides a lone user worse unless --window is some 3200, and slows downloads; `printed` keeps the paper's threshold and step to the letter [default: corrected]
    #[arg(long, value_parser = one_of([("corrected", Rule::Corrected), ("lean", Rule::Lean), ("printed", Rule::Printed)]))]
    rule: Option<Rule>,
    /// γ: the backlog, in packets, above which traces are added [default: 1024]
    #[arg(long, value_name = "G")]
    gamma: Option<f64>,
    /// c: the most packets a millisecond [default: 20]
    #[arg(long, value_name = "C")]
    capacity: Option<f64>,
    /// α: the step of the backlog estimate [default: 1]
    #[arg(long, value_name = "A")]
    alpha: Option<f64>,
    /// ζ: the weight of a millisecond in the running average of arrivals [default: 0.001]
    #[arg(long, value_name = "Z")]
    zeta: Option<f64>,
    /// a*: the running average, in packets a millisecond, that wakes an idle link [default: 0.005]
    #[arg(long, value_name = "RATE")]
    wake_rate: Option<f64>,
    /// m: how long a change in the backlog must last [default: 100]
    #[arg(long, value_name = "MS")]
    window: Option<u32>,
    /// How long a lone packet waits before it wakes an idle link [default: 100]
    #[arg(long, value_name = "MS")]
    wake_after: Option<u32>,
    /// Whether a DNS packet wakes an idle link at once [default: true]
    #[arg(long, value_name = "BOOL")]
    dns_trigger: Option<bool>,
    /// Start traces only at this many points in a trace's length, and wake both directions together [default: 0, off]
    #[arg(long, value_name = "POINTS")]
    grid: Option<u32>,
    /// Traces started at random, to add doubt [default: 0]
    #[arg(long, value_name = "MEAN")]
    dummy_traces_per_minute: Option<f64>,
    /// The most packets that may wait [default: 32768]
    #[arg(long, value_name = "N")]
    queue_limit: Option<u32>,
    /// The queueing delay above which a full link drops a packet now and then, to slow TCP; 0 never does [default: 50]
    #[arg(long, value_name = "MS")]
    overload_delay: Option<u32>,
    #[command(flatten)]
    trace: TraceOptions,
}

impl Shaping {
    /// The defaults, changed by the options that were given.
    pub fn parameters(&self) -> Result<Parameters> {
        self.trace.over(self.settings())
    }

    /// The same, unchecked.
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        set(&mut settings.scheduler, &self.scheduler);
        set(&mut settings.rule, &self.rule);
        set(&mut settings.gamma, &self.gamma);
        set(&mut settings.capacity, &self.capacity);
        set(&mut settings.alpha, &self.alpha);
        set(&mut settings.zeta, &self.zeta);
        set(&mut settings.wake_rate, &self.wake_rate);
        set(&mut settings.window, &self.window);
        set(&mut settings.wake_after, &self.wake_after);
        set(&mut settings.dns_trigger, &self.dns_trigger);
        set(&mut settings.grid, &self.grid);
        set(&mut settings.dummy_traces_per_minute, &self.dummy_traces_per_minute);
        set(&mut settings.queue_limit, &self.queue_limit);
        set(&mut settings.overload_delay, &self.overload_delay);
        self.trace.change(&mut settings);
        settings
    }
}

fn set<T: Clone>(setting: &mut T, given: &Option<T>) {
    if let Some(given) = given {
        setting.clone_from(given);
    }
}
