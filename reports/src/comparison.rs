//! The report on several defences.

use serde::Serialize;

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::format::{or_dash, percent};
use crate::outcome::distinct;
use crate::sections::{method, overhead, verdict};
use crate::{Cell, Document, Method, Outcome, Subject};

/// One kind of traffic in a comparison.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What it is, and what it cost.
    #[serde(flatten)]
    pub subject: Subject,
    /// Whether it is the undefended traffic that costs are measured against.
    pub baseline: bool,
    /// How the attacks did.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Row {
    /// A row of these parts.
    pub fn new(subject: Subject, baseline: bool, outcome: Outcome) -> Self {
        Self { subject, baseline, outcome }
    }
}

/// Defences × attacks, the header first.
pub fn comparison_table(rows: &[Row]) -> Vec<Vec<String>> {
    let cells = rows.iter().flat_map(|row| &row.outcome.attacks);
    let attacks = distinct(cells.map(|cell| (&cell.name, &cell.title)));
    let line = |row: &Row| {
        let cost = row.subject.cost();
        let cell = |name| {
            row.outcome.attacks.iter().find(|cell| cell.name == name).map_or("–".into(), Cell::describe)
        };
        let chance = row.outcome.strongest().map(|cell| cell.chance);
        [row.subject.name.clone(), row.subject.data.describe()]
            .into_iter()
            .chain([cost.bandwidth, cost.latency, chance].map(|share| or_dash(share, percent)))
            .chain(attacks.iter().map(|(name, _)| cell(name.as_str())))
            .collect()
    };
    let header = ["Traffic", "Data", "Extra data", "Extra time", "Guessing"].into_iter();
    let header = header.chain(attacks.iter().map(|(_, title)| title.as_str())).map(String::from).collect();
    [header].into_iter().chain(rows.iter().map(line)).collect()
}

/// The report on `rows`.
pub fn comparison(rows: &[Row], method: &Method) -> Document {
    let subjects: Vec<Subject> = rows.iter().map(|row| row.subject.clone()).collect();
    let judged: Vec<(&Row, &Cell)> =
        rows.iter().filter_map(|row| Some((row, row.outcome.strongest()?))).collect();
    let summary = judged.iter().map(|(row, cell)| {
        let cost = row.subject.cost();
        let [chance, data, time] =
            [Some(cell.chance), cost.bandwidth, cost.latency].map(|share| or_dash(share, percent));
        [
            row.subject.name.clone(),
            row.subject.data.describe(),
            cell.title.clone(),
            cell.describe(),
            chance,
            data,
            time,
        ]
    });
    let header = [
        "Traffic",
        "Data",
        "Best attack",
        "Accuracy (95\u{a0}% interval)",
        "Guessing",
        "Extra data",
        "Extra time",
    ];
    let figures = [
        plot(&judged, "Extra data", |row| row.subject.cost().bandwidth),
        plot(&judged, "Extra time", |row| row.subject.cost().latency),
    ];
    let verdict = vec![
        Block::Text(
            "An eavesdropper who sees only the times and sizes of encrypted packets studied visits made under each \
             defence, and then had to say which page a new visit was to. A good defence leaves it guessing, for \
             little extra data and little extra time to load."
                .into(),
        ),
        Table::block("The strongest attack tried on each", header, summary),
        Block::Figures(figures.into_iter().flatten().collect()),
        Block::Caveats(caveats(rows, &subjects)),
    ];
    let mut table = comparison_table(rows);
    let caption = "Accuracy of every attack, with its 95\u{a0}% interval".into();
    let mut blocks = vec![Block::Table(Table { caption, header: table.remove(0), rows: table })];
    let how =
        |(row, cell): &(&Row, &Cell)| format!("{}. {}", cell.evaluation, row.outcome.left_out.join(" "));
    blocks.extend(distinct(judged.iter().map(how)).into_iter().map(|text| {
        let names = judged.iter().filter(|each| how(each) == text).map(|(row, _)| row.subject.name.as_str());
        Block::Text(format!("{}: {text}", Vec::from_iter(names).join(", ")))
    }));
    let attacks = Section { heading: "Attacks".into(), blocks };
    let sections = [Some(attacks), overhead::section(&subjects), Some(method::section(&subjects, method))];
    Document {
        title: "wfeval comparison".into(),
        headline: headline(&judged),
        verdict,
        sections: sections.into_iter().flatten().collect(),
    }
}

