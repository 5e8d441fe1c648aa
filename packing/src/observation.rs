//! One observed history, which need not be a known one.

use std::collections::BTreeMap;

use datasets::{Histories, History};
use rayon::prelude::*;
use serde::Serialize;

use crate::arrivals::Arrivals;
use crate::catalogue::Catalogue;
use crate::exact::Shared;
use crate::graph::{Graph, log_sum};
use crate::placements::Placer;
use crate::solve::solve;
use crate::{Error, Explained, Formula, Model, Pattern, Settings, View};

/// The combinations that are listed, and the candidates from which they are chosen.
const LISTED: usize = 5;
const CANDIDATES: usize = 30;
const PLACEMENT_STEPS: u64 = 2_000_000;

/// One fetch of a combination.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Part {
    /// The tick at which it begins.
    pub tick: u32,
    /// Its history, from that tick.
    pub starts: Pattern,
    /// The pages seen to make that history.
    pub pages: Vec<String>,
}

/// One combination, laid over the observation in one of the ways that it can be.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tiling {
    /// The probability of the combination, however it is laid; `None` if that could not be counted.
    pub probability: Option<f64>,
    /// Its fetches, earliest first.
    pub parts: Vec<Part>,
}

/// What one observation gives away.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Observation {
    /// The view.
    pub view: View,
    /// The settings used.
    pub settings: Settings,
    /// Its starts and probabilities.
    #[serde(flatten)]
    pub history: Explained,
    /// Each page's share of all fetches, before anything is observed.
    pub prior: BTreeMap<String, f64>,
    /// The likeliest combinations; in the uniform model, where all are alike, those of fewest fetches.
    pub likeliest: Vec<Tiling>,
}

impl Observation {
    /// Whether no combination of known histories can make it.
    pub fn is_unexplained(&self) -> bool {
        self.history.probability.as_ref().is_some_and(BTreeMap::is_empty)
    }
}

/// Explains `observed` by the `known` histories.
pub fn explain(
    known: &Histories,
    observed: &History,
    view: View,
    settings: &Settings,
) -> Result<Observation, Error> {
    let catalogue = Catalogue::new(known, view, settings)?;
    let pattern = Pattern::of(observed, view, settings)?.ok_or(Error::NothingObserved(view.name()))?;
    let (shared, graph) =
        (Shared::new(catalogue.histories.len()), Graph::new(&catalogue, &pattern.marks, settings.budget));
    let (history, _) = solve(&catalogue, &shared, &pattern, &graph, settings);
    let likeliest = graph
        .ok()
        .flatten()
        .map(|graph| likeliest(&catalogue, &shared, &graph, &history, settings))
        .unwrap_or_default();
    Ok(Observation {
        view,
        settings: settings.clone(),
        history,
        prior: catalogue.named(catalogue.prior.iter().copied().enumerate()),
        likeliest,
    })
}

/// The probabilities alone, of many observations. `None` for one with no trace in the view.
pub fn explain_all(
    known: &Histories,
    observed: &[History],
    view: View,
    settings: &Settings,
) -> Result<Vec<Option<Explained>>, Error> {
    let catalogue = Catalogue::new(known, view, settings)?;
    let shared = Shared::new(catalogue.histories.len());
    let explain = |pattern: Pattern| {
        let graph = Graph::new(&catalogue, &pattern.marks, settings.budget);
        solve(&catalogue, &shared, &pattern, &graph, settings).0
    };
    observed
        .par_iter()
        .with_max_len(1)
        .map(|history| Ok(Pattern::of(history, view, settings)?.map(explain)))
        .collect()
}

fn likeliest(
    catalogue: &Catalogue,
    shared: &Shared,
    graph: &Graph,
    history: &Explained,
    settings: &Settings,
) -> Vec<Tiling> {
    let log_total = (settings.model == Model::Arrivals).then(|| Arrivals::new(catalogue, graph).log_total);
    let score = |part: u32| log_total.map_or(-1.0, |_| catalogue.histories[part as usize].rate.ln());
    let others_only = log_total.is_none() && settings.formula == Formula::Paper && !history.only_itself;
    let mut placer = Placer::new(catalogue, &graph.root().marks, &graph.parts(catalogue), 0);
    let tiling = |parts: Vec<u32>| {
        let (mut ticks, mut symmetries) = (None, Vec::new());
        placer.steps_left = PLACEMENT_STEPS;
        let counted = placer.each(&parts, &mut |placement| {
            ticks.get_or_insert_with(|| placement.ticks(catalogue, &parts));
            symmetries.push(-placement.log_symmetry());
        });
        let probability = match log_total {
            Some(log_total) => counted.map(|()| {
                (parts.iter().map(|&part| score(part)).sum::<f64>() + log_sum(&symmetries) - log_total).exp()
            }),
            None => history.combinations.map(|count| 1.0 / count as f64),
        };
        let part = |(part, tick): (u32, u32)| {
            let known = &catalogue.histories[part as usize];
            Part {
                tick,
                starts: known.pattern.clone(),
                pages: known.makers.iter().map(|maker| catalogue.pages[maker.page].clone()).collect(),
            }
        };
        let mut parts: Vec<Part> = ticks?.into_iter().map(part).collect();
        parts.sort_by_key(|part| part.tick);
        Some(Tiling { probability, parts })
    };
    let candidates =
        best(shared, graph, score).into_iter().filter(|parts| !(others_only && parts.len() == 1));
    let mut tilings: Vec<Tiling> = candidates.filter_map(tiling).collect();
    tilings.sort_by(|a, b| b.probability.unwrap_or(0.0).total_cmp(&a.probability.unwrap_or(0.0)));
    tilings.truncate(LISTED);
    tilings
}

/// One of a state's best combinations: a part, and one of the best of what then remains.
#[derive(Clone, Copy, Default)]
struct Candidate {
    score: f64,
    sum: u64,
    part: u32,
    to: u32,
    place: u32,
}

/// The combinations whose parts' scores add up highest, each ascending.
fn best(shared: &Shared, graph: &Graph, score: impl Fn(u32) -> f64) -> Vec<Vec<u32>> {
    let mut best = vec![vec![Candidate::default()]];
    for state in &graph.states[1..] {
        let mut own = Vec::<Candidate>::new();
        for edge in &state.edges {
            let (gain, number) = (score(edge.part), shared.number(edge.part) as u64);
            for (place, rest) in (0..).zip(&best[edge.to as usize]) {
                let new = Candidate {
                    score: gain + rest.score,
                    sum: rest.sum.wrapping_add(number),
                    part: edge.part,
                    to: edge.to,
                    place,
                };
                if new.score <= own.get(CANDIDATES - 1).map_or(f64::NEG_INFINITY, |last| last.score) {
                    break;
                } else if own.iter().all(|other| other.sum != new.sum) {
                    own.insert(own.partition_point(|other| other.score >= new.score), new);
                    own.truncate(CANDIDATES);
                }
            }
        }
        best.push(own);
    }
    let parts = |first: &Candidate| {
        let chain = std::iter::successors(Some(first), |at| {
            (at.to > 0).then(|| &best[at.to as usize][at.place as usize])
        });
        let mut parts: Vec<u32> = chain.map(|candidate| candidate.part).collect();
        parts.sort_unstable();
        parts
    };
    best[best.len() - 1].iter().map(parts).collect()
}
