use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datasets::{Attempt, Dataset, Direction, Entry, Manifest, Origin, Status};
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tunnel::Pacing;

use crate::defence::{self, Model};
use crate::link::{Carriage, Link};
use crate::pacing::Loads;
use crate::seculink::SLOT_NANOS;
use crate::source::{self, Source};
use crate::{Defence, Error, nanos, within};

/// The most packets in a defended dataset: 12 GB of memory.
const MAX_PACKETS: usize = 1_000_000_000;

/// The settings that every defence has.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
struct Common {
    packet_bytes: Option<u32>,
    round_trip: Option<f64>,
    causal: Option<bool>,
    /// The seconds without a real packet that end a load; 0 if a replay tells the defence when it is over.
    idle: Option<f64>,
    bottleneck: Option<f64>,
}

const COMMON: [&str; 3] = ["packet_bytes", "round_trip", "causal"];
/// Only defences that decide packet by packet have these.
const PACED: [&str; 2] = ["idle", "bottleneck"];
/// Longer than the pauses within most loads, and than RegulaTor holds a packet back.
const LIVE_IDLE_SECONDS: f64 = 2.0;

/// A defence with checked settings.
pub struct Replay {
    defence: Defence,
    model: Box<dyn Model>,
    parameters: toml::Table,
    common: Common,
}

impl Replay {
    /// The defence with its published settings, changed by those `given`.
    pub fn new(defence: Defence, given: toml::Table) -> Result<Self, Error> {
        let defaults = defence.defaults();
        let (common, own): (toml::Table, toml::Table) =
            given.into_iter().partition(|(name, _)| COMMON.iter().chain(&PACED).any(|common| common == name));
        let unknown = |name: &str| {
            let known: Vec<&str> = defaults.keys().map(String::as_str).chain(COMMON).collect();
            Error::UnknownSetting { name: name.into(), known: known.join(", ") }
        };
        if let Some(name) = own.keys().find(|&name| !defaults.contains_key(name)) {
            return Err(unknown(name));
        }
        let common: Common = defence::read(&common)?;
        within("packet_bytes", common.packet_bytes.unwrap_or(1), 1.0, 65_535.0)?;
        within("round_trip", common.round_trip.unwrap_or(0.0), 0.0, 60.0)?;
        within("idle", common.idle.unwrap_or(0.0), 0.0, 600.0)?;
        within("bottleneck", common.bottleneck.unwrap_or(1.0), 0.01, 1000.0)?;
        let (model, parameters) = (defence.configure)(&own)?;
        let paced = defence::table(&common)
            .into_iter()
            .map(|(name, _)| name)
            .find(|name| PACED.contains(&name.as_str()));
        if let Some(name) = paced.filter(|_| model.pacing(0).is_none()) {
            return Err(unknown(&name));
        }
        Ok(Self { defence, model, parameters, common })
    }

    /// The defence.
    pub fn defence(&self) -> Defence {
        self.defence
    }

    /// Every setting in force.
    pub fn settings(&self) -> toml::Table {
        self.parameters.clone().into_iter().chain(defence::table(&self.common)).collect()
    }

    /// Those that mean something in the live tunnel too.
    pub fn live_settings(&self) -> toml::Table {
        let idle = self.common.idle.filter(|&idle| idle > 0.0).unwrap_or(LIVE_IDLE_SECONDS);
        self.parameters.clone().into_iter().chain([("idle".into(), idle.into())]).collect()
    }

    /// The defence for the live tunnel, with every setting in force there. Seculink has its scheduler instead.
    pub fn live(&self) -> Result<(Pacing, toml::Table), Error> {
        if let Some((name, _)) = defence::table(&Common { idle: None, ..self.common }).into_iter().next() {
            return Err(Error::ReplaySetting(name));
        }
        let idle = self.common.idle.unwrap_or(LIVE_IDLE_SECONDS);
        within("idle", idle, 0.01, 600.0)?;
        let begin = self.model.pacing(rand::random()).ok_or(Error::OnlyReplayed)?;
        let pacing = Pacing(Arc::new(move |is_client| {
            let way = if is_client { Direction::Up } else { Direction::Down };
            Box::new(Loads::new(begin.clone(), way, nanos(idle), ChaCha8Rng::from_os_rng()))
        }));
        Ok((pacing, self.live_settings()))
    }

