//! Which visit comes next. No clock, no I/O.

use std::collections::{HashMap, HashSet, VecDeque};

use datasets::{Attempt, Status};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

/// Attempts at one visit in one run.
const MAX_ATTEMPTS: u32 = 3;

/// One visit to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Task {
    pub(super) page: u64,
    pub(super) visit: u64,
}

/// The visits still to make: round after round, each in a new order, so that time tells no page apart.
pub(super) struct Plan {
    waiting: VecDeque<Task>,
    failures: HashMap<Task, u32>,
}

impl Plan {
    pub(super) fn new(pages: u64, visits: u64, seed: u64, earlier: &[Attempt]) -> Self {
        let done: HashSet<Task> = earlier
            .iter()
            .filter(|attempt| attempt.status == Status::Ok)
            .filter_map(|attempt| Some(Task { page: attempt.page?, visit: attempt.visit }))
            .collect();
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut waiting = VecDeque::new();
        for visit in 0..visits {
            let mut round: Vec<Task> = (0..pages).map(|page| Task { page, visit }).collect();
            round.shuffle(&mut random);
            waiting.extend(round.into_iter().filter(|task| !done.contains(task)));
        }
        Self { waiting, failures: HashMap::new() }
    }

    pub(super) fn remaining(&self) -> usize {
        self.waiting.len()
    }

    pub(super) fn take(&mut self) -> Option<Task> {
        self.waiting.pop_front()
    }

    /// Puts a failed visit back, to stay in its round. False if it has had all its attempts.
    pub(super) fn retry(&mut self, task: Task) -> bool {
        let failures = self.failures.entry(task).or_default();
        *failures += 1;
        let again = *failures < MAX_ATTEMPTS;
        if again {
            self.waiting.push_front(task);
        }
        again
    }

    pub(super) fn abandon(&mut self) {
        self.waiting.clear();
    }
}
