//! The finished parts of a long analysis, kept in its folder so that an interrupted run resumes.

use std::cell::OnceCell;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use attacks::{Attack, Settings};
use datasets::Dataset;
use defences::{Overhead, Replay};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::attack::evaluate;
use crate::outcome::sentences;
use crate::{Error, Observer, Outcome, recorded_settings, trace_shape};

type Result<T> = std::result::Result<T, Error>;

/// The freshly defended copies of each training visit that networks get, unless told otherwise.
pub const DEFAULT_COPIES: usize = 4;
/// The most packets in all copies together: 3.6 GB.
const MOST_COPIED_PACKETS: usize = 300_000_000;

/// A dataset, or a replay of one that is made only if some result is missing.
pub(crate) struct Traffic<'a> {
    recorded: &'a Dataset,
    replay: Option<(&'a Replay, u64)>,
    replayed: OnceCell<Dataset>,
    /// All that decides what the visits are.
    pub(crate) key: Value,
}

impl<'a> Traffic<'a> {
    pub(crate) fn recorded(dataset: &'a Dataset) -> Self {
        let mut hasher = DefaultHasher::new();
        dataset.pages.hash(&mut hasher);
        dataset.entries.iter().for_each(|entry| (entry.page, entry.number, &entry.visit).hash(&mut hasher));
        json!([dataset.manifest, dataset.attempts]).to_string().hash(&mut hasher);
        Self { recorded: dataset, replay: None, replayed: OnceCell::new(), key: hasher.finish().into() }
    }

    pub(crate) fn through(&self, replay: &'a Replay, seed: u64) -> Self {
        let key = json!([self.key, replay.defence().name(), replay.settings(), seed]);
        Self { recorded: self.recorded, replay: Some((replay, seed)), replayed: OnceCell::new(), key }
    }

    /// Up to `wanted` more replays. Recorded traffic and a defence with no randomness have none.
    fn copies(&self, wanted: usize) -> Result<Vec<Arc<Dataset>>> {
        let Some((replay, seed)) = self.replay else { return Ok(Vec::new()) };
        let first = self.dataset()?;
        let packets: usize = first.entries.iter().map(|entry| entry.visit.len()).sum();
        let mut copies = Vec::new();
        for number in 1..=wanted.min(MOST_COPIED_PACKETS / packets.max(1)) {
            let copy = replay.apply_again(self.recorded, seed, number as u64)?;
            if copy.entries == first.entries {
                break;
            }
            copies.push(Arc::new(copy));
        }
        Ok(copies)
    }

    /// The cost against `baseline`. That of a replay is what it replays.
    pub(crate) fn overhead(&self, baseline: Option<&Traffic>) -> Result<Overhead> {
        Ok(match self.replay {
            Some((replay, seed)) => replay.overhead(self.dataset()?, self.recorded, seed),
            None => Overhead::measure(self.dataset()?, baseline.map(Traffic::dataset).transpose()?),
        })
    }

    pub(crate) fn dataset(&self) -> Result<&Dataset> {
        match (self.replay, self.replayed.get()) {
            (None, _) => Ok(self.recorded),
            (_, Some(replayed)) => Ok(replayed),
            (Some((replay, seed)), None) => {
                let replayed = replay
                    .apply(self.recorded, seed)
                    .map_err(|error| Error::from(error).about(replay.defence().name()))?;
                Ok(self.replayed.get_or_init(|| replayed))
            }
        }
    }
}

pub(crate) struct Cells<'a> {
    copies: usize,
    observer: &'a dyn Observer,
    folder: PathBuf,
    /// Another build of wfeval may give other results.
    build: Value,
}

impl<'a> Cells<'a> {
    pub(crate) fn open(out: &Path, copies: usize, observer: &'a dyn Observer) -> Result<Self> {
        let folder = out.join("cells");
        std::fs::create_dir_all(&folder).map_err(|cause| Error::Folder { path: folder.clone(), cause })?;
        let size = std::env::current_exe().and_then(std::fs::metadata).map(|program| program.len());
        Ok(Self { copies, observer, folder, build: json!([env!("CARGO_PKG_VERSION"), size.ok()]) })
    }

    fn path(&self, key: &str) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        key.hash(&mut hasher);
        self.folder.join(format!("{:016x}", hasher.finish()))
    }

    /// The result that was kept for `key`, which must name all that it depends on; or else `work`'s, which is kept.
    pub(crate) fn kept<T: Serialize + DeserializeOwned>(
        &self,
        key: Value,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let key = json!([self.build, key]).to_string();
        let path = self.path(&key).with_extension("json");
        let stored =
            datasets::read_text(&path).ok().and_then(|text| serde_json::from_str::<(String, T)>(&text).ok());
        if let Some((_, result)) = stored.filter(|(stored, _)| *stored == key) {
            return Ok(result);
        }
        let result = work()?;
        datasets::write_atomically(
            &path,
            &serde_json::to_vec(&(key, &result)).expect("results are plain data"),
        )?;
        Ok(result)
    }

    /// The attacks `asked` for that suit the traffic, or if none is, the default ones.
    pub(crate) fn attack(
        &self,
        traffic: &Traffic,
        test: Option<&Traffic>,
        asked: &[Attack],
        settings: &Settings,
    ) -> Result<Outcome> {
        let key = |what: Value| json!([traffic.key, test.map(|test| &test.key), settings, self.copies, what]);
        let test = || test.map(Traffic::dataset).transpose();
        let settings = || -> Result<Settings> {
            let mut settings = settings.clone();
            settings.bound = false;
            settings.training.folder = Some(self.path(&traffic.key.to_string()));
            settings.trace = Some(trace_shape(&recorded_settings(traffic.dataset()?)?.check()?));
            Ok(settings)
        };
        let run = |attacks: &[Attack]| {
            self.kept(key(json!(["outcome", names(attacks)])), || {
                let mut settings = settings()?;
                if attacks.is_empty() || attacks.iter().any(|attack| attack.is_neural()) {
                    settings.copies = traffic.copies(self.copies)?;
                }
                Ok(Outcome::of(&evaluate(traffic.dataset()?, test()?, attacks, &settings, self.observer)?))
            })
        };
        if attacks::means_defaults(asked) {
            return run(&[]);
        }
        let (suited, left_out): (Vec<String>, _) = self.kept(key(json!(["plan", names(asked)])), || {
            let (suited, left_out) = attacks::plan(traffic.dataset()?, test()?, asked, &settings()?)?;
            Ok((names(&suited), sentences(&left_out)))
        })?;
        let suited: Vec<Attack> = suited.iter().filter_map(|name| Attack::named(name)).collect();
        // An ensemble needs its members' answers, which cells do not keep.
        let together = if suited.iter().any(|attack| attack.is_ensemble()) { suited.len() } else { 1 };
        let mut attacks = Vec::new();
        for group in suited.chunks(together) {
            attacks.extend(run(group)?.attacks);
        }
        Ok(Outcome { attacks, left_out, verdict: None })
    }
}

fn names(attacks: &[Attack]) -> Vec<String> {
    attacks.iter().map(|attack| attack.name().into()).collect()
}
