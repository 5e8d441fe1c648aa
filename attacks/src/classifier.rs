use rand_chacha::ChaCha8Rng;

use crate::Error;

/// One fold's work. The test visits' labels are not in it, so no attack can see them.
pub(crate) struct Task {
    /// Indexes of visits, in a seeded random order: whichever comes first may win a tie.
    pub(crate) train: Vec<usize>,
    /// The class of each of `train`.
    pub(crate) labels: Vec<usize>,
    pub(crate) classes: usize,
    pub(crate) test: Vec<usize>,
    pub(crate) random: ChaCha8Rng,
}

/// What an attack made of one fold.
#[derive(Default)]
pub(crate) struct Answer {
    /// A class for each test visit.
    pub(crate) guesses: Vec<usize>,
    /// The parameters that it chose or was given.
    pub(crate) parameters: Vec<(&'static str, f64)>,
    pub(crate) warnings: Vec<String>,
}

/// An attack that has drawn its features from every visit, each visit on its own.
pub(crate) trait Classifier: Sync {
    /// Learns from the training visits, then names the test visits.
    fn answer(&self, task: &Task) -> Result<Answer, Error>;
}
