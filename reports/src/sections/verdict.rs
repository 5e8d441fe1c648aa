//! The first screen: the verdict's reasons, one picture of it, and the limits that matter most.

use attacks::Attack;
use study::words::{distinct, or_dash, percent};
use study::{Subject, Verdict};

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Point, Series};
use crate::document::{Block, Figure, Table};

/// The limits on the first screen. The method lists all.
const FIRST_LIMITS: usize = 3;

/// The reasons for `verdict`, and the picture of all that was `judged`.
pub(crate) fn grounds(verdict: &Verdict, judged: &[(&Subject, Verdict)]) -> Vec<Block> {
    [super::checks::other_reasons(verdict)].into_iter().chain(picture(&named(judged))).collect()
}

/// Each verdict after the name of the traffic that was tested.
pub(crate) fn named<'a>(judged: &'a [(&Subject, Verdict)]) -> Vec<(String, &'a Verdict)> {
    judged.iter().map(|(subject, verdict)| (subject.tested().title(), verdict)).collect()
}

pub(crate) fn picture(judged: &[(String, &Verdict)]) -> Option<Block> {
    let attacked: Vec<_> = judged.iter().filter(|(_, verdict)| verdict.attack.is_some()).collect();
    let max_fpr = attacked.first()?.1.max_fpr;
    let rows = || (0..).map(f64::from).zip(attacked.iter().map(|(_, verdict)| verdict));
    let named = rows().map(|(row, verdict)| Point::with_interval(row, verdict.accuracy, verdict.interval));
    let names = attacked.iter().map(|(name, verdict)| format!("{name}: {}", verdict.finding.name()));
    let alarms = max_fpr.map_or(String::new(), |fpr| {
        format!(" It may raise false alarms on {} of other visits.", percent(fpr))
    });
    let mut series = vec![
        Series::new("best attack", Mark::Gauges, named),
        Series::new("guessing", Mark::Gauges, rows().map(|(row, verdict)| (row, verdict.chance))),
        Series::new("exposed from", Mark::Gauges, rows().map(|(row, verdict)| (row, verdict.exposed_from))),
    ];
    let ceilings: Vec<_> =
        rows().filter_map(|(row, verdict)| Some((row, verdict.ceiling.as_ref()?.accuracy))).collect();
    if !ceilings.is_empty() {
        series.push(Series::new("ceiling", Mark::Gauges, ceilings));
    }
    Some(Block::Picture(Figure {
        title: "How often an eavesdropper names the page".into(),
        caption: format!(
            "From the times and sizes of encrypted packets alone, with 95\u{a0}% intervals. Less is better.{alarms}"
        ),
        chart: Chart {
            x: Axis::new("Traffic", Scale::Names(names.collect())),
            y: Axis::new("Visits named (%)", Scale::Percent),
            series,
        },
    }))
}

/// What the crawls lost. Replays of one crawl say it once.
pub(crate) fn losses<'a>(subjects: impl IntoIterator<Item = &'a Subject>) -> Option<Block> {
    let mut paths = Vec::new();
    let mut sentences = Vec::new();
    for subject in subjects {
        if !paths.contains(&&subject.data.path) {
            paths.push(&subject.data.path);
            sentences.extend(subject.losses().iter().map(|sentence| format!("{}: {sentence}", subject.name)));
        }
    }
    (!sentences.is_empty()).then(|| Block::Text(distinct(sentences).join(" ")))
}

pub(crate) fn weightiest(limits: &[String]) -> Block {
    Block::Caveats(limits.iter().take(FIRST_LIMITS).cloned().collect())
}

/// What the attacks had to do among these `pages`, and a table of the verdicts.
pub(crate) fn summary(pages: &str, judged: &[(&Subject, Verdict)]) -> Vec<Block> {
    let row = |(subject, verdict): &(&Subject, Verdict)| {
        let cost = subject.cost();
        let subject = subject.tested();
        let attack =
            verdict.attack.as_deref().map(|name| Attack::named(name).map_or(name, |known| known.title()));
        vec![
            subject.name.clone(),
            subject.data.describe(),
            verdict.finding.name().into(),
            attack.unwrap_or("–").into(),
            attack.map_or("–".into(), |_| verdict.describe_accuracy()),
            or_dash(attack.map(|_| verdict.chance), percent),
            verdict.exposed_pages.len().to_string(),
            or_dash(cost.bandwidth, percent),
            study::words::extra_time(&cost),
        ]
    };
    let header = [
        "Traffic",
        "Data",
        "Verdict",
        "Best attack",
        "Accuracy (95\u{a0}% interval)",
        "Guessing",
        "Exposed pages",
        "Extra data",
        "Extra time",
    ];
    let mut table = Table {
        caption: "The strongest attack tried".into(),
        header: header.map(String::from).into(),
        rows: judged.iter().map(row).collect(),
    };
    if judged.iter().all(|(subject, _)| subject.cost().bandwidth.is_none()) {
        for row in table.rows.iter_mut().chain([&mut table.header]) {
            row.truncate(header.len() - 2);
        }
    }
    let task = format!(
        "The eavesdropper studied recorded visits to {pages}, and then had to say which of them a new visit was to."
    );
    vec![Block::Text(task), Block::Table(table)]
}
