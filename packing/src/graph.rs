//! Every way to take a history apart, as a graph of what remains.
//!
//! The earliest start that remains must be some part's earliest start, so only parts placed there are
//! tried. Remainders are shifted to tick 0, and equal ones are one state.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::catalogue::Catalogue;

/// Deeper recursion than this would risk the stack.
const MAX_TRACES: usize = 1000;
/// The steps that a graph may take, unless the budget is higher. A step keeps at most 12 bytes.
const MAX_STEPS: u64 = 50_000_000;

#[derive(Clone, Copy)]
pub(crate) struct Edge {
    /// An index into the catalogue.
    pub(crate) part: u32,
    /// The state that remains without it.
    pub(crate) to: u32,
}

pub(crate) struct State {
    pub(crate) marks: Arc<[u32]>,
    /// By part, ascending.
    pub(crate) edges: Box<[Edge]>,
}

/// Only the states that can be taken apart to the end. Each comes after all that it leads to: the first is
/// empty, and the last is the whole history.
pub(crate) struct Graph {
    pub(crate) states: Vec<State>,
}

/// The graph would pass its limit.
pub(crate) struct TooLarge;

struct Builder<'a> {
    catalogue: &'a Catalogue,
    /// `None` for a dead end.
    seen: FxHashMap<Arc<[u32]>, Option<u32>>,
    states: Vec<State>,
    steps_left: u64,
}

impl Graph {
    /// `None` if nothing tiles `marks`.
    pub(crate) fn new(catalogue: &Catalogue, marks: &[u32], budget: u64) -> Result<Option<Self>, TooLarge> {
        if marks.len() > MAX_TRACES {
            return Err(TooLarge);
        }
        let states = vec![State { marks: [].into(), edges: [].into() }];
        let seen = FxHashMap::from_iter([(Arc::from([]), Some(0))]);
        let mut builder = Builder { catalogue, seen, states, steps_left: budget.max(MAX_STEPS) };
        Ok(builder.state(marks)?.map(|_| Self { states: builder.states }))
    }

    pub(crate) fn root(&self) -> &State {
        &self.states[self.states.len() - 1]
    }

    /// The catalogue's histories that occur in some combination, ascending.
    pub(crate) fn parts(&self, catalogue: &Catalogue) -> Vec<u32> {
        let mut occurs = vec![false; catalogue.histories.len()];
        for edge in self.states.iter().flat_map(|state| &state.edges) {
            occurs[edge.part as usize] = true;
        }
        (0..).zip(occurs).filter(|&(_, occurs)| occurs).map(|(part, _)| part).collect()
    }
}

impl Builder<'_> {
    fn state(&mut self, marks: &[u32]) -> Result<Option<u32>, TooLarge> {
        if let Some(&known) = self.seen.get(marks) {
            return Ok(known);
        }
        let (parts, steps) = self.catalogue.fitting(marks);
        // A state's own memory counts, and so does copying a long remainder for each edge.
        let size = marks.len() as u64;
        self.steps_left = self
            .steps_left
            .checked_sub(steps + 8 + size + parts.len() as u64 * (size / 64))
            .ok_or(TooLarge)?;
        let (mut edges, mut rest) = (Vec::new(), Vec::with_capacity(marks.len()));
        for part in parts {
            let mut taken = self.catalogue.marks(part).iter().peekable();
            rest.clear();
            rest.extend(marks.iter().filter(|&mark| taken.next_if_eq(&mark).is_none()));
            let shift = rest.first().map_or(0, |first: &u32| first & !1);
            for mark in &mut rest {
                *mark -= shift;
            }
            edges.extend(self.state(&rest)?.map(|to| Edge { part, to }));
        }
        let (marks, index) =
            (Arc::<[u32]>::from(marks), (!edges.is_empty()).then_some(self.states.len() as u32));
        self.states.extend(index.map(|_| State { marks: Arc::clone(&marks), edges: edges.into() }));
        self.seen.insert(marks, index);
        Ok(index)
    }
}

/// How many marks are the same as the first.
pub(crate) fn leading(marks: &[u32]) -> usize {
    marks.iter().take_while(|&&mark| mark == marks[0]).count()
}

/// ln Σ exp, so that neither a product of tiny rates nor a huge count leaves the range of a float.
pub(crate) fn log_sum(logs: &[f64]) -> f64 {
    let most = logs.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if most.is_finite() { most + logs.iter().map(|log| (log - most).exp()).sum::<f64>().ln() } else { most }
}
