//! The reports on a shared link: its cost by the number of users, and the timeline of one capture.

use attacks::Tally;
use datasets::Direction;
use study::Subject;
use study::sharing::{Crowd, Detection, Probabilities, Reading, Timeline};
use study::words::{approximate, count, or_dash, percent};

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Point, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::sections::{histories, method, verdict};
use crate::{Document, Method};

/// The stretches that a table lists, and that one figure draws.
const LISTED: usize = 1000;
const DRAWN_TOGETHER: usize = 20;
const MOST_FIGURES: usize = 12;

fn with_interval(tally: Tally) -> String {
    let [low, high] = tally.interval().map(|end| end * 100.0);
    or_dash(tally.share(), |share| format!("{} ({low:.0}–{high:.0})", percent(share)))
}

/// A header, and a row for each number of users.
pub fn crowds_table(crowds: &[Crowd]) -> Vec<Vec<String>> {
    let mut header =
        vec!["Users", "Fetches", "Dummies down", "Dummies up", "Wait down", "Wait up", "A fetch takes"];
    if crowds.iter().any(|crowd| crowd.detection.is_some()) {
        header.extend(["Precision", "By chance", "Recall"]);
    }
    let row = |crowd: &Crowd| {
        let mut row = vec![
            crowd.users.to_string(),
            crowd.fetches.to_string(),
            percent(crowd.dummy_fraction),
            percent(crowd.totals_up.dummy_fraction()),
            format!("{:.0} ms", crowd.mean_delay_ms),
            format!("{:.0} ms", crowd.totals_up.mean_delay_ms()),
            format!("{:.1} s", crowd.mean_fetch_seconds),
        ];
        if let Some(Detection { precision, recall, chance, .. }) = crowd.detection {
            row.extend([with_interval(precision), percent(chance), with_interval(recall)]);
        }
        row
    };
    [header.into_iter().map(String::from).collect()].into_iter().chain(crowds.iter().map(row)).collect()
}

/// The report on `crowds` who fetched the visits of `subject`, under the scheduler's `settings`.
pub fn crowds(subject: &Subject, crowds: &[Crowd], settings: &toml::Table, method: &Method) -> Document {
    let describe = |crowd: &Crowd| {
        format!("{} with {}", percent(crowd.dummy_fraction), count(crowd.users as usize, "user"))
    };
    let ends = study::words::distinct(crowds.first().into_iter().chain(crowds.last()).map(describe));
    let line = |name, value: &dyn Fn(&Crowd) -> f64| {
        Series::new(name, Mark::Line, crowds.iter().map(|crowd| (crowd.users as f64, value(crowd))))
    };
    let figure = |title: &str, caption: &str, y, series| Figure {
        title: title.into(),
        caption: caption.into(),
        chart: Chart { x: Axis::new("Users", Scale::Log), y, series },
    };
    let mut figures = vec![
        figure(
            "Dummies",
            "Simulated. Feghhi and Leith's figure has them fall towards zero as users are added.",
            Axis::new("Dummies (% of packets)", Scale::Percent),
            vec![
                line("down", &|crowd| crowd.dummy_fraction),
                line("up", &|crowd| crowd.totals_up.dummy_fraction()),
            ],
        ),
        figure(
            "Delay",
            "Simulated.",
            Axis::new("Mean queueing delay (ms)", Scale::Linear),
            vec![
                line("down", &|crowd| crowd.mean_delay_ms),
                line("up", &|crowd| crowd.totals_up.mean_delay_ms()),
            ],
        ),
    ];
    let watched = || crowds.iter().filter_map(|crowd| Some((crowd.users as f64, crowd.detection?)));
    let tallies = |name, tally: fn(Detection) -> Tally| {
        let point = |(users, found)| {
            Some(Point::with_interval(users, tally(found).share()?, tally(found).interval()))
        };
        Series::new(name, Mark::Line, watched().filter_map(point))
    };
    let mut limits = vec![study::REPLAYED.to_owned()];
    if watched().next().is_some() {
        figures.push(figure(
            "Looking for a monitored page",
            "Simulated. One user fetches every page, and the others only the half that is not monitored. \
             Precision is the share of alarms that were right, and recall the share of monitored fetches that raised one.",
            Axis::new("Share (%)", Scale::Percent),
            vec![
                tallies("precision", |found| found.precision),
                tallies("recall", |found| found.recall),
                Series::new("precision by chance", Mark::Line, watched().map(|(users, found)| (users, found.chance))),
            ],
        ));
        limits.push(
            "One eavesdropper was tried, a random forest on trace starts. A stronger one may do better."
                .into(),
        );
    }
    limits.extend(study::origin_limits(&[&subject.data]));
    let mut rows = crowds_table(crowds);
    let table =
        Table { caption: "Simulated, until the last trace had ended".into(), header: rows.remove(0), rows };
    let mut method = method::section(std::slice::from_ref(subject), method, limits.clone());
    method.blocks.push(Block::Text(format!("The scheduler's settings: {}.", method::settings(settings))));
    Document {
        title: "wfeval shared link".into(),
        finding: None,
        failed_checks: Vec::new(),
        headline: format!("In simulation, the dummies down are {}.", study::words::list(&ends)),
        verdict: vec![Block::Table(table), Block::Figures(figures), verdict::weightiest(&limits)],
        sections: vec![method],
    }
}

