//! The open world's rates, and Wang's r-precision (IEEE S&P 2020).

use serde::{Deserialize, Serialize};

use crate::Settings;
use crate::classifier::Guess;
use crate::metrics::{Tally, Z};

/// About how many points a curve keeps.
const CURVE_POINTS: usize = 100;

/// The rates when only answers of some confidence or more count.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CurvePoint {
    /// That confidence.
    pub threshold: f32,
    /// The true positive rate.
    pub recall: f64,
    /// The false positive rate.
    pub fpr: f64,
    /// The share of alarms that name the right page, in the test's own mix of visits.
    pub precision: f64,
    /// The same at the base rate.
    pub r_precision: f64,
}

/// The most that an attack can find if it may raise some false alarms.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reach {
    /// The rate of false alarms allowed.
    pub max_fpr: f64,
    /// The monitored visits given their own page, at the best threshold within that.
    pub found: Tally,
    /// The same at the best threshold whose false alarms may, at 95 %, be within it.
    pub found_at_most: Tally,
}

impl Reach {
    /// Takes in the rules between two thresholds: an attacker can draw lots between them.
    fn include(&mut self, stricter: Alarms, laxer: Alarms) {
        let trials = laxer.unfounded.trials as f64;
        let allowed = self.max_fpr * trials;
        let margin = Z * (allowed * (1.0 - self.max_fpr)).sqrt();
        for (found, allowed) in [(&mut self.found, allowed), (&mut self.found_at_most, allowed + margin)] {
            let spare = allowed + 1e-9 - stricter.unfounded.hits as f64;
            if spare >= 0.0 {
                let share = (spare / (laxer.unfounded.hits - stricter.unfounded.hits) as f64).min(1.0);
                let gained = share * (laxer.right.hits - stricter.right.hits) as f64;
                found.hits = found.hits.max(stricter.right.hits + gained as usize);
            }
        }
    }
}

/// How an attack did where most visits are to pages that it does not watch for.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct OpenWorld {
    /// The share of monitored visits that were given their own page.
    pub tpr: f64,
    /// Its 95 % interval.
    pub tpr_interval: [f64; 2],
    /// The share of monitored visits that were given another monitored page.
    pub wpr: f64,
    /// The share of unmonitored visits that were given any monitored page.
    pub fpr: f64,
    /// Its 95 % interval.
    pub fpr_interval: [f64; 2],
    /// The share of alarms that name the right page, in the test's own mix of visits.
    pub precision: f64,
    /// The same if people make `base_rate` unmonitored visits for each monitored one.
    pub r_precision: f64,
    /// A cautious lower limit of that, which no small test can make perfect.
    pub r_precision_lower: f64,
    /// What a verdict judges.
    pub reach: Reach,
    /// From the surest answers to all of them.
    pub curve: Vec<CurvePoint>,
}

/// Right and wrong pages among the monitored visits, and false alarms among the others.
#[derive(Clone, Copy)]
struct Alarms {
    right: Tally,
    wrong: Tally,
    unfounded: Tally,
}

fn ratio(part: f64, whole: f64) -> f64 {
    if part > 0.0 { part / whole } else { 0.0 }
}

impl Alarms {
    fn raise(&mut self, label: usize, guess: usize, unmonitored: usize) {
        match guess {
            _ if guess == unmonitored => {}
            _ if label == unmonitored => self.unfounded.hits += 1,
            _ if guess == label => self.right.hits += 1,
            _ => self.wrong.hits += 1,
        }
    }

    fn rates(self) -> [f64; 3] {
        [self.right, self.wrong, self.unfounded].map(|tally| tally.share().unwrap_or(0.0))
    }

    fn point(self, threshold: f32, base_rate: f64) -> CurvePoint {
        let [recall, wpr, fpr] = self.rates();
        let precision =
            ratio(self.right.hits as f64, (self.right.hits + self.wrong.hits + self.unfounded.hits) as f64);
        CurvePoint {
            threshold,
            recall,
            fpr,
            precision,
            r_precision: ratio(recall, recall + wpr + base_rate * fpr),
        }
    }
}

