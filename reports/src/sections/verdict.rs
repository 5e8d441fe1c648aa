//! The first screen: what was found, in plain words, and what limits it.

use attacks::{Attack, Evaluation, Score};
use datasets::{Manifest, Origin};

use crate::document::{Block, Table};
use crate::format::{count, list, or_dash, percent};
use crate::sections::deniability;
use crate::{Provenance, Subject};

fn strongest(subject: &Subject) -> Option<(&Evaluation, &Score)> {
    subject.evaluation.as_ref().and_then(|evaluation| Some((evaluation, evaluation.strongest()?)))
}

pub(crate) fn headline(subjects: &[Subject]) -> String {
    let Some(subject) = subjects.last() else { return "Nothing was analysed.".into() };
    let is_replayed = subject.data.manifest.as_ref().is_some_and(|made| made.origin == Origin::Replayed);
    let name = &format!("{}{}", subject.name, if is_replayed { " (replayed)" } else { "" });
    let Some((evaluation, score)) = strongest(subject) else {
        return deniability::widest(&subject.deniability)
            .map_or(format!("{name} was not attacked."), |view| deniability::headline(name, view));
    };
    let (accuracy, chance) = (percent(score.accuracy), percent(evaluation.chance));
    let named = score.open_world.as_ref().map_or(score.accuracy, |rates| rates.tpr);
    let finding = match (subject.data.defence(), named >= 0.5) {
        _ if evaluation.settings.shuffle_labels => format!("Control run on {name}, with the labels shuffled"),
        _ if score.open_world.as_ref().map_or(score.interval[0] <= evaluation.chance, |rates| {
            rates.tpr_interval[0] <= (rates.tpr + rates.wpr) / evaluation.pages as f64
        }) =>
        {
            format!("{name}: no attack tried did clearly better than guessing")
        }
        (Some(_), true) => format!("{name} does not hide which page was fetched"),
        (Some(_), false) => format!("{name} hides pages only in part"),
        (None, true) => format!("The traffic in {name} gives away which page was fetched"),
        (None, false) => format!("The traffic in {name} gives pages away in part"),
    };
    if let Some(rates) = &score.open_world {
        let (tpr, fpr) = (percent(rates.tpr), percent(rates.fpr));
        return format!(
            "{finding}: the best attack named the page in {tpr} of monitored visits, with false alarms on {fpr} of the others."
        );
    }
    format!(
        "{finding}: the best attack named the page in {accuracy} of visits, against {chance} by guessing."
    )
}

pub(crate) fn blocks(subjects: &[Subject]) -> Vec<Block> {
    let Some(subject) = subjects.last() else { return Vec::new() };
    let mut blocks = Vec::new();
    if let Some((evaluation, _)) = strongest(subject) {
        blocks.push(Block::Text(format!(
            "An eavesdropper who sees only the times and sizes of encrypted packets studied recorded visits to {}, \
             and then had to say which of them a new visit was to. Lower accuracy means better protection.",
            count(evaluation.pages, "page")
        )));
        blocks.push(summary(subjects));
    }
    blocks.extend(
        deniability::widest(&subject.deniability).map(|view| Block::Text(deniability::summary(view))),
    );
    blocks.push(Block::Caveats(caveats(subjects)));
    blocks
}

fn summary(subjects: &[Subject]) -> Block {
    let row = |subject: &Subject| {
        let (evaluation, score) = strongest(subject)?;
        let cost = subject.cost();
        Some(vec![
            subject.name.clone(),
            subject.data.describe(),
            score.title.into(),
            percent(score.accuracy),
            format!("{:.1}–{}", score.interval[0] * 100.0, percent(score.interval[1])),
            percent(evaluation.chance),
            or_dash(cost.bandwidth, percent),
            or_dash(cost.latency, percent),
        ])
    };
    let header = [
        "Traffic",
        "Data",
        "Best attack",
        "Accuracy",
        "95\u{a0}% interval",
        "Guessing",
        "Extra data",
        "Extra time",
    ];
    let mut table = Table {
        caption: "The strongest attack tried".into(),
        header: header.map(String::from).into(),
        rows: subjects.iter().filter_map(row).collect(),
    };
    if subjects.iter().all(|subject| subject.cost().bandwidth.is_none()) {
        table.rows.iter_mut().chain([&mut table.header]).for_each(|row| row.truncate(header.len() - 2));
    }
    Block::Table(table)
}

pub(crate) const REPLAYED: &str = "Replayed results come from recorded visits and a model of the defence. A browser and TCP \
                                   react to a live defence, so its real cost and protection will differ.";

/// What limits results because of how the data was made.
pub(crate) fn origin_caveats<'a>(data: impl Iterator<Item = &'a Provenance> + Clone) -> Vec<String> {
    let any =
        |holds: fn(&Manifest) -> bool| data.clone().any(|data| data.manifest.as_ref().is_some_and(holds));
    let caveats = [
        any(|made| made.synthetic)
            .then_some("The pages are synthetic: generated sites, served in a lab. Real sites will differ."),
        any(|made| made.origin == Origin::Replayed).then_some(REPLAYED),
    ];
    caveats.into_iter().flatten().map(String::from).collect()
}

/// What limits results because only the attacks with these names were tried.
pub(crate) fn attack_caveat(names: &[&str]) -> String {
    let tried: Vec<&str> = names.iter().filter_map(|name| Attack::named(name)).map(Attack::title).collect();
    let stronger = "A stronger attack may do better, so this may overstate the protection.";
    format!(
        "Only {} tried. {}",
        list(&tried) + if tried.len() == 1 { " was" } else { " were" },
        neural_caveat(names.iter().copied()).unwrap_or(stronger)
    )
}

/// What must be said if none of the attacks with these names is a neural one.
pub fn neural_caveat<'a>(names: impl IntoIterator<Item = &'a str>) -> Option<&'static str> {
    (!names.into_iter().filter_map(Attack::named).any(Attack::is_neural)).then_some(
        "No neural attack ran, so this may overstate the protection: those do far better against many defences. --attack rf runs one.",
    )
}

fn caveats(subjects: &[Subject]) -> Vec<String> {
    let mut caveats = origin_caveats(subjects.iter().map(|subject| &subject.data));
    if let Some((evaluation, _)) = subjects.last().and_then(strongest) {
        caveats.push(attack_caveat(&Vec::from_iter(evaluation.attacks.iter().map(|score| score.name))));
        caveats.push(match evaluation.settings.open_world {
            true => "Accuracy counts unmonitored visits that raise no alarm as right. In life most visits are such, and false alarms weigh far more: see r-precision.".into(),
            false => format!("The eavesdropper knew that each visit was to one of these {}. Accuracy falls with more pages to choose from.", count(evaluation.pages, "page")),
        });
    }
    for subject in subjects {
        let warnings =
            subject.evaluation.iter().flat_map(|evaluation| &evaluation.warnings).chain(&subject.notes);
        let own = warnings.cloned().chain(subject.deniability.iter().flat_map(deniability::doubts));
        caveats.extend(
            own.map(|note| if subjects.len() > 1 { format!("{}: {note}", subject.name) } else { note }),
        );
    }
    let settings = subjects.iter().rev().find_map(|subject| Some(&subject.deniability.first()?.settings));
    caveats.extend(settings.into_iter().flat_map(deniability::assumptions));
    caveats
}
