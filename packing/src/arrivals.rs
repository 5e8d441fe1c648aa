//! The arrivals model, exactly and with no list of combinations.
//!
//! Z sums Π λ^k / k! over placements. Each of a state's n earliest traces belongs to some part, and a part g
//! holds a_g of them, so n·Z(state) = Σ a_g·λ_g·Z(state without g). Those terms, over their sum, are the
//! steps of a chain that draws placements as the model weighs them.

use crate::catalogue::Catalogue;
use crate::graph::{Graph, leading, log_sum};

/// Pages followed through the graph at a time.
const BLOCK: usize = 16;

pub(crate) struct Arrivals {
    /// ln Z of the whole history; -∞ if the prior rules out every combination.
    pub(crate) log_total: f64,
    /// The chance of each edge from its state, state after state.
    chances: Vec<f64>,
}

impl Arrivals {
    pub(crate) fn new(catalogue: &Catalogue, graph: &Graph) -> Self {
        let log_weights: Vec<f64> = catalogue
            .histories
            .iter()
            .map(|known| (leading(&known.pattern.marks) as f64 * known.rate).ln())
            .collect();
        let (mut log_totals, mut chances) = (vec![0.0], Vec::new());
        for state in &graph.states[1..] {
            let start = chances.len();
            chances.extend(
                state.edges.iter().map(|edge| log_weights[edge.part as usize] + log_totals[edge.to as usize]),
            );
            let sum = log_sum(&chances[start..]);
            for log in &mut chances[start..] {
                *log = if sum.is_finite() { (*log - sum).exp() } else { 0.0 };
            }
            log_totals.push(sum - (leading(&state.marks) as f64).ln());
        }
        Self { log_total: log_totals[log_totals.len() - 1], chances }
    }

    /// By page: the probability that some part was its fetch, which is 1 - Z₋ω / Z without the cancellation.
    pub(crate) fn probabilities(&self, catalogue: &Catalogue, graph: &Graph) -> Vec<f64> {
        let parts = graph.parts(catalogue);
        let makers = |part: u32| &catalogue.histories[part as usize].makers;
        let mut pages: Vec<usize> =
            parts.iter().flat_map(|&part| makers(part)).map(|maker| maker.page).collect();
        pages.sort_unstable();
        pages.dedup();
        let (mut probabilities, mut shares) =
            (vec![0.0; catalogue.pages.len()], vec![[0.0; BLOCK]; catalogue.histories.len()]);
        for block in pages.chunks(BLOCK) {
            for &part in &parts {
                let share = |page: &usize| {
                    makers(part)
                        .binary_search_by_key(page, |maker| maker.page)
                        .ok()
                        .map(|place| makers(part)[place].share)
                };
                shares[part as usize] =
                    std::array::from_fn(|lane| block.get(lane).and_then(share).unwrap_or(0.0));
            }
            let (mut present, mut chances) =
                (Vec::<[f64; BLOCK]>::with_capacity(graph.states.len()), self.chances.iter());
            for state in &graph.states {
                let mut sums = [0.0; BLOCK];
                for (edge, chance) in state.edges.iter().zip(&mut chances) {
                    for ((sum, share), later) in
                        sums.iter_mut().zip(&shares[edge.part as usize]).zip(&present[edge.to as usize])
                    {
                        *sum += chance * (later + share * (1.0 - later));
                    }
                }
                present.push(sums);
            }
            for (&page, chance) in block.iter().zip(present[present.len() - 1]) {
                probabilities[page] = chance.min(1.0);
            }
        }
        probabilities
    }
}
