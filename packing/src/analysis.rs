use std::collections::BTreeMap;

use datasets::Histories;
use rayon::prelude::*;
use serde::Serialize;

use crate::catalogue::Catalogue;
use crate::search::combinations;
use crate::{Error, Formula, Pattern, Settings, View};

/// One distinct history, and what it gives away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explained {
    /// Its starts, in ticks.
    pub starts: Pattern,
    /// W_h: the pages seen to make it, each with its number of visits.
    pub made_by: BTreeMap<String, usize>,
    /// m_h: the combinations that tile it; `None` if the search passed its budget.
    pub combinations: Option<u64>,
    /// Whether the search finished.
    pub exact: bool,
    /// P(W = ω | h) for each page above 0; `None` if the search passed its budget.
    pub probability: Option<BTreeMap<String, f64>>,
}

/// One page's probability over the distinct histories whose search finished.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PageRisk {
    /// The page's name.
    pub page: String,
    /// The mean.
    pub mean: f64,
    /// The maximum.
    pub worst: f64,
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
    /// The distinct histories, shortest first.
    pub histories: Vec<Explained>,
    /// Every page; empty if no history was solved.
    pub pages: Vec<PageRisk>,
}

/// Computes P(W = ω | h) for every distinct history h of a view.
pub fn analyse(histories: &Histories, view: View, settings: &Settings) -> Result<Analysis, Error> {
    settings.check()?;
    let catalogue = Catalogue::new(histories, view, settings)?;
    let indexes = (0..catalogue.histories.len()).into_par_iter().with_max_len(1);
    let explained: Vec<Explained> = indexes.map(|index| explain(&catalogue, index, settings)).collect();
    let solved: Vec<_> = explained.iter().filter_map(|history| history.probability.as_ref()).collect();
    let risk = |page: &String| {
        let values = solved.iter().map(|probability| probability.get(page).copied().unwrap_or(0.0));
        let worst = values.clone().reduce(f64::max)?;
        Some(PageRisk { page: page.clone(), mean: values.sum::<f64>() / solved.len() as f64, worst })
    };
    Ok(Analysis {
        view,
        settings: settings.clone(),
        visits: histories.visits().len() - catalogue.left_out,
        left_out: catalogue.left_out,
        pages: catalogue.pages.iter().filter_map(risk).collect(),
        histories: explained,
    })
}

fn explain(catalogue: &Catalogue, index: usize, settings: &Settings) -> Explained {
    let known = &catalogue.histories[index];
    let solution = combinations(catalogue, &known.pattern.marks, settings.budget).map(|all| {
        let others_only = settings.formula == Formula::Paper && all.len() > 1;
        let (mut sums, mut count) = (vec![0.0; catalogue.pages.len()], 0);
        for combination in all.iter().filter(|parts| !(others_only && parts.len() == 1)) {
            add_probabilities(catalogue, combination, settings.formula, &mut sums);
            count += 1;
        }
        let positive = catalogue.pages.iter().zip(sums).filter(|&(_, sum)| sum > 0.0);
        (count, positive.map(|(page, sum)| (page.clone(), sum / count as f64)).collect())
    });
    let (combinations, probability) = solution.unzip();
    Explained {
        starts: known.pattern.clone(),
        made_by: known.pages.iter().map(|(&page, &visits)| (catalogue.pages[page].clone(), visits)).collect(),
        exact: combinations.is_some(),
        combinations,
        probability,
    }
}

/// Adds P(ω | C) to each page's sum.
fn add_probabilities(catalogue: &Catalogue, combination: &[u32], formula: Formula, sums: &mut [f64]) {
    let mut present = vec![0.0; sums.len()];
    for repeats in combination.chunk_by(|a, b| a == b) {
        let pages = &catalogue.histories[repeats[0] as usize].pages;
        let chance = 1.0 - (1.0 - 1.0 / pages.len() as f64).powi(repeats.len() as i32);
        for &page in pages.keys() {
            present[page] += if formula == Formula::Paper { chance } else { chance * (1.0 - present[page]) };
        }
    }
    sums.iter_mut().zip(present).for_each(|(sum, probability)| *sum += probability);
}
