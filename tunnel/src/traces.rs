use std::collections::VecDeque;

use crate::Parameters;

/// The running traces. Once started, a trace's packets are booked and nothing can cancel them.
#[derive(Clone, Debug)]
pub(crate) struct Traces {
    /// Packets due in each of the next n slots, indexed by slot modulo n.
    due: Vec<u32>,
    /// The first slot after each running trace, oldest first.
    ends: VecDeque<u64>,
    /// A multiple of n not long ago, which saves a division in each slot.
    lap: u64,
}

impl Traces {
    pub(crate) fn new(parameters: &Parameters) -> Self {
        Self { due: vec![0; parameters.settings().trace_slots as usize], ends: VecDeque::new(), lap: 0 }
    }

    pub(crate) fn active(&self) -> u32 {
        self.ends.len() as u32
    }

    pub(crate) fn start(&mut self, slot: u64, offsets: &[u32]) {
        let length = self.due.len();
        let first = (slot % length as u64) as usize;
        for &offset in offsets {
            let index = first + offset as usize;
            self.due[if index < length { index } else { index - length }] += 1;
        }
        self.ends.push_back(slot + length as u64);
    }

    /// Forgets the traces that ran out before `slot`.
    pub(crate) fn expire(&mut self, slot: u64) {
        while self.ends.front().is_some_and(|&end| end <= slot) {
            self.ends.pop_front();
        }
    }

    /// The first slot after the oldest running trace.
    pub(crate) fn first_end(&self) -> Option<u64> {
        self.ends.front().copied()
    }

    /// The packets due from `slot` on, for as many slots as lie in a row. Whoever sends them must zero them.
    pub(crate) fn due_from(&mut self, slot: u64) -> &mut [u32] {
        if slot - self.lap >= self.due.len() as u64 {
            self.lap = slot - slot % self.due.len() as u64;
        }
        &mut self.due[(slot - self.lap) as usize..]
    }

    /// The packets due in `slot`. Each slot is taken once, in order.
    pub(crate) fn take(&mut self, slot: u64) -> u32 {
        std::mem::take(&mut self.due_from(slot)[0])
    }
}
