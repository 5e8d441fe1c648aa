use std::collections::BTreeMap;

use datasets::Histories;
use rayon::prelude::*;
use serde::Serialize;

use crate::catalogue::{Catalogue, Known};
use crate::exact::Shared;
use crate::graph::Graph;
use crate::solve::{Explained, solve};
use crate::{Error, Settings, View};

/// Histories solved side by side before what they found is shared.
const WAVE: usize = 32;

/// One page's probability over the distinct histories that have a number.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PageRisk {
    /// The page's name.
    pub page: String,
    /// The mean.
    pub mean: f64,
    /// The maximum.
    pub worst: f64,
    /// Whether no estimate went into the mean.
    pub mean_exact: bool,
    /// Whether the maximum is exact, and above every estimate's interval.
    pub worst_exact: bool,
    /// Its share of all fetches, before anything is observed.
    pub prior: f64,
    /// The maximum for an attacker who knows that exactly one page was fetched.
    pub single_fetch_worst: f64,
}

/// The deniability of every page in one view.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Analysis {
    /// The view.
    pub view: View,
    /// The settings used.
    pub settings: Settings,
    /// Visits with a trace in the view.
    pub visits: usize,
    /// Visits with none, which are left out.
    pub left_out: usize,
    /// The share of visits whose history was seen only once: about the chance that the next visit's is new.
    pub seen_once: f64,
    /// The distinct histories, shortest first.
    pub histories: Vec<Explained>,
    /// Every page; empty if no history has a number.
    pub pages: Vec<PageRisk>,
}

impl Analysis {
    /// The histories whose probabilities are estimates.
    pub fn estimated(&self) -> usize {
        self.histories.iter().filter(|history| history.interval.is_some()).count()
    }

    /// The histories that have no probabilities.
    pub fn unsolved(&self) -> usize {
        self.histories.iter().filter(|history| history.probability.is_none()).count()
    }
}

/// Computes P(W = ω | h) for every distinct history h of a view.
pub fn analyse(histories: &Histories, view: View, settings: &Settings) -> Result<Analysis, Error> {
    let catalogue = Catalogue::new(histories, view, settings)?;
    let (mut shared, mut explained) = (Shared::new(catalogue.histories.len()), Vec::new());
    for wave in catalogue.histories.chunks(WAVE) {
        let solve = |known: &Known| {
            solve(
                &catalogue,
                &shared,
                &known.pattern,
                &Graph::new(&catalogue, &known.pattern.marks, settings.budget),
                settings,
            )
        };
        let (results, solved): (Vec<Explained>, Vec<_>) = wave.par_iter().with_max_len(1).map(solve).unzip();
        explained.extend(results);
        for solved in solved {
            shared.keep(solved);
        }
    }
    let visits = histories.visits().len() - catalogue.left_out;
    let seen_once = explained.iter().filter(|history| history.made_by.values().sum::<usize>() == 1).count();
    Ok(Analysis {
        view,
        settings: settings.clone(),
        visits,
        left_out: catalogue.left_out,
        seen_once: seen_once as f64 / visits.max(1) as f64,
        pages: catalogue
            .pages
            .iter()
            .zip(&catalogue.prior)
            .filter_map(|(page, &prior)| risk(page, prior, &explained))
            .collect(),
        histories: explained,
    })
}

fn risk(page: &String, prior: f64, histories: &[Explained]) -> Option<PageRisk> {
    let of = |values: &BTreeMap<String, f64>| values.get(page).copied().unwrap_or(0.0);
    let values: Vec<f64> =
        histories.iter().filter_map(|history| history.probability.as_ref().map(of)).collect();
    let worst = values.iter().copied().reduce(f64::max)?;
    let highest_estimate = histories
        .iter()
        .filter_map(|history| Some(history.interval.as_ref()?.get(page)?[1]))
        .reduce(f64::max);
    Some(PageRisk {
        page: page.clone(),
        mean: values.iter().sum::<f64>() / values.len() as f64,
        worst,
        mean_exact: highest_estimate.is_none(),
        worst_exact: highest_estimate.is_none_or(|highest| highest < worst),
        prior,
        single_fetch_worst: histories.iter().map(|history| of(&history.single_fetch)).fold(0.0, f64::max),
    })
}
