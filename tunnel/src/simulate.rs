//! One direction on a virtual clock, fed by traffic that does not react to it.

use crate::{Measurement, Parameters, Sample, Scheduler, Shaper, Totals};

/// Offers `arrivals`, a count for each slot, and runs on until the last packet's traces have run out.
/// The result's direction is down, sampled once a second.
pub fn simulate(parameters: &Parameters, seed: u64, arrivals: impl IntoIterator<Item = u32>) -> Measurement {
    let mut shaper = Shaper::new(Scheduler::new(parameters.clone(), seed));
    let mut run = Measurement { samples: vec![Sample::default()], ..Measurement::default() };
    let mut arrivals = arrivals.into_iter().fuse();
    // Injected traces may never let the link rest; this tail lets all others run out.
    let settings = parameters.settings();
    let mut tail =
        if settings.dummy_traces_per_minute > 0.0 { 3 * u64::from(settings.trace_slots) } else { u64::MAX };
    for slots in 1_u64.. {
        let seconds = slots as f64 / 1e3;
        match arrivals.next() {
            Some(count) => {
                for _ in 0..count {
                    shaper.push(0, (), false);
                }
                run.seconds = seconds;
            }
            None if shaper.is_resting() || tail == 0 => break,
            None if shaper.queued() == 0 => tail -= 1,
            None => {}
        }
        let active = [0, shaper.step().active];
        while shaper.pop().is_some() {}
        if slots % 1000 == 0 {
            let Totals { arrived, sent, real, .. } = shaper.totals();
            run.samples.push(Sample { seconds, active, arrived, sent, real });
        }
    }
    run.totals[1] = shaper.totals();
    run
}

/// Evenly spaced arrivals for [`simulate`], the first in slot 0.
pub fn constant_rate(per_second: f64, seconds: f64) -> impl Iterator<Item = u32> {
    let arrived_before = move |slot: u64| (slot as f64 * per_second / 1e3).ceil();
    (0..(seconds * 1e3).round() as u64)
        .map(move |slot| (arrived_before(slot + 1) - arrived_before(slot)) as u32)
}
