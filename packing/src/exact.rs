//! Every multiset of known histories that tiles a given one.
//!
//! A multiset is known by the sum of its parts' random 128-bit numbers, so one that is reached in several
//! ways is kept once. Two of a billion multisets share a sum with a chance under 1e-20.

use std::sync::Arc;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::Graph;

/// Remainders with up to this many combinations are kept for other histories, up to this many bytes.
const SHARED_COMBINATIONS: usize = 20_000;
const SHARED_BYTES: usize = 400 << 20;

/// The combinations of one remainder. Each is a part and a combination of what remains without it.
pub(crate) struct Combinations {
    sums: Vec<u128>,
    /// For each, its place among those of its group's remainder.
    tails: Vec<u32>,
    groups: Vec<Group>,
}

struct Group {
    /// The place after its last combination.
    end: u32,
    part: u32,
    rest: Arc<Combinations>,
}

pub(crate) type Solved = Vec<(Arc<[u32]>, Arc<Combinations>)>;

/// What earlier histories have solved. It changes only between waves of work, so no result depends on timing.
pub(crate) struct Shared {
    numbers: Vec<u128>,
    solved: FxHashMap<Arc<[u32]>, Arc<Combinations>>,
    bytes: usize,
}

impl Combinations {
    pub(crate) fn len(&self) -> usize {
        self.sums.len()
    }

    /// Puts the parts of combination number `index` into `parts`, ascending.
    pub(crate) fn get(&self, mut index: u32, parts: &mut Vec<u32>) {
        parts.clear();
        let mut at = self;
        while let Some(group) = at.groups.get(at.groups.partition_point(|group| group.end <= index)) {
            parts.push(group.part);
            (index, at) = (at.tails[index as usize], &group.rest);
        }
        parts.sort_unstable();
    }
}

impl Shared {
    pub(crate) fn new(histories: usize) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(0);
        let nothing = Combinations { sums: vec![0], tails: Vec::new(), groups: Vec::new() };
        Self {
            numbers: (0..histories).map(|_| random.random()).collect(),
            solved: FxHashMap::from_iter([([].into(), nothing.into())]),
            bytes: 0,
        }
    }

    /// The number by which a multiset's sum grows with `part`.
    pub(crate) fn number(&self, part: u32) -> u128 {
        self.numbers[part as usize]
    }

    pub(crate) fn keep(&mut self, solved: Solved) {
        for (marks, combinations) in
            solved.into_iter().take_while(|_| self.bytes < SHARED_BYTES).collect::<Solved>()
        {
            // A duplicate counts too: those that were built on it keep it alive.
            self.bytes += 150
                + 4 * marks.len()
                + 20 * combinations.len()
                + size_of::<Group>() * combinations.groups.len();
            self.solved.entry(marks).or_insert(combinations);
        }
    }

    /// The root's combinations and the remainders worth keeping; `None` past `budget` steps.
    pub(crate) fn search(&self, graph: &Graph, mut budget: u64) -> Option<(Arc<Combinations>, Solved)> {
        let mut known: Vec<Option<Arc<Combinations>>> =
            graph.states.iter().map(|state| self.solved.get(&state.marks).cloned()).collect();
        let (mut seen, mut solved) = (FxHashSet::default(), Solved::new());
        for (index, state) in graph.states.iter().enumerate() {
            if known[index].is_some() {
                continue;
            }
            let rests = state
                .edges
                .iter()
                .map(|edge| (edge.part, known[edge.to as usize].as_ref().expect("it comes earlier")));
            let steps: usize = rests.clone().map(|(_, rest)| rest.len()).sum();
            budget = budget.checked_sub(steps as u64)?;
            // Clearing a table costs its capacity, which one large state would leave for all the small ones.
            seen.clear();
            seen.shrink_to(2 * steps);
            let mut new = Combinations { sums: Vec::new(), tails: Vec::new(), groups: Vec::new() };
            for (part, rest) in rests {
                let (number, before) = (self.number(part), new.len());
                for (tail, sum) in (0..).zip(&rest.sums) {
                    if seen.insert(sum.wrapping_add(number)) {
                        new.sums.push(sum.wrapping_add(number));
                        new.tails.push(tail);
                    }
                }
                if new.len() > before {
                    new.groups.push(Group { end: new.len() as u32, part, rest: Arc::clone(rest) });
                }
            }
            new.sums.shrink_to_fit();
            new.tails.shrink_to_fit();
            let new = Arc::new(new);
            if new.len() <= SHARED_COMBINATIONS && self.bytes < SHARED_BYTES {
                solved.push((Arc::clone(&state.marks), Arc::clone(&new)));
            }
            known[index] = Some(new);
        }
        Some((known.pop()??, solved))
    }
}
