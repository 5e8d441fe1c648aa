use datasets::Visit;
use networks::Kind;
use serde::Serialize;

use crate::budget::Portion;
use crate::classifier::{Classifier, Workload};
use crate::{Settings, cumul, guest, history, kfp, knn, neural, timing};

/// The estimated seconds on two cores that an attack gets when nobody named it.
const CLASSICAL_SECONDS: f64 = 20.0;
const NETWORK_SECONDS: f64 = 70.0;

/// One way of telling pages apart.
#[derive(Clone, Copy, Debug)]
pub struct Attack {
    name: &'static str,
    title: &'static str,
    pub(crate) method: Method,
}

type Estimate = fn(&Workload) -> Result<f64, String>;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Method {
    Classical(Estimate, fn(&[&Visit], &Settings) -> Box<dyn Classifier>),
    Neural(Kind),
    Ensemble,
    Guest,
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
        Self { name: "knn", title: "k-NN", method: Method::Classical(knn::estimate, knn::prepare) },
        Self { name: "cumul", title: "CUMUL", method: Method::Classical(cumul::estimate, cumul::prepare) },
        Self { name: "kfp", title: "k-FP", method: Method::Classical(kfp::estimate, kfp::prepare) },
        Self {
            name: "timing",
            title: "Timing",
            method: Method::Classical(timing::estimate, timing::prepare),
        },
        Self {
            name: "history",
            title: "History",
            method: Method::Classical(history::estimate, history::prepare),
        },
        Self { name: "compact", title: "Compact", method: Method::Neural(Kind::Compact) },
        Self { name: "rf", title: "RF", method: Method::Neural(Kind::Rf) },
        Self { name: "df", title: "DF", method: Method::Neural(Kind::Df) },
        Self { name: "tiktok", title: "Tik-Tok", method: Method::Neural(Kind::TikTok) },
        Self { name: "wfcat", title: "WFCAT", method: Method::Neural(Kind::Wfcat) },
        Self { name: "ensemble", title: "Ensemble", method: Method::Ensemble },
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

    /// Whether it trains a neural network.
    pub fn is_neural(self) -> bool {
        matches!(self.method, Method::Neural(_))
    }

    /// Whether it combines the others that run.
    pub fn is_ensemble(self) -> bool {
        matches!(self.method, Method::Ensemble)
    }

    /// Whether the caller brought it.
    pub fn is_guest(self) -> bool {
        matches!(self.method, Method::Guest)
    }

    pub(crate) fn guest(name: &'static str) -> Self {
        Self { name, title: name, method: Method::Guest }
    }

    /// Whether it can run unasked, and again for a curve. The published networks take too long for that.
    pub(crate) fn is_default(self) -> bool {
        !matches!(self.method, Method::Neural(kind) if kind != Kind::Compact)
    }

    pub(crate) fn with_network(kind: Kind) -> Self {
        let has_it = |attack: &&Self| matches!(attack.method, Method::Neural(own) if own == kind);
        *Self::ALL.iter().find(has_it).expect("every network is an attack")
    }

    /// Rough seconds on two cores, on padded traffic and from counts alone so that the choice repeats; or why the data does not suit.
    fn estimate(self, workload: &Workload) -> Result<f64, String> {
        match self.method {
            Method::Classical(estimate, _) => estimate(workload),
            Method::Neural(kind) => neural::estimate(kind, workload),
            Method::Ensemble => Ok(0.0),
            Method::Guest => guest::find(self, workload.settings).map(|_| 0.0),
        }
    }
}

/// Whether `asked` leaves the choice of attacks open. The ensemble alone is that of the default ones.
pub fn means_defaults(asked: &[Attack]) -> bool {
    asked.iter().all(|attack| attack.is_ensemble())
}

/// The attacks `asked` for that suit, whole; or else what the budget allows of each default one. An ensemble is last.
pub(crate) fn choose(asked: &[Attack], workload: &Workload) -> (Vec<(Attack, Portion)>, Vec<LeftOut>) {
    let is_budgeted = means_defaults(asked);
    let defaults = Attack::ALL.iter().copied().filter(|attack| attack.is_default());
    let mut wanted: Vec<Attack> = if is_budgeted { defaults.collect() } else { asked.into() };
    wanted.sort_by_key(|attack| attack.is_ensemble());
    let mut chosen = Vec::<(Attack, Portion)>::new();
    let mut left_out = Vec::new();
    for attack in wanted {
        match attack.estimate(workload) {
            Err(reason) => left_out.push(LeftOut { name: attack.name, reason }),
            Ok(_) if chosen.iter().any(|(other, _)| other.name == attack.name) => {}
            Ok(_) if attack.is_ensemble() && chosen.len() < 2 => {
                left_out.push(LeftOut {
                    name: attack.name,
                    reason: "it needs two other attacks to combine".into(),
                });
            }
            Ok(_) if is_budgeted => {
                let budget = workload.settings.effort
                    * if attack.is_neural() { NETWORK_SECONDS } else { CLASSICAL_SECONDS };
                let seconds = |part: &Workload| attack.estimate(part).unwrap_or(0.0);
                chosen.push((attack, Portion::within(budget, workload, seconds)));
            }
            Ok(_) => chosen.push((attack, Portion::whole(workload))),
        }
    }
    (chosen, left_out)
}
