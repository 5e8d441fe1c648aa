use datasets::{Dataset, Entry};
use rayon::prelude::*;

use crate::Error;
use crate::link::{Link, LinkModel};

/// The largest packet that can be one frame on an ordinary link. Larger ones were joined by offloading.
const MAX_FRAME_BYTES: u32 = 1600;
const MTU: u32 = 1500;

/// The dataset that is being replayed.
pub(crate) struct ReplayInput<'a> {
    pub(crate) dataset: &'a Dataset,
    pub(crate) link_model: LinkModel,
    pub(crate) seed: u64,
    /// The silence that ends a load; `None` if a defence is told when it is over.
    pub(crate) idle: Option<i64>,
    /// The link's capacity, as a multiple of each visit's own peak.
    pub(crate) bottleneck: Option<f64>,
}

impl ReplayInput<'_> {
    pub(crate) fn link(&self, entry: &Entry) -> Result<Link, Error> {
        Link::new(&entry.visit, self.link_model)
    }
}

/// The data's own size if it has only one, as cells do; or else the `published` one; or else a full packet's.
pub(crate) fn packet_bytes(dataset: &Dataset, published: Option<u32>) -> u32 {
    let widest = |a: (u32, u32), b: (u32, u32)| (a.0.min(b.0), a.1.max(b.1));
    let range = |entry: &Entry| {
        entry
            .visit
            .sizes()
            .iter()
            .map(|size| (size.unsigned_abs(), size.unsigned_abs()))
            .fold((u32::MAX, 1), widest)
    };
    let (least, most) = dataset.entries.par_iter().map(range).reduce(|| (u32::MAX, 1), widest);
    match published {
        _ if least >= most => most,
        Some(bytes) => bytes,
        None if most <= MAX_FRAME_BYTES => most,
        None => MTU,
    }
}

/// The largest power of ten, from a microsecond to a second, that divides every recorded time.
pub(crate) fn resolution(dataset: &Dataset) -> i64 {
    let divides = |step: &i64| {
        dataset.entries.iter().all(|entry| entry.visit.packets().all(|packet| packet.nanos % step == 0))
    };
    (4..=9).rev().map(|power| 10_i64.pow(power)).find(divides).unwrap_or(1000)
}