fn clock(ms: u64) -> String {
    format!("{}:{:02}:{:02}", ms / 3_600_000, ms / 60_000 % 60, ms / 1000 % 60)
}

/// A header, and a row for each stretch.
pub fn timeline_table(timeline: &Timeline) -> Vec<Vec<String>> {
    let has_learned = timeline.readings.iter().any(|reading| reading.learned.is_some());
    let mut header = vec!["From", "Until", "Traces up", "Traces down", "Likeliest page by packing"];
    header.extend(has_learned.then_some("By the learned model"));
    let likeliest = |probabilities: &Option<Probabilities>, exact| {
        Reading::likeliest(probabilities)
            .map(|(page, chance)| format!("{page}, {}", approximate(chance, exact)))
    };
    let row = |reading: &Reading| {
        let why_not = match reading {
            _ if !reading.fits => "not made of traces",
            _ if reading.stretch.is_window => "none, in a window",
            _ => "unexplained",
        };
        let mut row = vec![clock(reading.stretch.from_ms), clock(reading.stretch.until_ms)];
        row.extend(reading.starts_ms.iter().map(|starts| starts.len().to_string()));
        row.push(likeliest(&reading.probability, reading.exact).unwrap_or(why_not.into()));
        row.extend(has_learned.then(|| likeliest(&reading.learned, false).unwrap_or(why_not.into())));
        row
    };
    [header.into_iter().map(String::from).collect()]
        .into_iter()
        .chain(timeline.readings.iter().map(row))
        .collect()
}

/// The report on what each stretch of a capture gives away, by the histories of `subject`.
pub fn timeline(subject: &Subject, timeline: &Timeline, limits: Vec<String>, method: &Method) -> Document {
    let together = DRAWN_TOGETHER.max(timeline.readings.len().div_ceil(MOST_FIGURES));
    let figure = |readings: &[Reading]| {
        let [from_ms, until_ms] =
            [readings[0].stretch.from_ms, readings[readings.len() - 1].stretch.until_ms];
        let series = |way: Direction| {
            let starts = timeline.readings.iter().flat_map(|reading| &reading.starts_ms[way as usize]);
            let shown = starts.filter(|&&start| start + timeline.trace_ms > from_ms && start < until_ms);
            histories::running(
                way,
                &shown.copied().collect::<Vec<_>>(),
                timeline.trace_ms,
                from_ms..until_ms + 1000,
            )
        };
        Figure {
            title: format!("From {} to {}", clock(from_ms), clock(until_ms)),
            caption: "The traces that ran, as recovered from the packets' times.".into(),
            chart: Chart {
                x: Axis::new(&format!("Seconds after {}", clock(from_ms)), Scale::Linear),
                y: Axis::new("Traces running", Scale::Whole),
                series: Direction::BOTH.map(series).into(),
            },
        }
    };
    let mut rows = timeline_table(timeline);
    let header = rows.remove(0);
    let caption = if rows.len() > LISTED {
        "The first thousand; results.json has all"
    } else {
        "Each busy period or window"
    };
    rows.truncate(LISTED);
    let introduction = "A busy period runs from the link's waking to its rest. One that is too long is cut into windows, \
                        in which a page counts as fetched if its fetch began there.";
    let stretches = Section {
        heading: "What each gives away".into(),
        blocks: vec![
            Block::Text(introduction.into()),
            Block::Table(Table { caption: caption.into(), header, rows }),
        ],
    };
    Document {
        title: "wfeval explanation".into(),
        finding: None,
        failed_checks: Vec::new(),
        headline: timeline.headline(),
        verdict: vec![
            Block::Figures(timeline.readings.chunks(together).map(figure).collect()),
            verdict::weightiest(&limits),
        ],
        sections: vec![stretches, method::section(std::slice::from_ref(subject), method, limits)],
    }
}
