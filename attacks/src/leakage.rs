//! The mutual information between the page and a network's last layer, by Ross's nearest-neighbour estimator
//! (PLoS ONE 2014) as DeepSE-WF uses it.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The neighbours are a quarter of a class's other visits, within these.
const NEIGHBOURS: std::ops::RangeInclusive<usize> = 1..=5;
/// The work grows with the square of the visits.
const MOST_VISITS: usize = 4000;

/// How much a visit gives away about its page.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Leakage {
    /// An estimate of what this network extracts. A better one could extract more.
    pub bits: f64,
    /// The most there could be: the entropy of the tested visits' pages.
    pub most_bits: f64,
}

impl Leakage {
    /// From held-out visits, in order of class: each one's class and the network's probabilities for it.
    pub(crate) fn estimate(visits: &[(usize, &[f32])]) -> Option<Self> {
        let kept = visits.len().min(MOST_VISITS);
        // Between their roots, distances are Hellinger's.
        let point = |place: usize| {
            let (class, probabilities) = visits[place * visits.len() / kept];
            (class, probabilities.iter().map(|probability| probability.sqrt()).collect::<Vec<_>>())
        };
        let mut points: Vec<(usize, Vec<f32>)> = (0..kept).map(point).collect();
        points.sort_by_key(|point| point.0);
        let classes: Vec<&[(usize, Vec<f32>)]> =
            points.chunk_by(|a, b| a.0 == b.0).filter(|class| class.len() > 1).collect();
        if classes.len() < 2 {
            return None;
        }
        let all: usize = classes.iter().map(|class| class.len()).sum();
        let nats = |own: usize, point: &[f32]| {
            let to_class = |class: &&[(usize, Vec<f32>)]| {
                class.iter().map(|other| distance(point, &other.1)).collect::<Vec<_>>()
            };
            let mut distances: Vec<Vec<f32>> = classes.iter().map(to_class).collect();
            distances[own].sort_by(f32::total_cmp);
            // The nearest of all is the point itself. Ties count on both sides, so that alike visits do no harm.
            let neighbours = ((distances[own].len() - 1) / 4).clamp(*NEIGHBOURS.start(), *NEIGHBOURS.end());
            let reach = distances[own][neighbours];
            let within =
                |distances: &Vec<f32>| distances.iter().filter(|&&distance| distance <= reach).count();
            let near_own = within(&distances[own]) - 1;
            let near_any = distances.iter().map(within).sum::<usize>() - 1;
            digamma(all) - digamma(distances[own].len()) + digamma(near_own) - digamma(near_any)
        };
        let of_class = |own: usize| classes[own].iter().map(|point| nats(own, &point.1)).sum::<f64>();
        let sums: Vec<f64> = (0..classes.len()).into_par_iter().map(of_class).collect();
        let shares = classes.iter().map(|class| class.len() as f64 / all as f64);
        let most_bits: f64 = shares.map(|share| -share * share.log2()).sum();
        let bits = sums.iter().sum::<f64>() / all as f64 / std::f64::consts::LN_2;
        Some(Self { bits: bits.clamp(0.0, most_bits), most_bits })
    }
}

fn distance(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Less Euler's constant, which cancels.
fn digamma(number: usize) -> f64 {
    (1..number).map(|term| 1.0 / term as f64).sum()
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_noisy_channel_has_its_textbook_capacity() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        // One of eight symbols, which is replaced by a random one with the chance `noise`.
        for (noise, expected) in [(0.0, 3.0), (0.5, 0.783), (1.0, 0.0)] {
            let receive = |visit: usize| {
                let symbol = if random.random_bool(noise) { random.random_range(0..8) } else { visit / 200 };
                (0..8).map(|class| f32::from(class == symbol)).collect::<Vec<_>>()
            };
            let received: Vec<Vec<f32>> = (0..1600).map(receive).collect();
            let visits: Vec<_> =
                received.iter().enumerate().map(|(visit, point)| (visit / 200, &point[..])).collect();
            let Leakage { bits, most_bits } = Leakage::estimate(&visits).unwrap();
            assert!((bits - expected).abs() < 0.1 && most_bits == 3.0, "{noise}: {bits}");
        }
    }
}
