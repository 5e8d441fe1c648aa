//! How much of a visit a network sees.

use datasets::Visit;
use features::sequences::{self, SLOT_SECONDS};
use networks::{Design, Kind};
use serde::{Deserialize, Serialize};

use super::Training;

const PUBLISHED_PACKETS: usize = 5000;
const PUBLISHED_SECONDS: f64 = 80.0;
/// The published input is doubled, at most twice, until this share of the training visits fits.
const FITTING: f64 = 0.75;
/// A smaller share of the packets is not worth a warning.
const NOTICEABLE: f64 = 0.1;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Input {
    pub(super) design: Design,
    /// Robust Fingerprinting's limit. It counts every packet unless told otherwise, since that costs nothing.
    pub(super) packets: Option<usize>,
}

impl Input {
    pub(super) fn choose(kind: Kind, classes: usize, visits: &[&Visit], training: &Training) -> Self {
        let factor = |published: f64, size: fn(&Visit) -> f64| {
            let fits = |factor: &usize| {
                let fitting = visits.iter().filter(|visit| size(visit) <= published * *factor as f64).count();
                fitting as f64 >= FITTING * visits.len() as f64
            };
            [1, 2].into_iter().find(fits).unwrap_or(4)
        };
        let length = if kind == Kind::Rf {
            let chosen = || PUBLISHED_SECONDS * factor(PUBLISHED_SECONDS, Visit::duration) as f64;
            (training.input_seconds.unwrap_or_else(chosen) / SLOT_SECONDS).round() as usize + 1
        } else {
            let chosen = || PUBLISHED_PACKETS * factor(PUBLISHED_PACKETS as f64, |visit| visit.len() as f64);
            training.input_packets.unwrap_or_else(chosen)
        };
        Self {
            design: Design { kind, length, classes },
            packets: training.input_packets.filter(|_| kind == Kind::Rf),
        }
    }

    pub(super) fn fill(&self, visit: &Visit, row: &mut [f32]) {
        match self.design.kind {
            Kind::Rf => sequences::aggregation(visit, self.packets.unwrap_or(usize::MAX), row),
            Kind::Df => sequences::directions(visit, row),
            Kind::TikTok => sequences::signed_times(visit, row),
        }
    }

    fn seconds(&self) -> f64 {
        (self.design.length - 1) as f64 * SLOT_SECONDS
    }

    pub(super) fn parameter(&self) -> (&'static str, f64) {
        match self.design.kind {
            Kind::Rf => ("input_seconds", (self.seconds() * 10.0).round() / 10.0),
            _ => ("input_packets", self.design.length as f64),
        }
    }

    /// What is to be said if much of `visits` lies beyond the input.
    pub(super) fn warning(&self, attack: &str, visits: &[&Visit]) -> Option<String> {
        let seen = |visit: &Visit| match self.design.kind {
            Kind::Rf => visit
                .packets()
                .take(self.packets.unwrap_or(usize::MAX))
                .take_while(|packet| packet.seconds() <= self.seconds())
                .count(),
            _ => visit.len().min(self.design.length),
        };
        let (seen, all) =
            visits.iter().fold((0, 0), |sums, visit| (sums.0 + seen(visit), sums.1 + visit.len()));
        let (cut, (name, size)) = ((all - seen) as f64 / all.max(1) as f64, self.parameter());
        (cut >= NOTICEABLE).then(|| {
            format!("{:.0} % of the packets lie beyond the input of {attack}, which may weaken it; --{} is {size}.", cut * 100.0, name.replace('_', "-"))
        })
    }
}

#[cfg(test)]
mod tests {
    use datasets::Packet;

    use super::*;

    #[test]
    fn the_input_grows_until_three_quarters_of_the_visits_fit() {
        // At 50 packets a second.
        let visit = |packets: i64| {
            Visit::new((0..packets).map(|index| Packet { nanos: index * 20_000_000, size: 1 }).collect())
        };
        for (sizes, packets, slots, cut) in [
            ([100, 4000, 4000, 4000], 5000, 1800, None),
            ([100, 100, 5000, 14_800], 5000, 3599, Some("49 %")),
            ([100, 100, 9000, 9000], 10_000, 7197, None),
            ([40_000; 4], 20_000, 7197, Some("50 %")),
        ] {
            let visits = sizes.map(visit);
            let [df, rf] = [Kind::Df, Kind::Rf]
                .map(|kind| Input::choose(kind, 2, &visits.each_ref(), &Training::default()));
            assert_eq!([df.design.length, rf.design.length], [packets, slots]);
            assert_eq!(df.warning("df", &visits.each_ref()).as_deref().map(|warning| &warning[..4]), cut);
        }
    }
}
