//! One direction on a virtual clock, fed by traffic that does not react to it.

use serde::Serialize;

use crate::{Parameters, Scheduler, Shaper, Totals};

/// One second of a run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Second {
    /// User packets offered.
    pub arrived: u64,
    /// Packets sent, dummies included.
    pub sent: u64,
    /// Traces running at its end.
    pub active: u32,
}

/// The outcome of [`simulate`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Simulation {
    /// The counts over the whole run, the tail after the traffic included.
    pub totals: Totals,
    /// The run, second by second.
    pub seconds: Vec<Second>,
}

/// Offers `arrivals`, a count for each slot, and runs on until the last packet's traces have run out.
pub fn simulate(parameters: &Parameters, seed: u64, arrivals: impl IntoIterator<Item = u32>) -> Simulation {
    let mut shaper = Shaper::new(Scheduler::new(parameters.clone(), seed));
    let mut seconds = Vec::<Second>::new();
    let mut arrivals = arrivals.into_iter().fuse();
    // Injected traces may never let the link rest; this tail lets all others run out.
    let settings = parameters.settings();
    let mut tail =
        if settings.dummy_traces_per_minute > 0.0 { 3 * u64::from(settings.trace_slots) } else { u64::MAX };
    for slot in 0_u64.. {
        let arrived = match arrivals.next() {
            Some(count) => count,
            None if shaper.is_resting() || tail == 0 => break,
            None => {
                tail -= u64::from(shaper.queued() == 0);
                0
            }
        };
        (0..arrived).for_each(|_| shaper.push(0, (), false));
        let outcome = shaper.step();
        while shaper.pop().is_some() {}
        if slot % 1000 == 0 {
            seconds.push(Second::default());
        }
        let second = seconds.last_mut().expect("pushed in slot 0");
        second.arrived += u64::from(arrived);
        second.sent += u64::from(outcome.quota);
        second.active = outcome.active;
    }
    Simulation { totals: shaper.totals(), seconds }
}
