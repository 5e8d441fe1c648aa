//! How much of a visit a network sees, and in what form.

use datasets::Visit;
use features::sequences::{self, SLOT_SECONDS};
use features::sketch::{Distortion, Sketch};
use networks::{Design, Kind};

use super::Training;

const PUBLISHED_PACKETS: usize = 5000;
const PUBLISHED_SECONDS: f64 = 80.0;
/// The published input is doubled, at most twice, until this share of the training visits fits.
const FITTING: f64 = 0.75;
/// A smaller share of the packets is not worth a warning.
const NOTICEABLE: f64 = 0.1;

#[derive(Clone, Copy, Debug)]
pub(super) struct Input {
    pub(super) design: Design,
    /// Robust Fingerprinting's limit. It counts every packet unless told otherwise, since that costs nothing.
    pub(super) packets: Option<usize>,
    /// The compact network's scales.
    pub(super) sketch: Option<Sketch>,
}

enum Reach {
    Seconds(f64),
    Packets(usize),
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
        if kind == Kind::Compact {
            let (mut sketch, length) = Sketch::fit(visits);
            let given = if sketch.timed {
                training.input_seconds
            } else {
                training.input_packets.map(|packets| packets as f64)
            };
            sketch.span = given.unwrap_or(sketch.span);
            return Self { design: Design { kind, length, classes }, packets: None, sketch: Some(sketch) };
        }
        let length = if has_slots(kind) {
            let chosen = || PUBLISHED_SECONDS * factor(PUBLISHED_SECONDS, Visit::duration) as f64;
            (training.input_seconds.unwrap_or_else(chosen) / SLOT_SECONDS).round() as usize + 1
        } else {
            let chosen = || PUBLISHED_PACKETS * factor(PUBLISHED_PACKETS as f64, |visit| visit.len() as f64);
            training.input_packets.unwrap_or_else(chosen)
        };
        Self {
            design: Design { kind, length, classes },
            packets: if kind == Kind::Rf { training.input_packets } else { None },
            sketch: None,
        }
    }

    /// Only a sketch can be distorted.
    pub(super) fn fill(&self, visit: &Visit, distortion: Distortion, row: &mut [f32]) {
        interrupt::check();
        match self.design.kind {
            Kind::Rf => sequences::aggregation(visit, self.packets.unwrap_or(usize::MAX), row),
            Kind::Df => sequences::directions(visit, row),
            Kind::TikTok => sequences::signed_times(visit, row),
            Kind::Wfcat => sequences::gap_histograms(visit, row),
            Kind::Compact => {
                self.sketch.expect("a compact network has its sketch").draw(visit, distortion, row)
            }
        }
    }

    /// The ways in which a test visit is drawn. Its scores are their mean.
    pub(super) fn views(&self) -> &'static [Distortion] {
        if self.sketch.is_some() { &Distortion::VIEWS } else { &[Distortion::NONE] }
    }

    /// How much of a visit it tells apart.
    fn reach(&self) -> Reach {
        match self.sketch {
            Some(sketch) if sketch.timed => Reach::Seconds(sketch.span),
            Some(sketch) => Reach::Packets(sketch.span as usize),
            None if has_slots(self.design.kind) => {
                Reach::Seconds((self.design.length - 1) as f64 * SLOT_SECONDS)
            }
            None => Reach::Packets(self.design.length),
        }
    }

    pub(super) fn parameter(&self) -> (&'static str, f64) {
        match self.reach() {
            Reach::Seconds(seconds) => ("input_seconds", (seconds * 10.0).round() / 10.0),
            Reach::Packets(packets) => ("input_packets", packets as f64),
        }
    }

    /// What is to be said if much of `visits` lies beyond the input.
    pub(super) fn warning(&self, attack: &str, visits: &[&Visit]) -> Option<String> {
        let seen = |visit: &&Visit| match self.reach() {
            Reach::Seconds(seconds) => {
                let counted = visit.packets().take(self.packets.unwrap_or(usize::MAX));
                counted.take_while(|packet| packet.seconds() <= seconds).count()
            }
            Reach::Packets(packets) => visit.len().min(packets),
        };
        let all: usize = visits.iter().map(|visit| visit.len()).sum();
        let cut = (all - visits.iter().map(seen).sum::<usize>()) as f64 / all.max(1) as f64;
        let (name, size) = self.parameter();
        (cut >= NOTICEABLE).then(|| {
            format!("{:.0} % of the packets lie beyond the input of {attack}, which may weaken it; --{} is {size}.", cut * 100.0, name.replace('_', "-"))
        })
    }
}

/// Whether the network's positions are slots of 44 ms.
fn has_slots(kind: Kind) -> bool {
    matches!(kind, Kind::Rf | Kind::Wfcat)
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
