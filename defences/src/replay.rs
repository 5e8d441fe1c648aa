use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use datasets::{Dataset, Direction, Entry, Manifest, TunnelKind};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use tunnel::{LiveDefence, Pacing};

use crate::guest::Guest;
use crate::input::{self, ReplayInput};
use crate::link::LinkModel;
use crate::model::Model;
use crate::pacing::Loads;
use crate::seculink::SLOT_NANOS;
use crate::{Defence, Error, Function, defence, nanos, replayed, within};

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
        if let Some(name) = paced
            && model.pacing(0).is_none()
        {
            return Err(unknown(&name));
        }
        Ok(Self { defence, model, parameters, common })
    }

    /// A caller's own defence. A replay fails if it loses a real packet, sends one early, or marks its dummies.
    pub fn guest(name: &str, function: Function) -> Self {
        // Its results must never pass for a built-in defence's, or for no defence.
        let lower = name.to_lowercase();
        let is_taken = TunnelKind::named(&lower) == TunnelKind::Plain || Defence::named(&lower).is_some();
        let name = if is_taken { format!("{name} (custom)") } else { name.into() };
        Self {
            defence: Defence::GUEST,
            model: Box::new(Guest::new(name, function)),
            parameters: toml::Table::new(),
            common: Common::default(),
        }
    }

    /// Whether the caller brought it, so that its name and settings do not say what it does.
    pub fn is_guest(&self) -> bool {
        self.model.as_guest().is_some()
    }

    /// What its results call it.
    pub fn name(&self) -> &str {
        self.model.as_guest().map_or(self.defence.name(), |guest| &guest.name)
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
        if self.model.scheduler().is_some() {
            return self.parameters.clone();
        }
        let idle = self.common.idle.filter(|&idle| idle > 0.0).unwrap_or(LIVE_IDLE_SECONDS);
        self.parameters.clone().into_iter().chain([("idle".into(), idle.into())]).collect()
    }

    /// The defence as the live tunnel runs it, with the [`live_settings`](Self::live_settings).
    pub fn live_defence(&self) -> Result<LiveDefence, Error> {
        self.refuse_replay_settings()?;
        match self.model.scheduler() {
            Some(scheduler) => Ok(scheduler),
            None => self.pacing().map(LiveDefence::Paced),
        }
    }

    /// As [`live_defence`](Self::live_defence), for any defence but Seculink.
    #[deprecated = "use `live_defence` and `live_settings`"]
    pub fn live(&self) -> Result<(Pacing, toml::Table), Error> {
        self.refuse_replay_settings()?;
        Ok((self.pacing()?, self.live_settings()))
    }

    fn refuse_replay_settings(&self) -> Result<(), Error> {
        match defence::table(&Common { idle: None, ..self.common }).into_iter().next() {
            Some((name, _)) => Err(Error::ReplaySetting(name)),
            None => Ok(()),
        }
    }

    fn pacing(&self) -> Result<Pacing, Error> {
        let idle = self.common.idle.unwrap_or(LIVE_IDLE_SECONDS);
        within("idle", idle, 0.01, 600.0)?;
        let begin = self.model.pacing(rand::random()).ok_or(Error::OnlyReplayed)?;
        Ok(Pacing(Arc::new(move |is_client| {
            let way = if is_client { Direction::Up } else { Direction::Down };
            Box::new(Loads::new(begin.clone(), way, nanos(idle), ChaCha8Rng::from_os_rng()))
        })))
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
        if let Some(guest) = self.model.as_guest() {
            return guest.apply(dataset, seed, copy);
        }
        let filled = self.model.filled_bytes();
        // What was crawled through the plain tunnel is replayed as the tunnel would have defended it.
        let is_plain_crawl = dataset.manifest.as_ref().and_then(Manifest::tunnel) == Some(TunnelKind::Plain);
        let is_as_live = is_plain_crawl && self.model.pacing(seed).is_some();
        let idle = self.common.idle.or(is_as_live.then_some(LIVE_IDLE_SECONDS)).filter(|&idle| idle > 0.0);
        let link_model = LinkModel {
            bytes: self.common.packet_bytes.unwrap_or_else(|| input::packet_bytes(dataset, filled)),
            filled: filled.is_some(),
            causal: self.common.causal.unwrap_or(true),
            round_trip: self.common.round_trip.map(nanos),
            resolution: if is_as_live { SLOT_NANOS } else { input::resolution(dataset) },
        };
        let input = ReplayInput {
            dataset,
            link_model,
            seed,
            idle: idle.map(nanos),
            bottleneck: self.common.bottleneck,
        };
        let send = self.model.prepare(&input)?;
        let training_pages = self.model.training_pages(dataset.pages.len());
        let records = dataset.records();
        let packets = AtomicUsize::new(0);
        let defend = |entry: &Entry| {
            interrupt::check();
            let page = dataset.page_name(entry);
            let mut link = input.link(entry)?;
            if !entry.visit.is_empty() {
                send(&mut link, &mut replayed::random(page, entry, seed, copy))?;
            }
            let visit = link.take_visit();
            replayed::check_total(packets.fetch_add(visit.len(), Ordering::Relaxed))?;
            let effect = |way, loaded| link.effect(way, loaded);
            let row =
                replayed::record(entry, page, records.get(&(page, entry.number)).copied(), &visit, effect);
            Ok(((page.map(String::from), entry.number, visit), row))
        };
        let wanted = |entry: &&Entry| entry.page.is_none_or(|page| page >= training_pages);
        let defended = if self.model.remembers_loads() {
            replayed::in_random_order(dataset.entries.iter().filter(wanted), seed.wrapping_add(copy), defend)?
        } else {
            dataset.entries.par_iter().filter(wanted).map(defend).collect::<Result<_, _>>()?
        };
        Ok(replayed::assemble(defended, dataset, self.manifest(&input)))
    }

    fn manifest(&self, input: &ReplayInput) -> Manifest {
        let LinkModel { bytes, causal, .. } = input.link_model;
        let idle = input.idle.map(|idle| idle as f64 / 1e9);
        let common = Common { packet_bytes: Some(bytes), causal: Some(causal), idle, ..self.common };
        let mut manifest =
            replayed::manifest(self.defence.name(), defence::table(&common), input.dataset, input.seed);
        manifest.parameters.clone_from(&self.parameters);
        manifest
    }
}
