use std::time::Duration;

use anyhow::Result;
use capture::{Lab, Traffic, Trial};
use indicatif::ProgressBar;
use reports::{Experiment, Run};
use tunnel::{Measurement, Parameters};

use super::Store;
use super::simulated::{PAPER_RATE, changed};

/// The packets a second that trials may add up to when they share the machine.
const SHARED_LOAD: f64 = 14_000.0;
/// The load of a trial that needs the machine to itself.
const ALONE: f64 = f64::INFINITY;
/// The paper's long download, in MB.
const LONG_FILE: f64 = 1024.0;

/// One run to make.
pub(crate) struct Planned {
    experiment: Experiment,
    series: String,
    x: f64,
    quick: bool,
    trial: Trial,
    /// About how many packets a second it sends.
    load: f64,
}

/// The runs of `experiments`. A quick plan has a fiftieth of the traffic, and only the ends of each sweep.
pub(crate) fn plan(
    parameters: &Parameters,
    experiments: &[Experiment],
    quick: bool,
    seed: u64,
) -> Vec<Planned> {
    let scale = if quick { 0.02 } else { 1.0 };
    let sweep = |values: &[f64]| if quick { vec![values[0], values[1]] } else { values.to_vec() };
    let duration = |seconds: f64| Duration::from_secs_f64(seconds * scale);
    let download = |megabytes: f64| Traffic::Download { bytes: (megabytes * scale * 1e6) as u64 };
    let datagrams =
        |per_second, poisson| Traffic::Datagrams { per_second, poisson, duration: duration(60.0) };
    let with_gamma = |gamma| changed(parameters, |settings| settings.gamma = gamma);
    let same = || Some(parameters.clone());
    let mut plan = Vec::new();
    for &experiment in experiments {
        let mut add = |series: &str, x: f64, shaping: Option<Parameters>, traffic: Traffic, load: f64| {
            let Some(shaping) = shaping else { return };
            let mut trial = Trial::new(Some(shaping), traffic);
            (trial.alone, trial.seed, trial.eavesdrop) =
                (load == ALONE, seed, experiment == Experiment::Timing);
            if series == "unshaped" {
                // As fast as the shaped link can ever be.
                (trial.shaping, trial.bottleneck) = (None, Some(parameters.settings().capacity));
            }
            plan.push(Planned { experiment, series: series.into(), x, quick, trial, load });
        };
        match experiment {
            Experiment::Download => add("", LONG_FILE * scale, same(), download(LONG_FILE), ALONE),
            Experiment::Idle => add("", 0.0, same(), Traffic::Idle { duration: duration(15.0) }, ALONE),
            Experiment::Timing => add("", 0.0, same(), datagrams(500.0, true), ALONE),
            Experiment::UdpGamma => {
                for gamma in sweep(&[64.0, 256.0, 1024.0, 4096.0]) {
                    add("", gamma, with_gamma(gamma), datagrams(PAPER_RATE, false), PAPER_RATE);
                }
            }
            Experiment::UdpRate => {
                for rate in sweep(&[1000.0, 4000.0, 8000.0, 13_000.0]) {
                    add("", rate, same(), datagrams(rate, false), rate);
                }
            }
            Experiment::TcpGamma => {
                for gamma in sweep(&[256.0, 1024.0, 4096.0]) {
                    add("", gamma, with_gamma(gamma), download(LONG_FILE), ALONE);
                }
            }
            Experiment::FileSize => {
                for megabytes in sweep(&[1.0, 4.0, 16.0, 64.0, 256.0, LONG_FILE]) {
                    let load = if megabytes <= 16.0 { 4000.0 } else { ALONE };
                    add("Seculink", megabytes * scale, same(), download(megabytes), load);
                }
                for megabytes in sweep(&[1.0, 4.0, 16.0, 64.0, 256.0, LONG_FILE]) {
                    add("unshaped", megabytes * scale, same(), download(megabytes), ALONE);
                }
            }
            Experiment::TraceShape => {
                for seconds in sweep(&[1.0, 2.0, 4.0, 8.0, 16.0]) {
                    for rate in sweep(&[0.1, 0.2, 0.5, 1.0, 2.0]) {
                        let shaping = changed(parameters, |settings| {
                            (settings.trace_slots, settings.gamma) = ((seconds * 1e3) as u32, 4096.0);
                            settings.trace_packets = (seconds * 1e3 * rate) as u32;
                        });
                        add(&format!("{seconds} s"), rate, shaping, download(1.0), 1000.0 + 2000.0 * rate);
                    }
                }
            }
            Experiment::Flows => {
                for flows in sweep(&[1.0, 2.0, 4.0, 8.0, 16.0]) {
                    let browsing = Traffic::Browsing { flows: flows as u64, duration: duration(40.0) };
                    add("", flows, same(), browsing, 800.0 * flows);
                }
            }
            _ => {}
        }
    }
    plan
}

/// Makes the runs that `store` lacks, light ones side by side. A trial in two experiments runs once.
pub(crate) fn carry_out(
    lab: &Lab,
    plan: &[Planned],
    parameters: &Parameters,
    store: &mut Store,
    bar: &ProgressBar,
) -> Result<()> {
    bar.set_length(plan.len() as u64);
    loop {
        let runs = store.runs(parameters);
        let result_of =
            |planned: &Planned| runs.iter().find(|run| planned.is(run)).map(|run| &run.measurement);
        let waiting: Vec<&Planned> = plan.iter().filter(|planned| result_of(planned).is_none()).collect();
        bar.set_position((plan.len() - waiting.len()) as u64);
        let Some(first) = waiting.first() else { return Ok(()) };
        if let Some(measurement) = plan.iter().filter(|other| other.trial == first.trial).find_map(result_of)
        {
            store.add(parameters, first.run(measurement.clone()))?;
            continue;
        }
        let mut load = first.load;
        let fits = |planned: &&&Planned| {
            let fits = load + planned.load <= SHARED_LOAD;
            load += if fits { planned.load } else { 0.0 };
            fits
        };
        let batch: Vec<&&Planned> = [first].into_iter().chain(waiting[1..].iter().filter(fits)).collect();
        let outcomes: Vec<_> = std::thread::scope(|scope| {
            let threads: Vec<_> =
                batch.iter().map(|planned| scope.spawn(|| planned.trial.run(lab))).collect();
            threads.into_iter().map(|thread| capture::returned(thread.join())).collect()
        });
        for (planned, outcome) in batch.into_iter().zip(outcomes) {
            store.add(parameters, planned.run(outcome?))?;
        }
    }
}

impl Planned {
    fn is(&self, run: &Run) -> bool {
        (run.experiment, &run.series, run.x, run.quick) == (self.experiment, &self.series, self.x, self.quick)
    }

    fn run(&self, measurement: Measurement) -> Run {
        Run {
            experiment: self.experiment,
            series: self.series.clone(),
            x: self.x,
            quick: self.quick,
            measurement,
        }
    }
}
