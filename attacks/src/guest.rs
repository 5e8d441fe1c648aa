//! An attack that the caller brings.

use std::sync::Arc;

use datasets::Visit;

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

/// A caller's attack. It runs if it is among [`Settings::guests`](crate::Settings::guests) and its [`attack`](Self::attack) is asked for.
#[derive(Clone)]
pub struct Guest {
    pub(crate) name: &'static str,
    pub(crate) learner: Arc<dyn Learner>,
}

impl std::fmt::Debug for Guest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        formatter.write_str(self.name)
    }
}