    /// The visits as an eavesdropper would see them under the defence, with a record of what each cost.
    pub fn apply(&self, dataset: &Dataset, seed: u64) -> Result<Dataset, Error> {
        self.apply_again(dataset, seed, 0)
    }

    /// The same defence on the same visits, but for each `copy` with other random numbers. Copy 0 is [`apply`](Self::apply)'s.
    pub fn apply_again(&self, dataset: &Dataset, seed: u64, copy: u64) -> Result<Dataset, Error> {
        if dataset.entries.iter().all(|entry| entry.visit.duration() == 0.0) {
            return Err(Error::NoTimes);
        }
        let filled = self.model.filled_bytes();
        // What was crawled through the plain tunnel is replayed as the tunnel would have defended it.
        let is_plain_crawl =
            dataset.manifest.as_ref().is_some_and(|made| made.defence.as_deref() == Some("plain"));
        let is_as_live = is_plain_crawl && self.model.pacing(seed).is_some();
        let idle = self.common.idle.or(is_as_live.then_some(LIVE_IDLE_SECONDS)).filter(|&idle| idle > 0.0);
        let carriage = Carriage {
            bytes: self.common.packet_bytes.unwrap_or_else(|| source::packet_bytes(dataset, filled)),
            filled: filled.is_some(),
            causal: self.common.causal.unwrap_or(true),
            round_trip: self.common.round_trip.map(nanos),
            resolution: if is_as_live { SLOT_NANOS } else { source::resolution(dataset) },
        };
        let source =
            Source { dataset, carriage, seed, idle: idle.map(nanos), bottleneck: self.common.bottleneck };
        let send = self.model.prepare(&source)?;
        let training_pages = self.model.training_pages(dataset.pages.len());
        let records = dataset.records();
        let packets = AtomicUsize::new(0);
        let defend = |entry: &Entry| {
            let name = dataset.page_name(entry);
            let mut link = source.link(entry)?;
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            random.set_stream(stream(name, entry).wrapping_add(copy));
            if !entry.visit.is_empty() {
                send(&mut link, &mut random)?;
            }
            let mut row = record(&link, entry, records.get(&(name, entry.number)).copied());
            row.name = name.unwrap_or("").into();
            let visit = link.into_visit();
            row.bytes = Some(visit.len() as u64 * u64::from(carriage.bytes));
            if packets.fetch_add(visit.len(), Ordering::Relaxed) > MAX_PACKETS {
                return Err(Error::TooLarge { what: "the dataset", limit: MAX_PACKETS });
            }
            Ok(((name.map(String::from), entry.number, visit), row))
        };
        let wanted = |entry: &&Entry| entry.page.is_none_or(|page| page >= training_pages);
        let defended: Vec<_> = if self.model.remembers_loads() {
            // In the dataset's order, the visits of a page would share what is remembered.
            let mut order = Vec::from_iter(dataset.entries.iter().filter(wanted).enumerate());
            order.shuffle(&mut ChaCha8Rng::seed_from_u64(seed.wrapping_add(copy)));
            let mut done = Vec::from_iter(order.into_iter().map(|(place, entry)| (place, defend(entry))));
            done.sort_by_key(|&(place, _)| place);
            done.into_iter().map(|(_, defended)| defended).collect::<Result<_, _>>()?
        } else {
            dataset.entries.par_iter().filter(wanted).map(defend).collect::<Result<_, _>>()?
        };
        let (visits, attempts): (Vec<_>, Vec<_>) = defended.into_iter().unzip();
        let mut result = Dataset::from_visits(visits);
        result.attempts = attempts.into_iter().chain(failed_attempts(dataset)).collect();
        result.manifest = Some(self.manifest(&source));
        Ok(result)
    }

