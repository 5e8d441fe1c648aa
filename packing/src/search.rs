//! Every multiset of known histories that tiles a given one.
//!
//! The earliest start that is left must be some part's earliest start, so only parts placed there are
//! tried. What remains is looked up, shifted to tick 0, among the remainders already solved.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::catalogue::Catalogue;

/// Deeper recursion than this would risk the stack, and no such search finishes.
const MAX_TRACES: usize = 500;

/// Indexes into the catalogue, ascending, with repeats.
pub(crate) type Combination = Box<[u32]>;

/// `None` if the search passes `budget` steps.
pub(crate) fn combinations(catalogue: &Catalogue, marks: &[u32], budget: u64) -> Option<Rc<[Combination]>> {
    let mut search = Search { catalogue, solved: FxHashMap::default(), steps_left: budget };
    (marks.len() <= MAX_TRACES).then(|| search.solve(marks.to_vec()))?
}

struct Search<'a> {
    catalogue: &'a Catalogue,
    solved: FxHashMap<Vec<u32>, Rc<[Combination]>>,
    steps_left: u64,
}

impl Search<'_> {
    fn solve(&mut self, marks: Vec<u32>) -> Option<Rc<[Combination]>> {
        if marks.is_empty() {
            return Some([Combination::default()].into());
        } else if let Some(known) = self.solved.get(&marks) {
            return Some(Rc::clone(known));
        }
        let mut found = Vec::new();
        let short_enough =
            self.catalogue.histories.iter().take_while(|part| part.pattern.traces() <= marks.len());
        for (index, part) in (0..).zip(short_enough) {
            self.steps_left = self.steps_left.checked_sub(1)?;
            let Some(rest) = remove(&marks, &part.pattern.marks) else { continue };
            let tails = self.solve(rest)?;
            self.steps_left = self.steps_left.checked_sub(tails.len() as u64)?;
            found.extend(tails.iter().map(|tail| {
                let (before, after) = tail.split_at(tail.partition_point(|&other| other < index));
                Combination::from([before, &[index], after].concat())
            }));
        }
        found.sort_unstable();
        found.dedup();
        Some(Rc::clone(self.solved.entry(marks).or_insert(found.into())))
    }
}

/// What is left of `marks`, shifted to tick 0, once `part` has taken the earliest mark and its others.
fn remove(marks: &[u32], part: &[u32]) -> Option<Vec<u32>> {
    if marks[0] != part[0] {
        return None;
    }
    let mut wanted = part.iter().peekable();
    let mut rest: Vec<u32> =
        marks.iter().copied().filter(|mark| wanted.next_if_eq(&mark).is_none()).collect();
    let shift = rest.first().map_or(0, |first| first & !1);
    rest.iter_mut().for_each(|mark| *mark -= shift);
    wanted.peek().is_none().then_some(rest)
}
