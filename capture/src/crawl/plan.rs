//! Which visit comes next. No clock, no I/O.

use std::collections::{HashMap, VecDeque};
use std::time::Duration;

use datasets::Status;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::CrawlSettings;

/// Attempts at one visit in one run.
pub(super) const MAX_ATTEMPTS: u32 = 3;
/// A page that is itself at fault in this many attempts in a row is given up.
const MAX_PAGE_FAILURES: u32 = 6;
/// How far down the queue to look for a visit whose site is free.
const LOOKAHEAD: usize = 1000;

/// One visit to make.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Task {
    pub(super) page: u64,
    pub(super) round: u64,
}

/// What became of an attempt.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Good,
    Retried,
    VisitGivenUp,
    /// With the number of visits that this cancels, its own included.
    PageGivenUp(usize),
}

/// The visits still to make: round after round, each in a new order, so that time tells no page apart.
pub(super) struct Plan {
    waiting: VecDeque<Task>,
    failures: HashMap<Task, u32>,
    page_failures: HashMap<u64, u32>,
    /// When each site that is being visited, or lately was, may be visited again.
    free_at: HashMap<String, Duration>,
    pause: Duration,
}

impl Plan {
    /// The pages from `monitored` on are unmonitored, and are spread over the rounds.
    pub(super) fn new(settings: &CrawlSettings, monitored: u64, is_done: impl Fn(Task) -> bool) -> Self {
        let (mut random, mut waiting, (shard, shards)) =
            (ChaCha8Rng::seed_from_u64(settings.seed), VecDeque::new(), settings.shard);
        for round in 0..settings.visits {
            let unmonitored =
                (monitored + round..monitored + settings.unmonitored).step_by(settings.visits as usize);
            let mut tasks: Vec<Task> =
                (0..monitored).chain(unmonitored).map(|page| Task { page, round }).collect();
            tasks.shuffle(&mut random);
            waiting.extend(tasks.into_iter().filter(|&task| round % shards + 1 == shard && !is_done(task)));
        }
        Self {
            waiting,
            failures: HashMap::new(),
            page_failures: HashMap::new(),
            free_at: HashMap::new(),
            pause: settings.pause,
        }
    }

    pub(super) fn remaining(&self) -> usize {
        self.waiting.len()
    }

    /// The first visit whose `sites` are all free at `now`. They are then taken until it is settled.
    pub(super) fn take(&mut self, now: Duration, sites: impl Fn(Task) -> Vec<String>) -> Option<Task> {
        self.free_at.retain(|_, free_at| *free_at > now);
        let is_free = |&task: &Task| sites(task).iter().all(|site| !self.free_at.contains_key(site));
        let task = self.waiting.remove(self.waiting.iter().take(LOOKAHEAD).position(is_free)?)?;
        self.free_at.extend(sites(task).into_iter().map(|site| (site, Duration::MAX)));
        Some(task)
    }

    /// Ends an attempt. A failed visit goes back to the front, to stay in its round.
    pub(super) fn settle(
        &mut self,
        task: Task,
        status: Status,
        now: Duration,
        sites: Vec<String>,
    ) -> Outcome {
        self.free_at.extend(sites.into_iter().map(|site| (site, now + self.pause)));
        if status == Status::Ok {
            self.page_failures.remove(&task.page);
            return Outcome::Good;
        }
        let (failures, page_failures) =
            (self.failures.entry(task).or_default(), self.page_failures.entry(task.page).or_default());
        *failures += 1;
        *page_failures +=
            u32::from(matches!(status, Status::Timeout | Status::LoadError | Status::Challenge));
        if *page_failures >= MAX_PAGE_FAILURES {
            let before = self.waiting.len();
            self.waiting.retain(|other| other.page != task.page);
            Outcome::PageGivenUp(1 + before - self.waiting.len())
        } else if *failures < MAX_ATTEMPTS {
            self.waiting.push_front(task);
            Outcome::Retried
        } else {
            Outcome::VisitGivenUp
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(shard: (u64, u64)) -> Plan {
        Plan::new(&CrawlSettings { visits: 5, unmonitored: 7, shard, ..CrawlSettings::default() }, 4, |_| {
            false
        })
    }

    #[test]
    fn shards_divide_the_rounds_and_each_has_every_page() {
        let mut parts: Vec<Task> = (1..=3).flat_map(|shard| plan((shard, 3)).waiting).collect();
        parts.sort_by_key(|task| task.round);
        assert_eq!((parts.len(), plan((1, 1)).waiting), (4 * 5 + 7, parts.into()));
        assert!((0..4).all(|page| plan((3, 3)).waiting.contains(&Task { page, round: 2 })));
    }

    #[test]
    fn a_site_is_never_visited_twice_at_once_nor_without_a_pause() {
        let (mut plan, at, site) =
            (plan((1, 1)), Duration::from_secs, |task: Task| vec![(task.page % 2).to_string()]);
        let [first, second] = [0, 0].map(|_| plan.take(at(0), site).unwrap());
        assert!(first.page % 2 != second.page % 2 && plan.take(at(100), site).is_none());
        plan.settle(first, Status::Ok, at(100), site(first));
        assert!(plan.take(at(109), site).is_none() && plan.take(at(110), site).is_some());
    }

    #[test]
    fn a_dead_page_costs_six_attempts_and_a_busy_machine_costs_no_page() {
        for (status, expected) in [(Status::LoadError, 6), (Status::Late, 15)] {
            let (mut plan, mut attempts) = (plan((1, 1)), 0);
            while let Some(task) = plan.take(Duration::ZERO, |_| Vec::new()) {
                if task.page == 2 {
                    attempts += 1;
                }
                plan.settle(
                    task,
                    if task.page == 2 { status } else { Status::Ok },
                    Duration::ZERO,
                    Vec::new(),
                );
            }
            assert_eq!(attempts, expected);
        }
    }
}
