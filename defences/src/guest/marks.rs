//! Whether sizes tell dummies from real packets. An eavesdropper would drop such dummies, and our attacks might not.

use std::collections::HashMap;

use datasets::Packet;

use super::carrying::Carried;
use crate::Error;

/// A defence is refused if this share of its dummies has sizes that no real packet has, beyond chance.
const MARKED_SHARE: f64 = 0.1;

pub(super) fn check_units(sent: &[Packet], is_cells: bool) -> Result<(), String> {
    match sent.iter().find(|packet| packet.size == 0 || is_cells && packet.size.unsigned_abs() != 1) {
        Some(Packet { size: 0, .. }) => Err("a packet has the size 0, and so no direction".into()),
        Some(Packet { size, .. }) => Err(format!(
            "a packet has the size {size}, which marks it: these visits count cells, of size 1 or -1"
        )),
        None => Ok(()),
    }
}

/// The packets of one signed size.
#[derive(Clone, Copy, Default)]
struct Counts {
    real: u64,
    dummies: u64,
}

#[derive(Default)]
pub(super) struct Sizes(HashMap<i32, Counts>);

impl Sizes {
    pub(super) fn count(&mut self, carried: &Carried) {
        for run in carried.sizes.chunk_by(|a, b| a == b) {
            let (size, is_dummy) = run[0];
            let counts = self.0.entry(size).or_default();
            *if is_dummy { &mut counts.dummies } else { &mut counts.real } += run.len() as u64;
        }
    }

    fn real(&self, size: i32) -> u64 {
        self.0.get(&size).map_or(0, |counts| counts.real)
    }

    fn total(&self, part: impl Fn(i32, Counts) -> u64) -> f64 {
        self.0.iter().map(|(&size, &counts)| part(size, counts)).sum::<u64>() as f64
    }

    pub(super) fn check_marks(&self) -> Result<(), Error> {
        let real = |size: i32| self.real(size) + self.real(size.saturating_neg());
        let unseen = |size, counts: Counts| if real(size) == 0 { counts.dummies } else { 0 };
        let share = self.total(unseen) / self.total(|_, counts| counts.dummies);
        // A new real packet would have an unseen size about as often as one has been seen only once.
        let by_chance = self.total(|size, counts| counts.real * u64::from(real(size) == 1))
            / self.total(|_, counts| counts.real);
        let commonest = self.0.iter().max_by_key(|&(&size, &counts)| (unseen(size, counts), size));
        match commonest {
            Some((size, _)) if share - by_chance > MARKED_SHARE => {
                Err(Error::MarkedDummies { percent: share * 100.0, size: size.unsigned_abs() })
            }
            _ => Ok(()),
        }
    }

    /// How far the dummies' sizes are from the real packets', from 0 to 1, in the direction where that is furthest:
    /// the share of dummies that a filter by size can drop, less the share of real packets that it drops with them.
    pub(super) fn telling_share(&self) -> Option<f64> {
        let distance = |sign: i32| {
            let own =
                || self.0.iter().filter(move |(size, _)| size.signum() == sign).map(|(_, counts)| counts);
            let real: u128 = own().map(|counts| u128::from(counts.real)).sum();
            let dummies: u128 = own().map(|counts| u128::from(counts.dummies)).sum();
            let excess = |counts: &Counts| {
                (u128::from(counts.dummies) * real).saturating_sub(u128::from(counts.real) * dummies)
            };
            (real * dummies > 0).then(|| own().map(excess).sum::<u128>() as f64 / (real * dummies) as f64)
        };
        [1, -1].into_iter().filter_map(distance).reduce(f64::max).map(|share| (share * 100.0).round() / 100.0)
    }
}
