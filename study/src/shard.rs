//! One job's share of a long analysis.

use std::str::FromStr;

use serde::Serialize;

use crate::error::Error;

/// The `index`th of `count` jobs, counted from 1, that work in one folder.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Shard {
    /// Which job.
    pub index: u64,
    /// Of how many.
    pub count: u64,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parts = text.split_once('/');
        let shard = parts
            .and_then(|(index, count)| Some(Self { index: index.parse().ok()?, count: count.parse().ok()? }));
        shard.filter(|shard| (1..=shard.count).contains(&shard.index)).ok_or("must be I/N with I from 1 to N")
    }
}

/// The parts of an analysis, dealt out to the shards in turn.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Share {
    /// Whose it is.
    pub shard: Shard,
    /// The parts of the whole analysis.
    pub parts: u64,
    /// Those that fell to this shard.
    pub done: u64,
}

impl Share {
    pub(crate) fn new(shard: Shard) -> Self {
        Self { shard, parts: 0, done: 0 }
    }

    /// Does the next part, if it is this shard's. Its results stay in the cells.
    pub(crate) fn deal<T>(&mut self, part: impl FnOnce() -> Result<T, Error>) -> Result<(), Error> {
        if self.parts % self.shard.count + 1 == self.shard.index {
            part()?;
            self.done += 1;
        }
        self.parts += 1;
        Ok(())
    }

    /// What was done, and what comes next.
    pub fn describe(&self) -> String {
        let Self { shard: Shard { index, count }, parts, done } = self;
        format!(
            "Shard {index}/{count} has done its {done} of the {parts} parts, and judges nothing. \
             The same command without --shard does what is left, and writes the report."
        )
    }
}
