//! The job of `wfeval tune`: the setting of a defence that protects best within a budget.

mod choice;
mod sweep;
mod tunable;
mod tuning;

use std::path::Path;

pub use self::choice::{Choice, Tried};
use self::sweep::Sweep;
pub use self::sweep::{Search, trace};
pub use self::tunable::{Tunable, Variant};
pub use self::tuning::{Candidate, TraceLength, Tuning};
use crate::cells::Cells;
use crate::error::Error;
use crate::{Data, Observer, Shard, Share, Subject};

impl<P: Tunable> Search<'_, P> {
    /// Replays and attacks every setting. Finished cells are kept under `out`.
    pub fn run(
        &self,
        data: Data,
        out: &Path,
        observer: &dyn Observer,
    ) -> Result<(Subject, Tuning<P>), Error> {
        let (provenance, [choosing, held_out]) = self.split(data)?;
        let sweep =
            Sweep::new(self, Cells::open(out, crate::DEFAULT_COPIES, observer)?, &choosing, &held_out);
        let settings = self.all_settings()?;
        let defence = settings[0].defence();
        let candidates = sweep.candidates(&settings, observer)?;
        let paper = &candidates[0];
        let max_overhead = self.max_overhead.or(paper.overhead.bandwidth).unwrap_or(0.0);
        let max_latency = self.max_latency.or(paper.overhead.latency).unwrap_or(0.0);

        let baseline = sweep.baseline()?;
        let score = |candidate| sweep.score(candidate, &baseline, &provenance);
        let chosen = sweep::best(&candidates, max_overhead, max_latency).map(score).transpose()?;
        let mut notes = Vec::new();
        if let Some(Candidate { overhead, .. }) = &chosen
            && (overhead.bandwidth > Some(max_overhead) || overhead.latency > Some(max_latency))
        {
            let note = "The choice kept to the budget on the visits that chose it, but costs more on the held-out ones.";
            notes.push(note.into());
        }
        let paper = score(paper)?;
        let tuning = Tuning {
            max_overhead,
            max_latency,
            chosen,
            paper,
            trace_lengths: sweep.trace_lengths(defence)?,
            candidates,
        };
        Ok((Subject { notes, ..Subject::new(provenance) }, tuning))
    }

    /// Does one shard's part of what [`run`](Self::run) needs: all but the scoring of the choice, which needs every part.
    pub fn run_shard(
        &self,
        shard: Shard,
        data: Data,
        out: &Path,
        observer: &dyn Observer,
    ) -> Result<Share, Error> {
        let (_, [choosing, held_out]) = self.split(data)?;
        let sweep =
            Sweep::new(self, Cells::open(out, crate::DEFAULT_COPIES, observer)?, &choosing, &held_out);
        let all = self.all_settings()?;
        let mut share = Share::new(shard);
        for settings in &all {
            share.deal(|| {
                observer.note(&format!("{}…", settings.describe()));
                sweep.candidate(settings)
            })?;
        }
        share.deal(|| sweep.baseline())?;
        share.deal(|| sweep.on_held_out(&all[0]))?;
        if sweep::has_traces(all[0].defence()) {
            share.deal(|| sweep.trace_lengths(all[0].defence()))?;
        }
        Ok(share)
    }

    /// The paper's comes first.
    fn all_settings(&self) -> Result<Vec<P>, Error> {
        let published = P::published(self.settings)?.ok_or(Error::NothingToTune)?;
        Ok(crate::words::distinct([published].iter().chain(self.settings).cloned()))
    }
}
