//! The uniform model where there are too many combinations to list: importance sampling.
//!
//! Placements can be drawn exactly, by the method of Nijenhuis and Wilf, with a probability in proportion to
//! the product of their parts' weights. Dividing by that product, and by the number of placements that the
//! drawn multiset has, leaves every combination equally likely.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::catalogue::Catalogue;
use crate::graph::{Graph, State, leading};
use crate::placements::Placer;
use crate::presence::Presence;
use crate::{Formula, Settings};

const Z: f64 = 1.959_963_985;
/// Trial runs that tune the parts' weights towards drawing combinations evenly, each with this many draws.
const TUNING: (usize, u32) = (2, 400);
/// The steps that counting one drawn combination's placements may take on average.
const STEPS_PER_DRAW: u64 = 20_000;
/// With fewer effective draws than this, an interval could not be trusted.
const LEAST_EFFECTIVE_DRAWS: f64 = 30.0;

/// What is known of a history that has too many combinations to list.
pub(crate) struct Estimate {
    pub(crate) combinations: f64,
    /// By page: the probability, and its 95 % interval unless the page is in no combination.
    pub(crate) pages: Vec<(f64, Option<[f64; 2]>)>,
}

pub(crate) struct Sampler<'a> {
    catalogue: &'a Catalogue,
    graph: &'a Graph,
    /// By part: its weight, and its traces at its earliest start.
    weights: Vec<f64>,
    anchored: Vec<usize>,
    /// By state: the summed weight of its placements.
    totals: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub(crate) fn new(catalogue: &'a Catalogue, graph: &'a Graph) -> Self {
        let anchored = catalogue.histories.iter().map(|known| leading(&known.pattern.marks)).collect();
        let mut sampler = Self {
            catalogue,
            graph,
            weights: vec![1.0; catalogue.histories.len()],
            anchored,
            totals: Vec::new(),
        };
        sampler.add_up();
        sampler
    }

    /// Before any tuning, the number of placements, which no number of combinations passes.
    pub(crate) fn total(&self) -> f64 {
        self.totals[self.totals.len() - 1]
    }

    fn add_up(&mut self) {
        self.totals = vec![1.0];
        for state in &self.graph.states[1..] {
            let mut total = 0.0;
            self.moves(state, |_, _, _, weight| {
                total += weight;
                false
            });
            self.totals.push(total);
        }
    }

    /// Calls `stops` with each part, number of copies, next state and weight, until it says true.
    /// The weight counts a placement once for each earliest trace that the copies hold, over all such traces.
    fn moves(&self, state: &State, mut stops: impl FnMut(u32, usize, u32, f64) -> bool) {
        let earliest = leading(&state.marks);
        for edge in &state.edges {
            let (anchored, each) = (self.anchored[edge.part as usize], self.weights[edge.part as usize]);
            let (mut to, mut weight) = (edge.to, anchored as f64 / earliest as f64);
            for copies in 1.. {
                weight *= each;
                if stops(edge.part, copies, to, weight * self.totals[to as usize]) {
                    return;
                } else if (copies + 1) * anchored > earliest {
                    break;
                }
                let further = &self.graph.states[to as usize].edges;
                let Ok(place) = further.binary_search_by_key(&edge.part, |edge| edge.part) else { break };
                to = further[place].to;
            }
        }
    }

    /// A combination, ascending, and the number of combinations that it stands for.
    fn draw(&self, placer: &mut Placer, random: &mut ChaCha8Rng) -> Option<(Vec<u32>, f64)> {
        let (mut parts, mut at) = (Vec::new(), self.totals.len() - 1);
        while at > 0 {
            let (mut left, mut chosen) = (random.random::<f64>() * self.totals[at], (0, 0, 0));
            self.moves(&self.graph.states[at], |part, copies, to, weight| {
                (left, chosen) = (left - weight, (part, copies, to));
                left < 0.0
            });
            parts.extend(std::iter::repeat_n(chosen.0, chosen.1));
            at = chosen.2 as usize;
        }
        parts.sort_unstable();
        let mut placements = 0.0;
        placer.each(&parts, &mut |_| placements += 1.0)?;
        let stands_for = self.total()
            / placements
            / parts.iter().map(|&part| self.weights[part as usize]).product::<f64>();
        stands_for.is_normal().then_some((parts, stands_for))
    }

    /// Raises the weight of each part that even draws would hold more often than these did.
    fn tune(&mut self, draws: &[(Vec<u32>, f64)]) {
        let mean = draws.iter().map(|draw| draw.1).sum::<f64>() / draws.len() as f64;
        // Both counts start above 0, so that a part that was seldom drawn hardly moves.
        let mut counts = vec![[10.0; 2]; self.weights.len()];
        for (parts, stands_for) in draws {
            for &part in parts {
                let [drawn, due] = &mut counts[part as usize];
                (*drawn, *due) = (*drawn + 1.0, *due + stands_for / mean);
            }
        }
        for (weight, [drawn, due]) in self.weights.iter_mut().zip(counts) {
            *weight *= f64::powf(due / drawn, 0.7);
        }
        self.add_up();
    }

    /// `None` if the draws cost too much, or are too uneven to be trusted. `stream` tells histories apart.
    pub(crate) fn estimate(mut self, settings: &Settings, stream: u64) -> Option<Estimate> {
        let (catalogue, parts) = (self.catalogue, self.graph.parts(self.catalogue));
        let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
        random.set_stream(stream);
        let steps = STEPS_PER_DRAW * u64::from(settings.samples + TUNING.0 as u32 * TUNING.1);
        let mut placer = Placer::new(catalogue, &self.graph.root().marks, &parts, steps);
        for _ in 0..TUNING.0 {
            let draws: Option<Vec<_>> = (0..TUNING.1).map(|_| self.draw(&mut placer, &mut random)).collect();
            self.tune(&draws?);
        }
        let others_only = settings.formula == Formula::Paper && self.graph.root().edges.len() > 1;
        let mut presence = Presence::new(catalogue, settings.formula);
        // With w what a draw stands for and x a page's probability in it: Σw, Σw², and by page Σwx, Σw²x, Σw²x².
        let (mut total, mut squares, mut sums) = (0.0, 0.0, vec![[0.0; 3]; catalogue.pages.len()]);
        for _ in 0..settings.samples {
            let (drawn, w) = self.draw(&mut placer, &mut random)?;
            if !(others_only && drawn.len() == 1) {
                (total, squares) = (total + w, squares + w * w);
                for ([a, b, c], &x) in sums.iter_mut().zip(presence.of(&drawn)) {
                    (*a, *b, *c) = (*a + w * x, *b + w * w * x, *c + w * w * x * x);
                }
            }
        }
        let effective = Some(total * total / squares).filter(|&draws| draws >= LEAST_EFFECTIVE_DRAWS)?;
        let (mut most, mut counted) =
            (vec![0.0_f64; catalogue.pages.len()], Presence::new(catalogue, settings.formula));
        for &part in &parts {
            for (most, &x) in most.iter_mut().zip(counted.of(&[part])) {
                *most = most.max(x);
            }
        }
        let page = |([a, b, c], most): ([f64; 3], f64)| {
            let mean = a / total;
            let variance = (c - 2.0 * mean * b + mean * mean * squares).max(0.0) / (total * total);
            (mean, (most > 0.0).then(|| interval(mean, variance, most / effective, settings.formula)))
        };
        Some(Estimate {
            combinations: total / f64::from(settings.samples),
            pages: sums.into_iter().zip(most).map(page).collect(),
        })
    }
}

/// The normal interval, leaning upwards as Wilson's does, by what draws that were never made could add.
/// `one_draw` is how far one more draw with the page could move the mean.
fn interval(mean: f64, variance: f64, one_draw: f64, formula: Formula) -> [f64; 2] {
    let lean = Z * Z * if mean > 0.0 { (variance / mean).min(one_draw) } else { one_draw } / 2.0;
    let radius = (Z * Z * variance + lean * lean).sqrt().max(1e-12);
    [
        (mean + lean - radius).max(0.0),
        (mean + lean + radius).min(if formula == Formula::Paper { f64::MAX } else { 1.0 }),
    ]
}
