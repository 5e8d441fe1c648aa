//! What several guesses at one visit add up to.

use crate::classifier::Guess;

/// Ordered by support, and then by answers.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub(crate) struct Standing {
    pub(crate) support: f32,
    /// Neighbours at equal distances give equal support, or none, though the attack still chose among them.
    answers: usize,
}

/// What several guesses together make of each class.
pub(crate) fn standings(guesses: &[&Guess], classes: usize) -> Vec<Standing> {
    let mut standings = vec![Standing::default(); classes];
    for guess in guesses {
        standings[guess.class].answers += 1;
        for &(class, support) in &guess.support {
            standings[class].support += support;
        }
    }
    standings
}
