//! The ways to shift the parts of one combination so that they make up the history.

use crate::catalogue::Catalogue;

/// One way to put a part within the history.
struct Position {
    tick: u32,
    /// Each of the history's distinct marks that it takes, by index, and how many of it.
    takes: Box<[(usize, u32)]>,
}

pub(crate) struct Placer {
    /// The history's distinct marks, and how many of each are still free.
    marks: Vec<u32>,
    free: Vec<u32>,
    /// By part; empty for one that occurs in no combination.
    positions: Vec<Vec<Position>>,
    pub(crate) steps_left: u64,
}

/// A way to place a combination.
pub(crate) struct Placement<'a> {
    /// The parts of several traces, each with its position's index. Equal ones are adjacent.
    chosen: &'a [(u32, usize)],
    placer: &'a Placer,
}

impl Placer {
    pub(crate) fn new(catalogue: &Catalogue, history: &[u32], parts: &[u32], steps: u64) -> Self {
        let (marks, free): (Vec<u32>, Vec<u32>) =
            history.chunk_by(|a, b| a == b).map(|run| (run[0], run.len() as u32)).unzip();
        let mut positions: Vec<Vec<Position>> = catalogue.histories.iter().map(|_| Vec::new()).collect();
        // A part of one trace fills whatever is left, in one way only.
        for (&part, own) in
            parts.iter().map(|part| (part, catalogue.marks(*part))).filter(|(_, own)| own.len() > 1)
        {
            let at = |&anchor: &u32| {
                let shift = anchor.checked_sub(own[0]).filter(|shift| shift % 2 == 0)?;
                let take = |run: &[u32]| {
                    Some((marks.binary_search(&(run[0] + shift)).ok()?, run.len() as u32))
                        .filter(|&(index, count)| count <= free[index])
                };
                Some(Position {
                    tick: shift / 2,
                    takes: own.chunk_by(|a, b| a == b).map(take).collect::<Option<_>>()?,
                })
            };
            positions[part as usize] = marks.iter().filter_map(at).collect();
        }
        Self { marks, free, positions, steps_left: steps }
    }

    /// Calls `visit` with each placement of `parts`, which ascend. `None` if the steps run out.
    pub(crate) fn each(&mut self, parts: &[u32], visit: &mut impl FnMut(Placement)) -> Option<()> {
        // The largest first, since they have the fewest positions.
        let long = parts.iter().rev().filter(|&&part| !self.positions[part as usize].is_empty());
        self.place(&mut long.map(|&part| (part, 0)).collect::<Vec<_>>(), 0, visit)
    }

    fn place(
        &mut self,
        chosen: &mut [(u32, usize)],
        next: usize,
        visit: &mut impl FnMut(Placement),
    ) -> Option<()> {
        let Some(&(part, _)) = chosen.get(next) else {
            visit(Placement { chosen, placer: self });
            return Some(());
        };
        let first = chosen[..next].last().filter(|earlier| earlier.0 == part).map_or(0, |earlier| earlier.1);
        for position in first..self.positions[part as usize].len() {
            self.steps_left = self.steps_left.checked_sub(1)?;
            let takes = &self.positions[part as usize][position].takes;
            if takes.iter().all(|&(index, count)| count <= self.free[index]) {
                for &(index, count) in takes {
                    self.free[index] -= count;
                }
                chosen[next].1 = position;
                let finished = self.place(chosen, next + 1, visit);
                for &(index, count) in &self.positions[part as usize][position].takes {
                    self.free[index] += count;
                }
                finished?;
            }
        }
        Some(())
    }
}

impl Placement<'_> {
    /// ln Π k!, where k is how often the same part lies at the same tick.
    pub(crate) fn log_symmetry(&self) -> f64 {
        let repeats = self
            .chosen
            .chunk_by(|a, b| a == b)
            .map(|run| run.len() as u32)
            .chain(self.placer.free.iter().copied());
        repeats.flat_map(|count| 2..=count).map(|factor| f64::from(factor).ln()).sum()
    }

    /// Each of `parts` with its tick.
    pub(crate) fn ticks(&self, catalogue: &Catalogue, parts: &[u32]) -> Vec<(u32, u32)> {
        let mut ticks: Vec<_> = self
            .chosen
            .iter()
            .map(|&(part, position)| (part, self.placer.positions[part as usize][position].tick))
            .collect();
        for (&mark, &count) in self.placer.marks.iter().zip(&self.placer.free) {
            let single = parts.iter().find(|&&part| catalogue.marks(part) == [mark % 2]);
            ticks.extend(single.into_iter().flat_map(|&part| vec![(part, mark / 2); count as usize]));
        }
        ticks
    }
}
