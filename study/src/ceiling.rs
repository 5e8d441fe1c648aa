//! The most that any attack could get from visits' shapes, and a test of whether shapes are all that there is to get.
//!
//! The best rule on shapes names each shape's commonest page. No rule scores more on a sample than that count, and the
//! score of any one rule is binomial. So the upper limit of the count bounds them all.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hash;

use attacks::Score;
use datasets::Dataset;
use serde::{Deserialize, Serialize};

use crate::shapes::Shapes;
use crate::statistics::{binomial_tail, upper_limit};

/// The chance that the ceiling is under the truth.
const RISK: f64 = 0.05;
/// A ceiling as high as this says nothing.
const MEANINGLESS: f64 = 0.95;
const LOOKS: [usize; 4] = [2, 3, 5, 10];
/// A page is nearly alone in a shape if it has this share of the shape's visits, and twice its share of all.
const NEARLY_ALONE: f64 = 1.0 / 3.0;

/// The most that any attacker could get from one visit to these pages, over this network.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ceiling {
    /// The share of visits that it could name, as a one-sided 95 % limit.
    pub accuracy: f64,
    /// How many shapes the visits have.
    pub shapes: usize,
    /// The most that so many shapes can tell of the page.
    pub bits: f64,
    /// The visits that it rests on.
    pub visits: usize,
    /// Those that are to the commonest page of their shape.
    pub named: usize,
    /// Whether visits that lack a few packets were counted with those that do not.
    pub allows_loss: bool,
    /// The pages that are nearly alone in their shape in at least half of their visits.
    pub lone_pages: Vec<String>,
    /// The same limit for an attacker who sees several visits to one page.
    pub looks: Vec<CeilingAtLooks>,
}

/// The ceiling after several looks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CeilingAtLooks {
    /// How many looks.
    pub visits: usize,
    /// As [`Ceiling::accuracy`].
    pub accuracy: f64,
}

/// What one attack shows of a ceiling.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CeilingEvidence {
    pub(crate) ceiling: Ceiling,
    /// The chance of answers as good as its own, if it could tell nothing apart within a shape.
    pub(crate) by_chance: f64,
    /// The page that it stood out on; `None` if it did best over all.
    pub(crate) page: Option<String>,
}

/// A dataset's monitored visits, in order of page.
pub(crate) struct ShapedVisits<'a> {
    visits: Vec<ShapedVisit<'a>>,
    shapes: usize,
    allows_loss: bool,
}

#[derive(Clone, Copy)]
struct ShapedVisit<'a> {
    page: &'a str,
    number: u64,
    shape: usize,
}

impl<'a> ShapedVisits<'a> {
    pub(crate) fn of(dataset: &'a Dataset) -> Self {
        let shapes = Shapes::of(&dataset.monitored().map(|(_, entry)| &entry.visit).collect::<Vec<_>>());
        let mut visits = Vec::new();
        for ((page, entry), &shape) in dataset.monitored().zip(&shapes.of_visits) {
            visits.push(ShapedVisit { page: &dataset.pages[page], number: entry.number, shape });
        }
        Self { visits, shapes: shapes.count, allows_loss: shapes.allows_loss }
    }

    fn by_page(&self) -> impl Iterator<Item = &[ShapedVisit<'a>]> {
        self.visits.chunk_by(|a, b| a.page == b.page)
    }

    /// `None` if there are too many shapes for it to say anything.
    pub(crate) fn ceiling(&self) -> Option<Ceiling> {
        let named = commonest(self.visits.iter().map(|visit| (visit.shape, visit.page)));
        let accuracy = limit(named, self.visits.len());
        if accuracy >= MEANINGLESS {
            return None;
        }
        Some(Ceiling {
            accuracy,
            shapes: self.shapes,
            bits: (self.shapes.min(self.by_page().count()) as f64).log2(),
            visits: self.visits.len(),
            named,
            allows_loss: self.allows_loss,
            lone_pages: self.lone_pages(),
            looks: LOOKS.into_iter().filter_map(|looks| self.at_looks(looks)).collect(),
        })
    }

