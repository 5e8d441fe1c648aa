//! One history's probabilities, by whichever method its size allows.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, BuildHasherDefault};

use serde::Serialize;

use crate::arrivals::Arrivals;
use crate::catalogue::Catalogue;
use crate::estimate::{Estimate, Sampler};
use crate::exact::{Combinations, Shared, Solved};
use crate::graph::{Graph, TooLarge};
use crate::presence::Presence;
use crate::{Formula, Model, Pattern, Settings};

/// With more placements than this for each step of the budget, an estimate comes first and may save the search.
const PLACEMENTS_PER_STEP: f64 = 1.0;
/// The search takes at least about this many steps for each combination.
const STEPS_PER_COMBINATION: f64 = 6.0;

/// Also returns the remainders that other histories may use.
pub(crate) fn solve(
    catalogue: &Catalogue,
    shared: &Shared,
    pattern: &Pattern,
    graph: &Result<Option<Graph>, TooLarge>,
    settings: &Settings,
) -> (Explained, Solved) {
    interrupt::check();
    let known = catalogue
        .histories
        .binary_search_by_key(&(pattern.traces(), pattern), |known| (known.pattern.traces(), &known.pattern));
    let makers = || known.iter().flat_map(|&index| &catalogue.histories[index].makers);
    let mut explained = Explained {
        starts: pattern.clone(),
        made_by: makers().map(|maker| (catalogue.pages[maker.page].clone(), maker.visits)).collect(),
        combinations: None,
        exact: false,
        probability: None,
        interval: None,
        only_itself: false,
        single_fetch: catalogue.named(makers().map(|maker| (maker.page, maker.share))),
    };
    let mut solved = Solved::new();
    match graph {
        Err(TooLarge) => {}
        Ok(None) => {
            explained.combinations = Some(0);
            explained.exact = true;
            explained.probability = Some(BTreeMap::new());
        }
        Ok(Some(graph)) => {
            explained.only_itself = graph.root().edges.iter().all(|edge| edge.to == 0);
            if settings.model == Model::Arrivals {
                let probabilities = Arrivals::new(catalogue, graph).probabilities(catalogue, graph);
                explained.exact = true;
                explained.probability = Some(catalogue.named(probabilities.into_iter().enumerate()));
            } else {
                solved = uniform(catalogue, shared, graph, settings, &mut explained);
            }
        }
    }
    (explained, solved)
}

fn uniform(
    catalogue: &Catalogue,
    shared: &Shared,
    graph: &Graph,
    settings: &Settings,
    explained: &mut Explained,
) -> Solved {
    let stream = BuildHasherDefault::<rustc_hash::FxHasher>::new().hash_one(&graph.root().marks);
    let (sampler, budget) = (Sampler::new(catalogue, graph), settings.budget as f64);
    let early = (sampler.total() > PLACEMENTS_PER_STEP * budget).then(|| sampler.estimate(settings, stream));
    let is_hopeless =
        matches!(&early, Some(Some(estimate)) if STEPS_PER_COMBINATION * estimate.combinations > budget);
    if !is_hopeless && let Some((combinations, solved)) = shared.search(graph, settings.budget) {
        let (count, probabilities) = mean(catalogue, &combinations, settings.formula);
        (explained.combinations, explained.exact) = (Some(count), true);
        explained.probability = Some(catalogue.named(probabilities.into_iter().enumerate()));
        return solved;
    }
    if let Some(Estimate { combinations, pages }) =
        early.unwrap_or_else(|| Sampler::new(catalogue, graph).estimate(settings, stream))
    {
        explained.combinations = Some((combinations.round() as u64).max(1));
        explained.probability = Some(catalogue.named(pages.iter().map(|page| page.0).enumerate()));
        explained.interval = Some(
            catalogue
                .pages
                .iter()
                .zip(pages)
                .filter_map(|(name, page)| Some((name.clone(), page.1?)))
                .collect(),
        );
    }
    Solved::new()
}

/// m_h, and each page's mean probability over that many combinations.
fn mean(catalogue: &Catalogue, combinations: &Combinations, formula: Formula) -> (u64, Vec<f64>) {
    let others_only = formula == Formula::Paper && combinations.len() > 1;
    let (mut presence, mut parts) = (Presence::new(catalogue, formula), Vec::new());
    let (mut count, mut sums) = (0, vec![0.0; catalogue.pages.len()]);
    for index in 0..combinations.len() as u32 {
        combinations.get(index, &mut parts);
        if !(others_only && parts.len() == 1) {
            for (sum, probability) in sums.iter_mut().zip(presence.of(&parts)) {
                *sum += probability;
            }
            count += 1;
        }
    }
    (count, sums.into_iter().map(|sum| sum / count as f64).collect())
}

/// One history, and what it gives away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Explained {
    /// Its starts, in ticks.
    pub starts: Pattern,
    /// W_h: the pages seen to make it, each with its number of visits.
    pub made_by: BTreeMap<String, usize>,
    /// m_h: the combinations that tile it, estimated unless `exact`. The arrivals model does not count them.
    pub combinations: Option<u64>,
    /// Whether `probability` is exact.
    pub exact: bool,
    /// P(W = ω | h) for each page above 0; `None` if the history is too large even for an estimate.
    pub probability: Option<BTreeMap<String, f64>>,
    /// For an estimate, the 95 % interval of each page that occurs in any combination.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub interval: Option<BTreeMap<String, [f64; 2]>>,
    /// Whether no other histories can make it up.
    pub only_itself: bool,
    /// Each page's probability for an attacker who knows that exactly one page was fetched.
    pub single_fetch: BTreeMap<String, f64>,
}
