//! The Seculink scheduler and the VPN around it.
//!
//! [`Scheduler`] and [`Shaper`] have no clock and no I/O: the live tunnel, the simulator and replays all
//! drive this one copy. The design is Feghhi and Leith's, <https://arxiv.org/abs/1610.07141>.

mod defence;
mod demand;
mod histogram;
mod lean;
#[cfg(feature = "live")]
pub mod live;
mod measurement;
mod overload;
mod pacer;
mod packing;
mod parameters;
mod policy;
mod queue;
mod scheduler;
mod shaper;
mod simulate;
mod traces;

pub use defence::LiveDefence;
pub use demand::Demand;
pub use histogram::Histogram;
pub use measurement::{Measurement, Sample, TimingLeak};
pub use pacer::{Event, Filling, Notice, Pacer, Pacing, Waiting};
pub use packing::Packing;
pub use parameters::{InvalidSetting, Kind, Parameters, Rule, Settings};
pub use scheduler::{Scheduler, Slot};
pub use shaper::{Shaper, Totals};
pub use simulate::{constant_rate, simulate};