    /// The ceiling's accuracy on the first `visits` of each page.
    pub(crate) fn limit_on_first(&self, visits: usize) -> f64 {
        let first: Vec<_> = self.by_page().flat_map(|own| own.iter().take(visits)).collect();
        limit(commonest(first.iter().map(|visit| (visit.shape, visit.page))), first.len())
    }

    /// Each page's visits are dealt into groups, and a group shows which shapes it has. `None` if a page has no group.
    fn at_looks(&self, looks: usize) -> Option<CeilingAtLooks> {
        let mut groups = Vec::new();
        for own in self.by_page() {
            if own.len() < looks {
                return None;
            }
            for group in own.chunks_exact(looks) {
                let mut shapes: Vec<usize> = group.iter().map(|visit| visit.shape).collect();
                shapes.sort_unstable();
                groups.push((shapes, group[0].page));
            }
        }
        let count = groups.len();
        Some(CeilingAtLooks { visits: looks, accuracy: limit(commonest(groups), count) })
    }

    fn lone_pages(&self) -> Vec<String> {
        let in_shape = tally(self.visits.iter().map(|visit| visit.shape));
        let mut pages = Vec::new();
        for own in self.by_page() {
            let least_share = NEARLY_ALONE.max(2.0 * own.len() as f64 / self.visits.len() as f64);
            let mut alone = 0;
            for (shape, visits) in tally(own.iter().map(|visit| visit.shape)) {
                if visits as f64 >= least_share * in_shape[&shape] as f64 {
                    alone += visits;
                }
            }
            if 2 * alone >= own.len() {
                pages.push(own[0].page.into());
            }
        }
        pages
    }

    /// Sets the attack's right answers beside those that it would get if its answers were dealt out anew within each shape.
    pub(crate) fn evidence(&self, ceiling: &Ceiling, score: &Score) -> CeilingEvidence {
        let shapes: HashMap<_, _> =
            self.visits.iter().map(|visit| ((visit.page, visit.number), visit.shape)).collect();
        let mut answers = Vec::new();
        for prediction in &score.predictions {
            if let Some(page) = prediction.page.as_deref()
                && let Some(&shape) = shapes.get(&(page, prediction.visit))
            {
                answers.push((shape, page, prediction.guess.as_deref()));
            }
        }
        let in_shape = tally(answers.iter().map(|&(shape, ..)| shape));
        let claims = tally(answers.iter().map(|&(shape, _, guess)| (shape, guess)));
        let mut all = Hits::default();
        let mut pages = BTreeMap::<&str, Hits>::new();
        for &(shape, page, guess) in &answers {
            let chance =
                claims.get(&(shape, Some(page))).copied().unwrap_or(0) as f64 / in_shape[&shape] as f64;
            all.add(guess == Some(page), chance);
            pages.entry(page).or_default().add(guess == Some(page), chance);
        }
        // Half of the risk goes to all pages together, and half is divided among them.
        let by_chance = 2.0 * all.by_chance(score.design_effect);
        let mut evidence = CeilingEvidence { ceiling: ceiling.clone(), by_chance, page: None };
        for (page, hits) in &pages {
            let by_chance = 2.0 * pages.len() as f64 * hits.by_chance(score.design_effect);
            if by_chance < evidence.by_chance {
                evidence.by_chance = by_chance;
                evidence.page = Some((*page).into());
            }
        }
        evidence
    }
}

#[derive(Default)]
struct Hits {
    tested: usize,
    right: usize,
    expected: f64,
}

impl Hits {
    fn add(&mut self, is_right: bool, chance: f64) {
        self.tested += 1;
        self.expected += chance;
        if is_right {
            self.right += 1;
        }
    }

    fn by_chance(&self, design_effect: f64) -> f64 {
        let independent = |count: usize| (count as f64 / design_effect.max(1.0)).round() as usize;
        binomial_tail(
            independent(self.right),
            independent(self.tested),
            self.expected / self.tested.max(1) as f64,
        )
    }
}