fn headline(judged: &[(&Row, &Cell)]) -> String {
    let (baseline, mut defended): (Vec<_>, Vec<_>) =
        judged.iter().copied().partition(|(row, _)| row.baseline);
    defended.sort_by(|a, b| a.1.accuracy.total_cmp(&b.1.accuracy));
    let Some((row, best)) = defended.first().or(baseline.first()) else {
        return "Nothing was attacked.".into();
    };
    // Namesakes have their origin after the name already.
    let (name, origin) = (&row.subject.name, row.subject.data.describe());
    let name =
        name.rsplit_once(", ").filter(|(_, end)| origin.starts_with(end)).map_or(&name[..], |(name, _)| name);
    let name = format!("{name} ({origin})");
    let lead = match defended.get(1) {
        Some((other, next)) if next.interval[0] <= best.interval[1] => {
            format!("{name} protects best, though not clearly better than {}", other.subject.name)
        }
        Some(_) => format!("{name} protects best"),
        None => name,
    };
    let against = match baseline.first().filter(|_| !row.baseline) {
        Some((_, undefended)) => format!("{} with no defence", percent(undefended.accuracy)),
        None => format!("{} by guessing", percent(best.chance)),
    };
    let cost = row.subject.cost().bandwidth.filter(|_| !row.baseline);
    let cost = cost.map_or(String::new(), |share| format!(", for {} extra data", percent(share)));
    format!(
        "{lead}: the best attack named the page in {} of visits, against {against}{cost}.",
        percent(best.accuracy)
    )
}

/// Every row keeps its place in the list, and so its colour and form, even where its cost is unknown.
fn plot(judged: &[(&Row, &Cell)], cost_name: &str, cost: fn(&Row) -> Option<f64>) -> Option<Figure> {
    let series = |(row, cell): &(&Row, &Cell)| {
        let name = cost(row).map_or(String::new(), |_| row.subject.name.clone());
        Series::new(name, Mark::Dots, cost(row).map(|x| cell.point(x)))
    };
    judged.iter().any(|(row, _)| !row.baseline && cost(row).is_some()).then(|| Figure {
        title: format!("Protection against {}", cost_name.to_lowercase()),
        caption: "Lower and further left is better. Bars are 95\u{a0}% intervals.".into(),
        chart: Chart {
            x: Axis::new(&format!("{cost_name} (%)"), Scale::Percent),
            y: Axis::new("Best attack's accuracy (%)", Scale::Percent),
            series: judged.iter().map(series).collect(),
        },
    })
}

fn caveats(rows: &[Row], subjects: &[Subject]) -> Vec<String> {
    let cells = || rows.iter().flat_map(|row| &row.outcome.attacks);
    let mut caveats = verdict::origin_caveats(subjects.iter().map(|subject| &subject.data));
    caveats.push(verdict::attack_caveat(&distinct(cells().map(|cell| cell.name.as_str()))));
    if distinct(cells().map(|cell| &cell.evaluation)).len() > 1 {
        caveats.push(
            "The rows do not all have the same pages and visits. Compare each with its own guessing rate."
                .into(),
        );
    }
    if cells().any(|cell| cell.fpr.is_some()) {
        caveats.push(
            "In the open world, accuracy is the true positive rate, and FPR the rate of false alarms.".into(),
        );
    }
    let notes = |row: &Row| [row.outcome.warnings(), row.subject.notes.clone()].concat();
    for note in distinct(rows.iter().flat_map(notes)) {
        let names: Vec<&String> =
            rows.iter().filter(|row| notes(row).contains(&note)).map(|row| &row.subject.name).collect();
        caveats.push(if names.len() == rows.len() {
            note
        } else {
            format!("{}: {note}", crate::format::list(&names))
        });
    }
    caveats
}
