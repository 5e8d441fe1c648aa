//! Runs a caller's attack, which sees visits in a random order, and no test visit's label.

use datasets::Visit;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::Settings;
use crate::classifier::{Classifier, FoldResult, Task};
use crate::error::Error;
use crate::guest::{Fold, Guest, Solve};

/// Apart from the stream that deals the folds.
pub(crate) const ORDER_STREAM: u64 = 1;

pub(crate) fn find<'a>(name: &str, settings: &'a Settings) -> Result<&'a Guest, String> {
    let guest = settings.guests.iter().find(|guest| guest.name == name);
    guest.ok_or_else(|| "it is not among the settings' guests".into())
}

pub(crate) struct Prepared {
    name: &'static str,
    solve: Solve,
    /// Where each visit is in the order that the guest was given. A dataset's own order would give the pages away.
    places: Vec<usize>,
}

impl Prepared {
    pub(crate) fn new(guest: &Guest, visits: &[&Visit], seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        random.set_stream(ORDER_STREAM);
        let mut places: Vec<_> = (0..visits.len()).collect();
        places.shuffle(&mut random);
        let mut shuffled = visits.to_vec();
        for (&place, visit) in places.iter().zip(visits) {
            shuffled[place] = visit;
        }
        Self { name: guest.name, solve: guest.learner.prepare(&shuffled), places }
    }
}

impl Classifier for Prepared {
    fn answer(&self, task: &Task) -> Result<FoldResult, Error> {
        let placed = |visits: &[usize]| visits.iter().map(|&visit| self.places[visit]).collect::<Vec<_>>();
        let mut test = placed(&task.test);
        test.sort_unstable();
        let rows = (self.solve)(Fold {
            train: placed(&task.train),
            labels: task.labels.clone(),
            classes: task.classes,
            test: test.clone(),
            seed: task.random.clone().random(),
        });
        let is_sound = |row: &Vec<f32>| {
            row.len() == task.classes && row.iter().all(|&share| (0.0..=1.001).contains(&share))
        };
        if rows.len() != test.len() || !rows.iter().all(is_sound) {
            let reason = "it must give each test visit a probability from 0 to 1 for each class".into();
            return Err(Error::Unsuited { name: self.name, reason });
        }
        let order = task.classes_in_random_order();
        let guess = |&visit: &usize| {
            let row = &rows[test.partition_point(|&place| place < self.places[visit])];
            task.guess_from_scores(&order, row, row)
        };
        Ok(FoldResult { guesses: task.test.iter().map(guess).collect(), ..FoldResult::default() })
    }
}
