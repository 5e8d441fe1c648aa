use std::collections::{HashMap, VecDeque};

/// A queue for each user, served in turn, with one limit on them all.
#[derive(Clone, Debug)]
pub(crate) struct FairQueue<T> {
    /// Only users with something waiting, so that made-up addresses cannot fill memory.
    queues: HashMap<u128, VecDeque<T>>,
    turns: VecDeque<u128>,
    /// A user whose queue was the longest when last compared.
    heaviest: u128,
    len: usize,
    limit: usize,
}

impl<T> FairQueue<T> {
    pub(crate) fn new(limit: usize) -> Self {
        Self { queues: HashMap::new(), turns: VecDeque::new(), heaviest: 0, len: 0, limit }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    fn len_of(&self, user: u128) -> usize {
        self.queues.get(&user).map_or(0, VecDeque::len)
    }

    /// Queues an item. At the limit the user with most waiting loses its newest item, which is returned.
    pub(crate) fn push(&mut self, user: u128, item: T) -> Option<T> {
        if self.len_of(user) + 1 >= self.len_of(self.heaviest) {
            self.heaviest = user;
        }
        let mut dropped = None;
        if self.len == self.limit {
            if self.heaviest == user {
                return Some(item);
            }
            // It holds at least two items, so it keeps its turn.
            dropped = self.queues.get_mut(&self.heaviest).and_then(VecDeque::pop_back);
            self.len -= 1;
        }
        let queue = self.queues.entry(user).or_default();
        if queue.is_empty() {
            self.turns.push_back(user);
        }
        queue.push_back(item);
        self.len += 1;
        dropped
    }

    /// Drops the oldest item of the user with most waiting, unless it is their only one.
    pub(crate) fn shed(&mut self) -> Option<T> {
        let queue = self.queues.get_mut(&self.heaviest).filter(|queue| queue.len() > 1)?;
        self.len -= 1;
        queue.pop_front()
    }

    /// The item that [`pop`](Self::pop) would return.
    pub(crate) fn peek(&self) -> Option<&T> {
        self.queues.get(self.turns.front()?)?.front()
    }

    /// The oldest item of the user whose turn it is.
    pub(crate) fn pop(&mut self) -> Option<T> {
        let user = self.turns.pop_front()?;
        let queue = self.queues.get_mut(&user).expect("a user with a turn has a queue");
        let item = queue.pop_front();
        let remaining = queue.len();
        self.len -= 1;
        if remaining == 0 {
            self.queues.remove(&user);
        } else {
            self.turns.push_back(user);
        }
        if remaining > self.len_of(self.heaviest) {
            self.heaviest = user;
        }
        item
    }
}