impl OpenWorld {
    /// `outcomes` are each tested visit's true class and the guess at it.
    pub(crate) fn new(
        outcomes: &[(usize, &Guess)],
        unmonitored: usize,
        settings: &Settings,
        design_effect: f64,
    ) -> Self {
        let base_rate = settings.base_rate;
        let others = outcomes.iter().filter(|&&(label, _)| label == unmonitored).count();
        let [monitored, others] = [outcomes.len() - others, others].map(|trials| Tally { hits: 0, trials });
        let none = Alarms { right: monitored, wrong: monitored, unfounded: others };
        let mut alarms = none;
        for &(label, guess) in outcomes {
            alarms.raise(label, guess.class, unmonitored);
        }

        let mut by_confidence = outcomes.to_vec();
        by_confidence.sort_by(|a, b| b.1.confidence.total_cmp(&a.1.confidence));
        let mut reach = Reach { max_fpr: settings.max_fpr, found: monitored, found_at_most: monitored };
        reach.include(none, alarms);
        let mut raised = none;
        let mut curve = Vec::new();
        let mut since = 0;
        let levels: Vec<_> = by_confidence.chunk_by(|a, b| a.1.confidence == b.1.confidence).collect();
        for (index, level) in levels.iter().enumerate() {
            let stricter = raised;
            for &(label, guess) in *level {
                raised.raise(
                    label,
                    guess.ranking.iter().copied().find(|&class| class != unmonitored).unwrap_or(unmonitored),
                    unmonitored,
                );
            }
            reach.include(stricter, raised);
            since += level.len();
            if since * CURVE_POINTS >= outcomes.len() || index + 1 == levels.len() {
                curve.push(raised.point(level[0].1.confidence, base_rate));
                since = 0;
            }
        }

        let [tpr, wpr, fpr] = alarms.rates();
        let fpr_interval = alarms.unfounded.interval_with(design_effect);
        let margin =
            |rate: f64| Z * (design_effect * rate * (1.0 - rate) / monitored.trials.max(1) as f64).sqrt();
        let CurvePoint { precision, r_precision, .. } = alarms.point(0.0, base_rate);
        let r_precision_lower =
            ratio(tpr - margin(tpr), tpr + margin(tpr) + wpr + margin(wpr) + base_rate * fpr_interval[1]);
        Self {
            tpr,
            tpr_interval: alarms.right.interval_with(design_effect),
            wpr,
            fpr,
            fpr_interval,
            precision,
            r_precision,
            r_precision_lower,
            reach,
            curve,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn worked_rates() {
        let guess =
            |class, confidence| Guess { class, ranking: vec![class, 0], confidence, support: Vec::new() };
        let right = guess(0, 0.9);
        let wrong = guess(1, 0.8);
        let miss = guess(2, 0.1);
        // Of 100 monitored visits 80 are right and 5 wrong; of 200 others 2 raise an alarm.
        let outcomes = [
            vec![(0, &right); 80],
            vec![(0, &wrong); 5],
            vec![(0, &miss); 15],
            vec![(2, &wrong); 2],
            vec![(2, &miss); 198],
        ]
        .concat();
        let rates = OpenWorld::new(&outcomes, 2, &Settings { max_fpr: 0.5, ..Settings::default() }, 1.0);
        // 98 more false alarms are allowed, of the 198 that would bring the last 15 visits; or 111.9 at most.
        assert_eq!([rates.reach.found.hits, rates.reach.found_at_most.hits], [87, 88]);
        assert_eq!([rates.tpr, rates.wpr, rates.fpr, rates.precision], [0.8, 0.05, 0.01, 80.0 / 87.0]);
        assert!((rates.r_precision - 0.8 / 1.05).abs() < 1e-12);
        // (0.8 - 0.0784) / (0.8 + 0.0784 + 0.05 + 0.0427 + 20 * 0.03572)
        assert!((rates.r_precision_lower - 0.4281).abs() < 1e-3, "{}", rates.r_precision_lower);
        assert_eq!(
            rates.curve.iter().map(|point| [point.recall, point.fpr]).collect::<Vec<_>>(),
            [[0.8, 0.0], [0.8, 0.01], [0.95, 1.0]]
        );
    }
}
