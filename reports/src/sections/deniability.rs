use packing::{Analysis, Formula, PageRisk, View};

use crate::Subject;
use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section};
use crate::format::{count, percent};

/// Above this a page is more likely fetched than not.
const EXPOSED: f64 = 0.5 + 1e-9;

fn watching(view: View) -> &'static str {
    match view {
        View::Up => "Watching only the traces up",
        View::Down => "Watching only the traces down",
        View::Both => "Watching both directions",
    }
}

fn exposed(analysis: &Analysis) -> usize {
    analysis.pages.iter().filter(|page| page.worst > EXPOSED).count()
}

pub(super) fn headline(name: &str, analysis: &Analysis) -> String {
    let pages = count(analysis.pages.len(), "page");
    match exposed(analysis) {
        _ if analysis.pages.is_empty() => format!("{name}: no history could be analysed."),
        0 => format!("{name}: no history makes any of the {pages} more likely fetched than not."),
        exposed => format!("{name}: for {exposed} of {pages}, some history makes the fetch hard to deny."),
    }
}

pub(super) fn summary(analysis: &Analysis) -> String {
    let highest = analysis.pages.iter().map(|page| page.mean).fold(0.0, f64::max);
    format!(
        "A fetch can be denied if other fetches, alone or together, would look the same. {}, {} of {} had a history that \
         makes them more likely fetched than not. Averaged over all histories, no page's probability is above {}.",
        watching(analysis.view),
        exposed(analysis),
        count(analysis.pages.len(), "page"),
        percent(highest)
    )
}

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let mut blocks = Vec::new();
    for subject in subjects.iter().filter(|subject| !subject.deniability.is_empty()) {
        blocks.extend((subjects.len() > 1).then(|| Block::Subheading(subject.name.clone())));
        blocks.push(Block::Figures(subject.deniability.iter().map(pages).collect()));
    }
    let introduction = "One page's history can often be put together from the histories of other fetches. A search finds \
                        every such combination; taking them all as equally likely gives the probability that a page was \
                        fetched. Lower is more deniable.";
    super::introduced("Deniability", introduction, blocks)
}

fn pages(analysis: &Analysis) -> Figure {
    let mut pages: Vec<&PageRisk> = analysis.pages.iter().collect();
    pages.sort_by(|a, b| b.worst.total_cmp(&a.worst).then(b.mean.total_cmp(&a.mean)));
    let series = |name, value: fn(&PageRisk) -> f64| {
        Series::new(name, Mark::Dots, (0..).map(f64::from).zip(pages.iter().map(|page| value(page))))
    };
    let printed = if analysis.settings.formula == Formula::Paper {
        " The printed formula can pass 100\u{a0}%."
    } else {
        ""
    };
    Figure {
        title: format!("Probability by page, view “{}”", analysis.view.name()),
        caption: format!(
            "{}: the mean and the highest over {}.{printed}",
            watching(analysis.view),
            count(analysis.histories.len(), "distinct history")
        ),
        chart: Chart {
            x: Axis::new(
                "Pages, most exposed first",
                Scale::Names(pages.iter().map(|page| page.page.clone()).collect()),
            ),
            y: Axis::new("Probability of a fetch (%)", Scale::Percent),
            series: vec![series("mean", |page| page.mean), series("worst", |page| page.worst)],
        },
    }
}
