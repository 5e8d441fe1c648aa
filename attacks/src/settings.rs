use datasets::Visit;
use serde::Serialize;

use crate::classifier::Classifier;
use crate::{Error, cumul, knn};

/// One way of telling pages apart.
#[derive(Clone, Copy, Debug)]
pub struct Attack {
    name: &'static str,
    title: &'static str,
    pub(crate) prepare: fn(&[&Visit], &Settings) -> Box<dyn Classifier>,
}

impl Attack {
    /// Every attack.
    pub const ALL: &[Self] = &[
        Self { name: "knn", title: "k-NN", prepare: knn::prepare },
        Self { name: "cumul", title: "CUMUL", prepare: cumul::prepare },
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

/// What trains CUMUL's support vector machines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Solver {
    /// Our own, which shares work between class pairs and parameters.
    #[default]
    Smo,
    /// The linfa-svm crate.
    Linfa,
}

/// How attacks are trained and tested.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Settings {
    /// The number of cross-validation folds.
    pub folds: usize,
    /// The seed of folds, starting weights and tie-breaks.
    pub seed: u64,
    /// Deals the labels out at random first: a control in which every attack must fall to chance.
    pub shuffle_labels: bool,
    /// CUMUL's C; searched for inside each training fold if not given.
    pub svm_c: Option<f64>,
    /// CUMUL's γ; searched for inside each training fold if not given.
    pub svm_gamma: Option<f64>,
    /// CUMUL's solver.
    pub solver: Solver,
}

impl Default for Settings {
    fn default() -> Self {
        Self { folds: 10, seed: 0, shuffle_labels: false, svm_c: None, svm_gamma: None, solver: Solver::Smo }
    }
}

impl Settings {
    /// Fails on a setting outside its range.
    pub fn check(&self) -> Result<(), Error> {
        let within = |name, value: Option<f64>, range: std::ops::RangeInclusive<f64>, requirement| match value
        {
            Some(value) if !range.contains(&value) => Err(Error::InvalidSetting { name, value, requirement }),
            _ => Ok(()),
        };
        within("folds", Some(self.folds as f64), 2.0..=1000.0, "from 2 to 1000")?;
        within("svm-c", self.svm_c, 1e-6..=1e7, "from 1e-6 to 1e7")?;
        within("svm-gamma", self.svm_gamma, 1e-12..=1e6, "from 1e-12 to 1e6")
    }
}
