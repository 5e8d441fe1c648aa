use serde::{Deserialize, Serialize};

use crate::Totals;

/// A tunnel at one moment. Arrays are up, then down.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sample {
    /// Since the traffic began.
    pub seconds: f64,
    /// Traces running.
    pub active: [u32; 2],
    /// User packets offered so far, down.
    pub arrived: u64,
    /// Packets sent so far, down, dummies included.
    pub sent: u64,
    /// User packets sent so far, down.
    pub real: u64,
}

/// How well send times within the slot tell users' packets from dummies. Half of those tested are each.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TimingLeak {
    /// Datagrams that the classifier was tested on.
    pub tested: u64,
    /// Those that it got right.
    pub right: u64,
}

/// What a tunnel did under some traffic, the tail after it included. Arrays are up, then down.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Measurement {
    /// False for a simulation, which has only the direction down.
    pub live: bool,
    /// How long the traffic lasted: for a download, its completion time.
    pub seconds: f64,
    /// The bytes that TCP delivered.
    pub bytes: u64,
    /// The counts.
    pub totals: [Totals; 2],
    /// The 99th percentile of how long after it was due a datagram had been sent.
    pub lateness_p99_us: Option<[u64; 2]>,
    /// The share of one core that the sending gateway used.
    pub processor_share: Option<[f64; 2]>,
    /// What an eavesdropper made of the send times down, if one listened.
    pub timing_leak: Option<TimingLeak>,
    /// The run over time.
    pub samples: Vec<Sample>,
}

impl Measurement {
    /// The rate at which TCP delivered, from the connection's first packet to its last.
    pub fn megabits_per_second(&self) -> f64 {
        self.bytes as f64 * 8.0 / 1e6 / self.seconds
    }

    /// The most user packets a second that went down, over any stretch of at least `seconds`.
    pub fn peak_packets_per_second(&self, seconds: f64) -> Option<f64> {
        let rate = |from: &Sample| {
            let to =
                self.samples.get(self.samples.partition_point(|to| to.seconds < from.seconds + seconds))?;
            Some((to.real - from.real) as f64 / (to.seconds - from.seconds))
        };
        self.samples.iter().filter_map(rate).reduce(f64::max)
    }
}

impl TimingLeak {
    /// The classifier's accuracy, and the half-width of the band that holds 95 % of guessers around 0.5.
    pub fn accuracy(self) -> (f64, f64) {
        let tested = self.tested.max(1) as f64;
        (self.right as f64 / tested, 0.98 / tested.sqrt())
    }
}
