//! A trained network, with what is needed to apply it to other visits.

use std::path::Path;

use datasets::{Visit, digest};
use features::sketch::Sketch;
use networks::{Device, Kind, Network, Summary};
use serde::{Deserialize, Serialize};

use super::input::Input;
use crate::classifier::{FoldResult, Task};
use crate::error::Error;

/// Fewer visits a page than this earn a warning: a twentieth of the papers' thousand.
const FEW_VISITS: usize = 50;

/// A neural attack that has been trained.
#[derive(Clone, Debug)]
pub struct Model {
    pub(super) network: Network,
    pub(super) notes: Notes,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Notes {
    /// One for each class; in the open world one more class follows.
    pub(super) pages: Vec<String>,
    pub(super) packets: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) sketch: Option<Sketch>,
    pub(super) batch: usize,
    pub(super) summary: Summary,
    /// Stands for all that decided the weights.
    pub(super) key: u64,
    /// The [`fingerprint`] of each visit that it trained or validated on, in order of value.
    pub(super) seen: Vec<u64>,
}

/// What the command line calls the attack with this network.
pub(crate) const fn attack_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Compact => "compact",
        Kind::Rf => "rf",
        Kind::Df => "df",
        Kind::TikTok => "tiktok",
        Kind::Wfcat => "wfcat",
    }
}

/// Tells a visit from others. Shaping can make two alike on purpose, so its number and class count too.
pub(super) fn fingerprint(class: usize, number: u64, visit: &Visit) -> u64 {
    let packets = visit.packets().flat_map(|packet| [packet.nanos as u64, packet.size as u64]);
    digest([class as u64, number].into_iter().chain(packets))
}

impl Model {
    /// Reads a file that an evaluation left in its [folder](crate::Training::folder).
    pub fn load(path: &Path) -> Result<Self, Error> {
        let (network, notes): (Network, Notes) = Network::load(path)?;
        let distinct = notes.pages.iter().collect::<std::collections::HashSet<_>>().len();
        if distinct != notes.pages.len()
            || !(distinct..=distinct + 1).contains(&network.design().classes)
            || !notes.seen.is_sorted()
            || notes.sketch.is_some() != (network.design().kind == Kind::Compact)
            || notes.sketch.is_some_and(|sketch| sketch.span <= 0.0)
        {
            let cause = "the model's description does not match its network".into();
            return Err(networks::Error::File { path: path.into(), cause }.into());
        }
        Ok(Self { network, notes })
    }

    /// Whether it learned from unmonitored visits too.
    pub fn is_open_world(&self) -> bool {
        self.network.design().classes > self.notes.pages.len()
    }

    pub(crate) fn kind(&self) -> Kind {
        self.network.design().kind
    }

    pub(crate) fn pages(&self) -> &[String] {
        &self.notes.pages
    }

    /// On average, and with any unmonitored visits counted as one more page.
    pub(crate) fn visits_a_page(&self) -> usize {
        self.notes.seen.len() / self.network.design().classes
    }

    pub(crate) fn has_seen(&self, class: usize, number: u64, visit: &Visit) -> bool {
        self.notes.seen.binary_search(&fingerprint(class, number, visit)).is_ok()
    }

    /// Where its training fell short, so that an attacker might do better.
    fn shortfalls(&self) -> Vec<String> {
        let Summary { epochs, best_epoch, .. } = self.notes.summary;
        let name = attack_name(self.kind());
        let unfinished = (best_epoch == epochs).then(|| {
            format!("{name} was still improving in its last epoch, so more --epochs may make it stronger.")
        });
        let starved = (self.notes.seen.len() < FEW_VISITS * self.network.design().classes).then(|| {
            format!(
                "{name} had under {FEW_VISITS} visits a page to learn from, so more may make it far stronger."
            )
        });
        // The compact network is made for few visits and a fixed schedule, and the learning curve speaks for it.
        let is_published = self.network.design().kind != Kind::Compact;
        if is_published { unfinished.into_iter().chain(starved).collect() } else { Vec::new() }
    }

    /// Names the task's test visits.
    pub(crate) fn answer(&self, visits: &[&Visit], task: &Task, device: Device) -> Result<FoldResult, Error> {
        let input =
            Input { design: self.network.design(), packets: self.notes.packets, sketch: self.notes.sketch };
        let views = input.views();
        let drawn: Vec<usize> =
            task.test.iter().flat_map(|index| index * views.len()..(index + 1) * views.len()).collect();
        let fill = |drawn: usize, row: &mut [f32]| {
            input.fill(visits[drawn / views.len()], views[drawn % views.len()], row)
        };
        let mean = |views: &[Vec<f32>]| {
            (0..task.classes)
                .map(|class| views.iter().map(|view| view[class]).sum::<f32>() / views.len() as f32)
                .collect::<Vec<_>>()
        };
        let scores: Vec<Vec<f32>> =
            self.network.scores(device, &fill, &drawn)?.chunks(views.len()).map(mean).collect();
        let order = task.classes_in_random_order();
        let single =
            |scores: &Vec<f32>| networks::probabilities(scores).iter().map(|&share| share as f32).collect();
        let probabilities: Vec<Vec<f32>> = scores.iter().map(single).collect();
        let guess = |(scores, probabilities): (&Vec<f32>, &Vec<f32>)| {
            task.guess_from_scores(&order, scores, probabilities)
        };
        let Summary { epochs, best_epoch, .. } = self.notes.summary;
        let counts = [("batch", self.notes.batch), ("epochs", epochs), ("best_epoch", best_epoch)];
        Ok(FoldResult {
            guesses: scores.iter().zip(&probabilities).map(guess).collect(),
            probabilities,
            parameters: counts
                .map(|(name, count)| (name, count as f64))
                .into_iter()
                .chain([input.parameter()])
                .collect(),
            warnings: input
                .warning(attack_name(self.kind()), visits)
                .into_iter()
                .chain(self.shortfalls())
                .collect(),
            ..FoldResult::default()
        })
    }
}
