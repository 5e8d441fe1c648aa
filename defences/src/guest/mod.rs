//! A defence that the caller brings: a function of a whole visit. What it returns is checked, since it does not send
//! through a [`Link`](crate::link::Link).

mod carrying;
mod marks;

use std::sync::Arc;

use datasets::{Dataset, Direction, Entry, Packet, Visit};
use rand::Rng;

use self::carrying::Carried;
use self::marks::Sizes;
use crate::defence::Model;
use crate::replayed::{self, Defended};
use crate::{Defence, Error, link, source};

/// From a visit and a seed to every packet on the link, dummies included: on the visit's clock, in any order.
pub type Function = Arc<dyn Fn(&Visit, u64) -> Vec<Packet> + Send + Sync>;

pub(crate) struct Guest {
    pub(crate) name: String,
    function: Function,
}

impl Model for Guest {
    fn check(&mut self) -> Result<(), Error> {
        Ok(())
    }

    fn as_guest(&self) -> Option<&Guest> {
        Some(self)
    }
}

impl Guest {
    pub(crate) fn new(name: &str, function: Function) -> Self {
        // Its results must never pass for a built-in defence's, or for no defence.
        let lower = name.to_lowercase();
        let is_taken = lower == "plain" || Defence::named(&lower).is_some();
        Self { name: if is_taken { format!("{name} (custom)") } else { name.into() }, function }
    }

    pub(crate) fn apply(&self, dataset: &Dataset, seed: u64, copy: u64) -> Result<Dataset, Error> {
        let resolution = source::resolution(dataset);
        let is_cells = dataset.is_cells();
        let records = dataset.records();
        let mut sizes = Sizes::default();
        let mut packets = 0;
        let defend = |entry: &Entry| -> Result<Defended, Error> {
            interrupt::check();
            let page = dataset.page_name(entry);
            let broken =
                |cause| Error::BrokenVisit { page: page.map(String::from), visit: entry.number, cause };
            let mut sent = Vec::new();
            if !entry.visit.is_empty() {
                sent = (self.function)(&entry.visit, replayed::random(page, entry, seed, copy).random());
            }
            packets += sent.len();
            replayed::check_total(packets)?;
            link::check_limits(&sent)?;
            marks::check_units(&sent, is_cells).map_err(broken)?;
            sent.sort_by_key(|packet| packet.nanos);
            let [up, down] = Direction::BOTH.map(|way| Carried::find(&entry.visit, &sent, way, resolution));
            let carried = [up.map_err(broken)?, down.map_err(broken)?];
            carried.iter().for_each(|carried| sizes.count(carried));
            // The digits of a time would tell dummies from real packets.
            sent.iter_mut().for_each(|packet| packet.nanos = carrying::on_clock(packet.nanos, resolution));
            let effect = |way: Direction, loaded| carried[way as usize].effect(loaded);
            let visit = Visit::new(sent);
            let row =
                replayed::record(entry, page, records.get(&(page, entry.number)).copied(), &visit, effect);
            Ok(((page.map(String::from), entry.number, visit), row))
        };
        let defended = replayed::in_random_order(dataset.entries.iter(), seed.wrapping_add(copy), defend)?;
        sizes.check_marks()?;

        let mut how = toml::toml! {
            function = true
            causal = false
        };
        how.extend(sizes.telling_share().map(|share| ("told_by_size".into(), share.into())));
        Ok(replayed::assemble(defended, dataset, replayed::manifest(&self.name, how, dataset, seed)))
    }
}
