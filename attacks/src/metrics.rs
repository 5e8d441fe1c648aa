use serde::{Deserialize, Serialize};

/// The normal quantile of a two-sided 95 % interval.
pub(crate) const Z: f64 = 1.959_963_985;

/// Successes among trials.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    /// The successes.
    pub hits: usize,
    /// The trials.
    pub trials: usize,
}

impl Tally {
    pub(crate) fn add(&mut self, hit: bool) {
        if hit {
            self.hits += 1;
        }
        self.trials += 1;
    }

    /// `None` without trials.
    pub fn share(self) -> Option<f64> {
        (self.trials > 0).then(|| self.hits as f64 / self.trials as f64)
    }

    /// Wilson's 95 % interval, for independent trials.
    pub fn interval(self) -> [f64; 2] {
        self.interval_with(1.0)
    }

    /// The same for trials whose share varies `design_effect` times as much, and so count as that many times fewer.
    pub fn interval_with(self, design_effect: f64) -> [f64; 2] {
        let Some(share) = self.share() else { return [0.0, 1.0] };
        let trials = self.trials as f64 / design_effect;
        let centre = share + Z * Z / (2.0 * trials);
        let radius = Z * (share * (1.0 - share) / trials + Z * Z / (4.0 * trials * trials)).sqrt();
        let scale = 1.0 + Z * Z / trials;
        [((centre - radius) / scale).clamp(0.0, share), ((centre + radius) / scale).clamp(share, 1.0)]
    }
}

impl std::iter::Sum for Tally {
    fn sum<I: Iterator<Item = Self>>(tallies: I) -> Self {
        tallies.fold(Self::default(), |a, b| Self { hits: a.hits + b.hits, trials: a.trials + b.trials })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wilson_intervals_are_newcombes_worked_values() {
        for (hits, trials, expected) in [(81, 263, [0.2553, 0.3662]), (0, 20, [0.0, 0.1611])] {
            let interval = Tally { hits, trials }.interval();
            assert!(interval.iter().zip(expected).all(|(ours, theirs)| (ours - theirs).abs() < 1e-4));
        }
    }
}
