//! Feghhi and Leith's F-distance (IEEE TIFS 2016): how much of the best time warp is not one-to-one.
//!
//! The cells of one antidiagonal do not depend on each other, so they are computed side by side. Each
//! carries its path's count along, so no path is stored or traced back.

use networks::vectorised;

/// w: the band's half-width, as a share of the shorter sequence.
const WINDOW: f64 = 0.2;
const LANES: usize = 4;

/// The slope at each time, by the paper's formula: ((t[i] - t[i-1]) + (t[i+1] - t[i-1])) / 2.
pub(crate) fn slopes(times: &[f64]) -> Vec<f64> {
    let slope = |index: usize| {
        let (before, after) = (times[index.saturating_sub(1)], times[(index + 1).min(times.len() - 1)]);
        ((times[index] - before) + (after - before)) / 2.0
    };
    (0..times.len()).map(slope).collect()
}

fn half_width(n: usize, m: usize) -> usize {
    ((WINDOW * n.min(m) as f64) as usize).max(n.abs_diff(m))
}

/// About how many cells [`f_distance`] computes for these lengths.
pub(crate) fn cells(n: usize, m: usize) -> f64 {
    n.min(m) as f64 * (2 * half_width(n, m) + 1).min(n.max(m)) as f64
}

/// One antidiagonal, indexed by i + 1.
#[derive(Clone)]
struct Diagonal {
    costs: Vec<f64>,
    /// Twice the points in runs so far, plus 1 while the last point is in none.
    counts: Vec<u64>,
}

impl Diagonal {
    #[inline(always)]
    fn part(&self, from: usize, length: usize) -> (&[f64], &[u64]) {
        (&self.costs[from..][..length], &self.counts[from..][..length])
    }
}

/// 0 for equal sequences, and up to 1. On a tie the path takes the diagonal, so it never turns a corner.
pub(crate) fn f_distance(a: &[f64], b: &[f64]) -> f32 {
    interrupt::check();
    let [n, m] = [a.len(), b.len()];
    let width = half_width(n, m);
    if n == 0 || m == 0 {
        return f32::from(n != m);
    }
    // Whole vectors may run past the end of an antidiagonal; nothing reads what they leave there.
    let a: Vec<f64> = a.iter().copied().chain([0.0; LANES]).collect();
    let reversed: Vec<f64> = b.iter().rev().copied().chain([0.0; LANES]).collect();
    let empty = Diagonal { costs: vec![f64::INFINITY; n + 2 + LANES], counts: vec![0; n + 2 + LANES] };
    let [mut before, mut last, mut next] = [&mut empty.clone(), &mut empty.clone(), &mut { empty }];
    before.costs[0] = 0.0;
    vectorised(
        #[inline(always)]
        || {
            for sum in 0..n + m - 1 {
                let low = sum.saturating_sub(m - 1).max(sum.saturating_sub(width).div_ceil(2));
                let end = n.min(sum + 1).min((sum + width) / 2 + 1);
                let length = end.saturating_sub(low).next_multiple_of(LANES);
                step(&a[low..][..length], &reversed[m - 1 + low - sum..][..length], before, last, next, low);
                (next.costs[low], next.costs[end + 1]) = (f64::INFINITY, f64::INFINITY);
                std::mem::swap(&mut before, &mut last);
                std::mem::swap(&mut last, &mut next);
            }
        },
    );
    (last.counts[n] / 2) as f32 / (n + m) as f32
}

#[inline(always)]
fn step(a: &[f64], b: &[f64], before: &Diagonal, last: &Diagonal, next: &mut Diagonal, low: usize) {
    let length = a.len();
    let ((across, across_counts), b) = (before.part(low, length), &b[..length]);
    let ((above, above_counts), (beside, beside_counts)) =
        (last.part(low, length), last.part(low + 1, length));
    let (costs, counts) = (&mut next.costs[low + 1..][..length], &mut next.counts[low + 1..][..length]);
    for at in 0..length {
        let (across, above, beside) = (across[at], above[at], beside[at]);
        let straight = if above < beside { above } else { beside };
        let count = pick(above < beside, above_counts[at], beside_counts[at]);
        // A straight step puts this point in a run, and the one before it too if that was in none.
        counts[at] =
            pick(straight < across, count.wrapping_add(2).wrapping_add(count & 1), across_counts[at] | 1);
        costs[at] = (a[at] - b[at]) * (a[at] - b[at]) + if straight < across { straight } else { across };
    }
}

/// An `if` would become a branch around a load, and the loop would not be vectorised.
#[inline(always)]
fn pick(condition: bool, yes: u64, no: u64) -> u64 {
    no ^ (yes ^ no) & u64::from(condition).wrapping_neg()
}
#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    fn of_path(path: &[(usize, usize)]) -> f32 {
        let in_run = |index: usize| {
            [index.wrapping_sub(1), index + 1]
                .iter()
                .filter_map(|&other| path.get(other))
                .any(|other| other.0 == path[index].0 || other.1 == path[index].1)
        };
        let (n, m) = path[path.len() - 1];
        (0..path.len()).filter(|&index| in_run(index)).count() as f32 / (n + m) as f32
    }

    /// The whole table, and then the path back through it.
    fn by_the_book(a: &[f64], b: &[f64]) -> f32 {
        let mut table = vec![vec![f64::INFINITY; b.len() + 1]; a.len() + 1];
        table[0][0] = 0.0;
        let best = |table: &Vec<Vec<f64>>, (i, j): (usize, usize)| {
            [(i - 1, j - 1), (i, j - 1), (i - 1, j)]
                .into_iter()
                .min_by(|x, y| table[x.0][x.1].total_cmp(&table[y.0][y.1]))
                .unwrap()
        };
        for (i, j) in (1..=a.len())
            .flat_map(|i| (1..=b.len()).map(move |j| (i, j)))
            .filter(|(i, j)| i.abs_diff(*j) <= half_width(a.len(), b.len()))
        {
            let from = best(&table, (i, j));
            table[i][j] = (a[i - 1] - b[j - 1]).powi(2) + table[from.0][from.1];
        }
        let mut path: Vec<_> =
            std::iter::successors(Some((a.len(), b.len())), |&at| (at != (1, 1)).then(|| best(&table, at)))
                .collect();
        path.reverse();
        of_path(&path)
    }

    #[test]
    fn the_papers_path_and_slopes() {
        assert_eq!(of_path(&[(1, 1), (2, 2), (2, 3), (3, 4), (4, 4), (5, 4), (6, 5), (7, 6)]), 5.0 / 13.0);
        assert_eq!(
            f_distance(&[1.0, 2.0, 3.0, 3.0, 3.0, 4.0, 5.0], &[1.0, 2.0, 2.0, 3.0, 4.0, 5.0]),
            5.0 / 13.0
        );
        assert_eq!(slopes(&[0.0, 2.0, 8.0]), [1.0, 5.0, 6.0]);
    }

    #[test]
    fn agrees_with_tracing_the_path_back() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..2000 {
            let (longest, levels) = ([4, 60][case % 2], [3, 1000][case / 2 % 2]);
            let [a, b] = [0, 1].map(|_| {
                (0..random.random_range(1..longest))
                    .map(|_| f64::from(random.random_range(0..levels)))
                    .collect::<Vec<_>>()
            });
            assert_eq!((f_distance(&a, &b), f_distance(&a, &a)), (by_the_book(&a, &b), 0.0), "{a:?} {b:?}");
        }
    }
}
