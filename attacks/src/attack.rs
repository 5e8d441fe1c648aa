use datasets::Visit;
use serde::Serialize;

use crate::classifier::{Classifier, Workload};
use crate::{Settings, cumul, history, kfp, knn, timing};

/// Attacks that are expected to take longer than this on two cores run only when they are asked for.
const QUICK_SECONDS: f64 = 150.0;

/// One way of telling pages apart.
#[derive(Clone, Copy, Debug)]
pub struct Attack {
    name: &'static str,
    title: &'static str,
    /// Rough seconds on two cores, from counts alone so that the choice repeats; or why the data does not suit.
    estimate: fn(&Workload) -> Result<f64, String>,
    pub(crate) prepare: fn(&[&Visit], &Settings) -> Box<dyn Classifier>,
}

/// An attack that was not run, since none was named and it does not suit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LeftOut {
    /// Its name on the command line.
    pub name: &'static str,
    /// Why.
    pub reason: String,
}

impl Attack {
    /// Every attack.
    pub const ALL: &[Self] = &[
        Self { name: "knn", title: "k-NN", estimate: knn::estimate, prepare: knn::prepare },
        Self { name: "cumul", title: "CUMUL", estimate: cumul::estimate, prepare: cumul::prepare },
        Self { name: "kfp", title: "k-FP", estimate: kfp::estimate, prepare: kfp::prepare },
        Self { name: "timing", title: "Timing", estimate: timing::estimate, prepare: timing::prepare },
        Self { name: "history", title: "History", estimate: history::estimate, prepare: history::prepare },
    ];

    /// The attack that the command line calls `name`.
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|attack| attack.name == name)
    }

    /// Its name on the command line and in JSON.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// Its name in prose.
    pub fn title(self) -> &'static str {
        self.title
    }
}

/// The attacks `asked` for that suit; or if none is asked for, those that suit and are quick.
pub(crate) fn choose(asked: &[Attack], workload: &Workload) -> (Vec<Attack>, Vec<LeftOut>) {
    let (mut chosen, mut left_out) = (Vec::<Attack>::new(), Vec::new());
    for &attack in asked {
        match (attack.estimate)(workload) {
            Ok(_) => chosen.extend(chosen.iter().all(|other| other.name != attack.name).then_some(attack)),
            Err(reason) => left_out.push(LeftOut { name: attack.name, reason }),
        }
    }
    if asked.is_empty() {
        let estimates: Vec<_> = Attack::ALL.iter().map(|attack| (attack.estimate)(workload)).collect();
        let limit = estimates.iter().flatten().copied().fold(f64::INFINITY, f64::min).max(QUICK_SECONDS);
        for (&attack, estimate) in Attack::ALL.iter().zip(estimates) {
            let name = attack.name;
            match estimate {
                Ok(seconds) if seconds <= limit => chosen.push(attack),
                Ok(seconds) => {
                    let reason = format!(
                        "it would take roughly {:.0} minutes on two cores; --attack {name} runs it",
                        seconds / 60.0
                    );
                    left_out.push(LeftOut { name, reason });
                }
                Err(reason) => left_out.push(LeftOut { name, reason }),
            }
        }
    }
    (chosen, left_out)
}
