use rayon::prelude::*;
use reports::{Experiment, Run};
use tunnel::{Kind, Parameters, Rule, Settings, constant_rate, simulate};

/// The paper's length of a run.
const SECONDS: f64 = 300.0;
/// A load that steps up and down: packets a second, and for how many seconds.
const STEPS: [(f64, f64); 6] =
    [(500.0, 60.0), (3000.0, 120.0), (1000.0, 120.0), (0.0, 60.0), (2000.0, 120.0), (200.0, 120.0)];

pub(super) fn runs(parameters: &Parameters, seed: u64) -> Vec<Run> {
    let mut plan = Vec::new();
    for (name, kind) in [
        ("unsynchronised", Kind::Unsynchronised),
        ("synchronised", Kind::Synchronised),
        ("on-off", Kind::OnOff),
    ] {
        // The paper's γ for this comparison.
        let parameters = changed(parameters, |settings| (settings.scheduler, settings.gamma) = (kind, 100.0));
        plan.push((Experiment::Schedulers, name, 0.0, parameters, STEPS.to_vec()));
    }
    for (name, rule) in
        [("corrected rule", Rule::Corrected), ("lean rule", Rule::Lean), ("printed rule", Rule::Printed)]
    {
        for gamma in (4..=13).map(|exponent| f64::from(1 << exponent)) {
            let parameters = changed(parameters, |settings| {
                settings.rule = rule;
                settings.gamma = gamma;
            });
            plan.push((Experiment::UdpGamma, name, gamma, parameters, vec![(PAPER_RATE, SECONDS)]));
        }
        for rate in (1..=32).map(|step| f64::from(step * 500)) {
            let parameters = changed(parameters, |settings| settings.rule = rule);
            plan.push((Experiment::UdpRate, name, rate, parameters, vec![(rate, SECONDS)]));
        }
    }
    let runs = plan.into_par_iter().filter_map(|(experiment, series, x, parameters, load)| {
        let arrivals = load.into_iter().flat_map(|(rate, seconds)| constant_rate(rate, seconds));
        let mut measurement = simulate(&parameters?, seed, arrivals);
        if experiment != Experiment::Schedulers {
            measurement.samples.clear();
        }
        Some(Run { experiment, series: series.into(), x, quick: false, measurement })
    });
    runs.collect()
}

/// The paper's rate for its sweep of γ, in packets a second.
pub(crate) const PAPER_RATE: f64 = 2800.0;

/// `None` if the change does not go with the user's other settings; that point is then left out.
pub(crate) fn changed(parameters: &Parameters, change: impl FnOnce(&mut Settings)) -> Option<Parameters> {
    let mut settings = parameters.settings().clone();
    change(&mut settings);
    settings.check().ok()
}
