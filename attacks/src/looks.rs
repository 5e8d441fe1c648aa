//! What an eavesdropper gains from several visits that it knows to be to the same page.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use serde::{Deserialize, Serialize};

use crate::classifier::Guess;
use crate::standing::standings;

const LOOKS: [usize; 5] = [1, 2, 3, 5, 10];
/// Each page's visits are dealt into groups this many times.
const DEALS: usize = 10;

/// An accuracy, and the number of visits that gave it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AtVisits {
    /// The looks at one page, or the visits that a typical page was learned from.
    pub visits: usize,
    /// The share of monitored tests that named the right page.
    pub accuracy: f64,
}

/// `by_page` holds the guesses at each monitored page's held-out visits. It goes up to the typical page's number.
pub(crate) fn accuracies(by_page: &mut [Vec<&Guess>], classes: usize, seed: u64) -> Vec<AtVisits> {
    let mut counts: Vec<usize> = by_page.iter().map(Vec::len).filter(|&count| count > 0).collect();
    counts.sort_unstable();
    let typical = counts.get(counts.len().saturating_sub(1) / 2).copied().unwrap_or(0);
    let mut wanted: Vec<_> =
        LOOKS.map(|looks| looks.min(typical)).into_iter().filter(|&looks| looks > 0).collect();
    wanted.dedup();
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let accuracy = |looks: usize| {
        let mut credit = 0.0;
        let mut groups = 0.0;
        for (page, guesses) in by_page.iter_mut().enumerate() {
            for _ in 0..DEALS {
                guesses.shuffle(&mut random);
                for group in guesses.chunks_exact(looks) {
                    credit += credit_for(page, group, classes);
                    groups += 1.0;
                }
            }
        }
        AtVisits { visits: looks, accuracy: credit / groups }
    };
    wanted.into_iter().map(accuracy).collect()
}

/// 1 for the right answer, and its share of a tie.
fn credit_for(page: usize, group: &[&Guess], classes: usize) -> f64 {
    if let [only] = group {
        return f64::from(only.class == page);
    }
    let standings = standings(group, classes);
    let own = standings[page];
    let tied = standings.iter().filter(|&&other| other == own).count();
    if standings.iter().any(|&other| other > own) { 0.0 } else { 1.0 / tied as f64 }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn where_support_is_tied_the_answers_decide() {
        let answer =
            |class, support: &[(usize, f32)]| Guess { class, support: support.into(), ..Guess::default() };
        for tie in [&[][..], &[(0, 2.0), (1, 2.0)]] {
            let [right, wrong] = [0, 1].map(|class| answer(class, tie));
            assert_eq!(credit_for(0, &[&right, &right, &wrong], 8), 1.0);
            assert_eq!(credit_for(0, &[&right, &wrong], 8), 0.5);
            assert_eq!(credit_for(0, &[&wrong, &wrong], 8), 0.0);
        }
        let unsure = answer(1, &[]);
        assert_eq!(credit_for(0, &[&answer(0, &[(0, 0.1)]), &unsure, &unsure], 8), 1.0);
    }

    #[test]
    fn votes_that_are_right_six_times_in_ten_follow_the_binomial() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let mut vote = |page: usize| {
            let class = if random.random_bool(0.6) { page } else { 1 - page };
            Guess { class, support: vec![(class, 1.0)], ..Guess::default() }
        };
        let guesses = [0, 1].map(|page| (0..20_000).map(|_| vote(page)).collect::<Vec<_>>());
        let found = accuracies(&mut guesses.each_ref().map(|page| page.iter().collect()), 2, 0);
        assert_eq!(found.iter().map(|point| point.visits).collect::<Vec<_>>(), LOOKS);
        for (point, expected) in found.iter().zip([0.6, 0.6, 0.648, 0.6826, 0.7334]) {
            assert!((point.accuracy - expected).abs() < 0.015, "{point:?}");
        }
    }
}
