//! An attack that the caller brings. It sees visits in a random order, and no test visit's label.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, PoisonError};

use datasets::Visit;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::classifier::{Answer, Classifier, Task};
use crate::{Attack, Error, Settings};

/// Apart from the stream that deals the folds.
const ORDER_STREAM: u64 = 1;

/// One fold's work. Visits are counted as [`Learner::prepare`] was given them.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fold {
    /// The visits to learn from.
    pub train: Vec<usize>,
    /// The class of each.
    pub labels: Vec<usize>,
    /// How many classes there are. In the open world, the last is that of the unmonitored visits.
    pub classes: usize,
    /// The visits to name.
    pub test: Vec<usize>,
    /// For whatever is random in the learning.
    pub seed: u32,
}

/// Learns from a fold's training visits alone, and gives each of its test visits a probability for each class.
pub type Solve = Box<dyn Fn(Fold) -> Vec<Vec<f32>> + Sync>;

/// What a caller's attack does.
pub trait Learner: Send + Sync {
    /// Draws what it needs from each visit on its own.
    fn prepare(&self, visits: &[&Visit]) -> Solve;
}

/// A caller's attack. It runs if it is among [`Settings::guests`] and its [`attack`](Self::attack) is asked for.
#[derive(Clone)]
pub struct Guest {
    attack: Attack,
    learner: Arc<dyn Learner>,
}

impl std::fmt::Debug for Guest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.attack.name())
    }
}

impl Guest {
    /// `None` if a built-in attack has that `name`.
    pub fn new(name: &str, learner: Arc<dyn Learner>) -> Option<Self> {
        Attack::named(name).is_none().then(|| Self { attack: Attack::guest(lasting(name)), learner })
    }

    /// What to ask for.
    pub fn attack(&self) -> Attack {
        self.attack
    }
}

/// Scores hold their attack's name for ever. Each name is leaked once.
fn lasting(name: &str) -> &'static str {
    static NAMES: Mutex<BTreeSet<&str>> = Mutex::new(BTreeSet::new());
    let mut names = NAMES.lock().unwrap_or_else(PoisonError::into_inner);
    let name = names.get(name).copied().unwrap_or_else(|| String::from(name).leak());
    names.insert(name);
    name
}

pub(crate) fn find(attack: Attack, settings: &Settings) -> Result<&Guest, String> {
    let guest = settings.guests.iter().find(|guest| guest.attack.name() == attack.name());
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
        let mut places = Vec::from_iter(0..visits.len());
        places.shuffle(&mut random);
        let mut shuffled = visits.to_vec();
        places.iter().zip(visits).for_each(|(&place, visit)| shuffled[place] = visit);
        Self { name: guest.attack.name(), solve: guest.learner.prepare(&shuffled), places }
    }
}

impl Classifier for Prepared {
    fn answer(&self, task: &Task) -> Result<Answer, Error> {
        let placed = |visits: &[usize]| Vec::from_iter(visits.iter().map(|&visit| self.places[visit]));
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
        Ok(Answer { guesses: task.test.iter().map(guess).collect(), ..Answer::default() })
    }
}
