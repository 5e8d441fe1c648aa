use datasets::Visit;
use networks::Kind;
use serde::Serialize;

use crate::budget::Portion;
use crate::classifier::{Classifier, Workload};
use crate::{Settings, cumul, history, kfp, knn, neural, timing};

/// The estimated seconds on two cores that an attack gets when nobody named it.
const BUDGET_SECONDS: f64 = 150.0;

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
        Self { name: "rf", title: "RF", method: Method::Neural(Kind::Rf) },
        Self { name: "df", title: "DF", method: Method::Neural(Kind::Df) },
        Self { name: "tiktok", title: "Tik-Tok", method: Method::Neural(Kind::TikTok) },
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

    /// Whether it trains a neural network. Those are the strongest, and run only when they are asked for.
    pub fn is_neural(self) -> bool {
        matches!(self.method, Method::Neural(_))
    }

    pub(crate) fn with_network(kind: Kind) -> Self {
        let has_it = |attack: &&Self| matches!(attack.method, Method::Neural(own) if own == kind);
        *Self::ALL.iter().find(has_it).expect("every network is an attack")
    }

    /// Rough seconds on two cores, from counts alone so that the choice repeats; or why the data does not suit.
    fn estimate(self, workload: &Workload) -> Result<f64, String> {
        match self.method {
            Method::Classical(estimate, _) => estimate(workload),
            Method::Neural(kind) => neural::estimate(kind, workload),
        }
    }
}

/// The attacks `asked` for that suit, whole; or if none is asked for, what the budget allows of each classical one.
pub(crate) fn choose(asked: &[Attack], workload: &Workload) -> (Vec<(Attack, Portion)>, Vec<LeftOut>) {
    let defaults: Vec<Attack> = Attack::ALL.iter().copied().filter(|attack| !attack.is_neural()).collect();
    let mut chosen = Vec::<(Attack, Portion)>::new();
    let mut left_out = Vec::new();
    for &attack in if asked.is_empty() { &defaults } else { asked } {
        match attack.estimate(workload) {
            Err(reason) => left_out.push(LeftOut { name: attack.name, reason }),
            Ok(_) if chosen.iter().any(|(other, _)| other.name == attack.name) => {}
            Ok(_) if asked.is_empty() => {
                let seconds = |part: &Workload| attack.estimate(part).unwrap_or(0.0);
                chosen.push((
                    attack,
                    Portion::within(BUDGET_SECONDS * workload.settings.effort, workload, seconds),
                ));
            }
            Ok(_) => chosen.push((attack, Portion::whole(workload))),
        }
    }
    (chosen, left_out)
}
