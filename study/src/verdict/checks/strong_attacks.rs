//! The strong attacks ran, and no option held them back.

use attacks::{Attack, Settings};
use datasets::TunnelKind;

use super::Test;
use super::check::Seen;
use crate::AttackSummary;
use crate::outcome::LEAST_TREES;
use crate::survey::Survey;
use crate::words::list;

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    let summaries = &test.outcome.attacks;
    if summaries.is_empty() {
        return Seen::Failed(format!(
            "No attack could run. {} Leave out --attack to run those that suit.",
            test.outcome.left_out.join(" ")
        ));
    }
    let mut needed = vec!["kfp", "residual", "a network"];
    if test.data.tunnel() == Some(TunnelKind::Seculink)
        && !test.outcome.left_out.iter().any(|text| text.contains("history"))
    {
        needed.push("history");
    }
    let mut faults = Vec::new();
    for name in needed {
        let is_it = |summary: &&AttackSummary| match name {
            "a network" => Attack::named(&summary.name).is_some_and(Attack::is_neural),
            _ => summary.name == name,
        };
        let options: Vec<Option<&String>> =
            summaries.iter().filter(is_it).map(|summary| summary.evidence.held_back_by.as_ref()).collect();
        match options.first() {
            None => faults.push(format!("{name} did not run")),
            Some(Some(option)) if !options.contains(&None) => {
                faults.push(format!("{option} held {name} back"))
            }
            Some(_) => {}
        }
    }
    if faults.is_empty() {
        Seen::Passed("A forest, a network and the residual attack ran at full strength.".into())
    } else {
        Seen::Failed(format!(
            "Protection must hold against the strong attacks, but {}. Run the default attacks, with their own settings.",
            list(&faults)
        ))
    }
}

/// The same split of the same visits, with nothing that holds an attack back.
pub(crate) fn at_full_strength(given: &Settings) -> Settings {
    let mut settings = Settings::default();
    settings.folds = given.folds;
    settings.holdout = given.holdout;
    settings.split = given.split;
    settings.open_world = given.open_world;
    settings.base_rate = given.base_rate;
    settings.max_fpr = given.max_fpr;
    settings.seed = given.seed;
    settings.shuffle_labels = given.shuffle_labels;
    settings.early_seconds.clone_from(&given.early_seconds);
    settings.effort = given.effort.max(1.0);
    settings.trees = given.trees.max(LEAST_TREES);
    settings.training.device = given.training.device;
    settings
}