/// The ceiling's accuracy if `named` of `visits` are to the commonest page of their shape.
pub(crate) fn limit(named: usize, visits: usize) -> f64 {
    upper_limit(named, visits, RISK)
}

fn tally<T: Eq + Hash>(items: impl IntoIterator<Item = T>) -> HashMap<T, usize> {
    let mut counts = HashMap::new();
    for item in items {
        *counts.entry(item).or_default() += 1;
    }
    counts
}

/// Of all (shape, page), those whose page is the commonest in their shape.
fn commonest<'a, S: Eq + Hash>(visits: impl IntoIterator<Item = (S, &'a str)>) -> usize {
    let mut most = HashMap::<S, usize>::new();
    for ((shape, _), count) in tally(visits) {
        let most = most.entry(shape).or_default();
        *most = count.max(*most);
    }
    most.values().sum()
}

#[cfg(test)]
mod tests {
    use datasets::{Packet, Visit};
    use rand::distr::weighted::WeightedIndex;
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    /// Each page's visits have the shapes that are listed for it.
    fn ceiling(pages: &[Vec<usize>]) -> Option<Ceiling> {
        let mut visits = Vec::new();
        for (page, shapes) in pages.iter().enumerate() {
            for (number, shape) in (0..).zip(shapes) {
                let packets =
                    (0..=*shape as i64).map(|second| Packet { nanos: second * 1_000_000_000, size: 100 });
                visits.push((Some(page.to_string()), number, Visit::new(packets.collect())));
            }
        }
        ShapedVisits::of(&Dataset::from_visits(visits)).ceiling()
    }

    #[test]
    fn a_worked_example() {
        let mut pages = vec![vec![0; 10]; 10];
        pages[0][..4].fill(1);
        pages[9] = vec![2; 10];
        let ceiling = ceiling(&pages).unwrap();
        assert_eq!((ceiling.shapes, ceiling.named, ceiling.visits), (3, 24, 100));
        assert_eq!(ceiling.lone_pages, ["9"]);
        assert_eq!(ceiling.bits, 3_f64.log2());
        // Ten looks tell pages 0 and 9 from the others: 3 of 10 groups.
        assert_eq!(ceiling.looks.last().unwrap().accuracy, limit(3, 10));
    }

    #[test]
    fn visits_that_all_differ_have_no_ceiling() {
        assert!(ceiling(&[(0..20).collect(), (20..40).collect()]).is_none());
    }

    #[test]
    fn it_is_seldom_under_the_best_attacker_and_close_for_four_shapes() {
        const PAGES: usize = 20;
        const RUNS: usize = 1000;
        let mut random = ChaCha8Rng::seed_from_u64(0);
        // From pages that are all alike to pages that keep to one shape; and the tight case of one page to a shape.
        for (pages, bias) in [(PAGES, 0.0), (PAGES, 2.0), (PAGES, 20.0), (PAGES, 1e6), (4, 2.0)] {
            let odds = |page: usize| -> [f64; 4] {
                std::array::from_fn(|shape| if shape == page % 4 { 1.0 + bias } else { 1.0 } / (4.0 + bias))
            };
            let best = |shape: usize| (0..pages).map(|page| odds(page)[shape]).fold(0.0, f64::max);
            let truth = (0..4).map(best).sum::<f64>() / pages as f64;
            let (mut under, mut sum) = (0, 0.0);
            for _ in 0..RUNS {
                let visits = |page| {
                    (&mut random).sample_iter(WeightedIndex::new(odds(page)).unwrap()).take(30).collect()
                };
                let accuracy = ceiling(&(0..pages).map(visits).collect::<Vec<_>>()).unwrap().accuracy;
                sum += accuracy;
                if accuracy < truth {
                    under += 1;
                }
            }
            let slack = sum / RUNS as f64 - truth;
            println!(
                "{pages} pages, bias {bias}: truth {truth:.3}, under it in {under} runs, slack {slack:.3}"
            );
            assert!(20 * under <= RUNS && (slack <= 0.06 || pages < PAGES));
        }
    }
}