    fn manifest(&self, source: &Source) -> Manifest {
        let mut manifest = Manifest::new(Origin::Replayed);
        manifest.defence = Some(self.defence.name().into());
        manifest.seed = source.seed;
        manifest.parameters.clone_from(&self.parameters);
        let Carriage { bytes, causal, .. } = source.carriage;
        let idle = source.idle.map(|idle| idle as f64 / 1e9);
        manifest.replay =
            defence::table(&Common { packet_bytes: Some(bytes), causal: Some(causal), idle, ..self.common });
        if let Some(recorded) = &source.dataset.manifest {
            manifest.synthetic = recorded.synthetic;
            manifest.browser = recorded.browser.clone();
            manifest.crawl = recorded.crawl.clone();
            manifest.import = recorded.import.clone();
            manifest.replay.extend(recorded.defence.clone().map(|name| ("over".into(), name.into())));
        }
        manifest
    }
}

/// A visit's own stream of random numbers. Were it chosen by position, two datasets would share their dummies.
fn stream(page: Option<&str>, entry: &Entry) -> u64 {
    let name = page.unwrap_or("").bytes().map(u64::from);
    let packets = entry.visit.packets().flat_map(|packet| [packet.nanos as u64, packet.size as u64]);
    datasets::digest(name.chain([entry.number]).chain(packets))
}

/// What the crawl lost is missing from its replay too.
fn failed_attempts(dataset: &Dataset) -> impl Iterator<Item = Attempt> {
    dataset.attempts.iter().filter(|attempt| attempt.status != Status::Ok).map(|attempt| {
        let mut row = attempt.clone();
        row.page =
            row.page.and(dataset.pages.iter().position(|page| *page == row.name)).map(|page| page as u64);
        row
    })
}

/// When a visit's load was complete, in milliseconds: at the browser's load event, or else at its last packet.
pub(crate) fn load_ms(entry: &Entry, recorded: Option<&Attempt>) -> u64 {
    recorded.and_then(|row| row.load_ms).unwrap_or((entry.visit.duration() * 1e3).ceil() as u64)
}

fn record(link: &Link, entry: &Entry, recorded: Option<&Attempt>) -> Attempt {
    let mut row = Attempt::default();
    row.page = entry.page.map(|page| page as u64);
    row.visit = entry.number;
    if let Some(recorded) = recorded {
        row.started = recorded.started;
        row.url = recorded.url.clone();
        row.title = recorded.title.clone();
        row.other_tabs = recorded.other_tabs.clone();
        row.requests = recorded.requests;
        row.missed_requests = recorded.missed_requests;
        row.page_bytes = recorded.page_bytes;
        row.recording = recorded.recording.clone();
    }
    let loaded_ms = load_ms(entry, recorded);
    let loaded = i64::try_from(loaded_ms).unwrap_or(i64::MAX).saturating_mul(1_000_000);
    let effects = Direction::BOTH.map(|direction| link.effect(direction, loaded));
    let millis = |nanos: i64| (nanos as f64 / 1e6).round() as u64;
    let latest =
        |time: fn((i64, i64)) -> i64| effects.iter().filter_map(|effect| effect.last).map(time).max();
    let delay = latest(|(_, sent)| sent).unwrap_or(0) - latest(|(recorded, _)| recorded).unwrap_or(0);
    row.load_ms = Some(loaded_ms.saturating_add(millis(delay)));
    [row.packets_up, row.packets_down] =
        Direction::BOTH.map(|direction| Some(link.packets(direction) as u64));
    [row.dummies_up, row.dummies_down] = effects.each_ref().map(|effect| Some(effect.dummies));
    [row.wait_up_us, row.wait_down_us] = effects.each_ref().map(|effect| Some(effect.wait as u64 / 1000));
    [row.end_delay_up_ms, row.end_delay_down_ms] =
        effects.map(|effect| Some(effect.last.map_or(0, |(recorded, sent)| millis(sent - recorded))));
    row
}
