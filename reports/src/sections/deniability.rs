use packing::{Analysis, Formula, Model, PageRisk, Settings, View};
use serde::Serialize;

use crate::Subject;
use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::format::{approximate, count, list, or_dash, percent};

/// The exposed pages that the verdict names, and the rows of a table.
const NAMED: usize = 8;
const LISTED: usize = 20;
/// Above this share of visits with a history seen only once, many histories are still unknown.
const TOO_MANY_NEW: f64 = 0.1;

/// One view's result at one rounding of the starts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TickPoint {
    /// The view.
    pub view: View,
    /// R.
    pub ticks: u32,
    /// The distinct histories.
    pub histories: usize,
    /// Those that were estimated, and those that have no number.
    pub estimated: usize,
    #[allow(missing_docs)]
    pub unsolved: usize,
    /// The pages that some history makes more likely fetched than not.
    pub exposed: usize,
    /// The highest of the pages' means.
    pub highest_mean: f64,
    /// As in the analysis.
    pub seen_once: f64,
}

impl TickPoint {
    /// The figures of `analysis`.
    pub fn of(analysis: &Analysis) -> Self {
        Self {
            view: analysis.view,
            ticks: analysis.settings.ticks,
            histories: analysis.histories.len(),
            estimated: analysis.estimated(),
            unsolved: analysis.unsolved(),
            exposed: exposed(analysis).len(),
            highest_mean: analysis.pages.iter().map(|page| page.mean).fold(0.0, f64::max),
            seen_once: analysis.seen_once,
        }
    }

    fn row(&self, name: String) -> [String; 6] {
        let [histories, estimated, exposed] =
            [self.histories, self.estimated, self.exposed].map(|count| count.to_string());
        let estimated = if self.unsolved > 0 {
            format!("{estimated}, and {} left out", self.unsolved)
        } else {
            estimated
        };
        [
            name,
            histories,
            estimated,
            percent(self.seen_once),
            exposed,
            approximate(self.highest_mean, self.estimated == 0),
        ]
    }
}

/// The view that shows the eavesdropper most, of those that have any visit.
pub fn widest(analyses: &[Analysis]) -> Option<&Analysis> {
    analyses.iter().rfind(|analysis| analysis.visits > 0)
}

/// The pages, highest worst case first.
pub fn by_exposure(analysis: &Analysis) -> Vec<&PageRisk> {
    let mut pages: Vec<&PageRisk> = analysis.pages.iter().collect();
    pages.sort_by(|a, b| b.worst.total_cmp(&a.worst).then(b.mean.total_cmp(&a.mean)));
    pages
}

/// What makes one view's figures less than certain.
pub fn doubts(analysis: &Analysis) -> Vec<String> {
    let in_view = |text: String| format!("In the view “{}”, {text}", analysis.view.name());
    let (estimated, unsolved, new) = (analysis.estimated(), analysis.unsolved(), analysis.seen_once);
    let doubts = [
        (new > TOO_MANY_NEW).then(|| format!(
            "{} of visits have a history that was seen only once, so there are too few visits to know the histories: about as many new visits would show a new one.",
            percent(new)
        )),
        (estimated > 0).then(|| format!("{} passed the search budget and got an estimate; figures marked ≈ rest partly on those.", count(estimated, "history"))),
        (unsolved > 0).then(|| format!("{} could not even be estimated, and no mean or worst case includes them.", count(unsolved, "history"))),
    ];
    doubts.into_iter().flatten().map(in_view).collect()
}

pub(crate) fn assumptions(settings: &Settings) -> Vec<String> {
    let model = match settings.model {
        Model::Uniform => "The eavesdropper takes every combination of fetches that fits as equally likely, however many fetches it needs. That is generous to the user.".into(),
        Model::Arrivals => format!(
            "The eavesdropper believes that fetches come at random, {} a minute, and that pages are {}.",
            settings.fetches_per_minute,
            if settings.prior.is_some() { "as popular as the prior says" } else { "equally popular" }
        ),
    };
    let rounding = format!(
        "Only the recorded pages and histories exist, and the eavesdropper rounds starts to 1/{} of a trace. Exact starts give away more.",
        settings.ticks
    );
    vec![
        "Deniability assumes that concurrent fetches add their traces. In the live tunnel they share traces, and together can also start more."
            .into(),
        model,
        rounding,
    ]
}

pub(crate) fn watching(view: View) -> &'static str {
    match view {
        View::Up => "Watching only the traces up",
        View::Down => "Watching only the traces down",
        View::Both => "Watching both directions",
    }
}

/// Whether a page with this probability is more likely fetched than not.
pub(crate) fn is_exposed(probability: f64) -> bool {
    probability > 0.5 + 1e-9
}

fn exposed(analysis: &Analysis) -> Vec<&PageRisk> {
    by_exposure(analysis).into_iter().take_while(|page| is_exposed(page.worst)).collect()
}

pub(super) fn headline(name: &str, analysis: &Analysis) -> String {
    let pages = count(analysis.pages.len(), "page");
    match exposed(analysis).len() {
        _ if analysis.pages.is_empty() => format!("{name}: no history could be analysed."),
        0 => format!("{name}: no history makes any of the {pages} more likely fetched than not."),
        exposed => format!("{name}: for {exposed} of {pages}, some history makes the fetch hard to deny."),
    }
}

pub(super) fn summary(analysis: &Analysis) -> String {
    let exposed = exposed(analysis);
    let mut names: Vec<String> = exposed
        .iter()
        .take(NAMED)
        .map(|page| format!("{} ({})", page.page, approximate(page.worst, page.worst_exact)))
        .collect();
    names.extend((exposed.len() > NAMED).then(|| format!("{} more", exposed.len() - NAMED)));
    let finding = if exposed.is_empty() {
        "no page is ever more likely fetched than not".into()
    } else {
        format!("some history exposes {}", list(&names))
    };
    format!(
        "A fetch can be denied if other fetches, alone or together, would look the same. {}, {finding}. Averaged over all histories, no page's probability is above {}.",
        watching(analysis.view),
        approximate(TickPoint::of(analysis).highest_mean, analysis.estimated() == 0)
    )
}

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let mut blocks = Vec::new();
    for (subject, widest) in
        subjects.iter().filter_map(|subject| Some((subject, widest(&subject.deniability)?)))
    {
        let views = || subject.deniability.iter().filter(|analysis| analysis.visits > 0);
        let view = widest.view.name();
        blocks.extend((subjects.len() > 1).then(|| Block::Subheading(subject.name.clone())));
        let page = |page: &PageRisk| {
            [
                page.page.clone(),
                approximate(page.worst, page.worst_exact),
                approximate(page.mean, page.mean_exact),
                percent(page.prior),
                percent(page.single_fetch_worst),
            ]
        };
        let header = ["Page", "Worst case", "Mean", "Before", "Worst case if one fetch"];
        blocks.push(Table::block(
            format!("The most exposed pages, view “{view}”"),
            header,
            by_exposure(widest).into_iter().take(LISTED).map(page),
        ));
        let header = |first| {
            [
                first,
                "Histories",
                "Estimated",
                "Visits with a one-off history",
                "Exposed pages",
                "Highest mean",
            ]
        };
        blocks.push(Table::block(
            "Each view; “both” is what an eavesdropper really has",
            header("View"),
            views().map(|analysis| TickPoint::of(analysis).row(analysis.view.name().into())),
        ));
        blocks.push(anonymity_sets(views()));
        blocks.extend(irreducible(widest));
        blocks.push(Block::Figures(views().map(pages).collect()));
        let by_ticks = subject.by_ticks.iter().map(|point| point.row(point.ticks.to_string()));
        blocks.extend((!subject.by_ticks.is_empty()).then(|| {
            Table::block(
                format!("How the rounding of starts moves the result, view “{view}”"),
                header("Ticks a trace"),
                by_ticks,
            )
        }));
    }
    let introduction = "One page's history can often be put together from the histories of other fetches. A search over such \
                        combinations gives the probability that a page was fetched; lower is more deniable. “Before” is the \
                        page's share of all fetches. “If one fetch” is an attacker who knows that no fetches overlapped.";
    super::introduced("Deniability", introduction, blocks)
}

fn anonymity_sets<'a>(views: impl Iterator<Item = &'a Analysis>) -> Block {
    let row = |analysis: &Analysis| {
        let share = |sizes: std::ops::RangeInclusive<usize>| {
            let histories =
                analysis.histories.iter().filter(|history| sizes.contains(&history.made_by.len()));
            percent(
                histories.flat_map(|history| history.made_by.values()).sum::<usize>() as f64
                    / analysis.visits as f64,
            )
        };
        [analysis.view.name().into(), share(1..=1), share(2..=4), share(5..=9), share(10..=usize::MAX)]
    };
    Table::block(
        "Anonymity sets: the visits whose history was made by …",
        ["View", "1 page", "2 to 4", "5 to 9", "10 or more"],
        views.map(row),
    )
}

fn irreducible(analysis: &Analysis) -> Option<Block> {
    let mut histories: Vec<_> = analysis.histories.iter().filter(|history| history.only_itself).collect();
    histories.sort_by_key(|history| history.made_by.len());
    let row = |history: &&packing::Explained| {
        let pages: Vec<&String> = history.made_by.keys().collect();
        let pages = if pages.len() > 3 { count(pages.len(), "page") } else { list(&pages) };
        [
            history.starts.to_string(),
            pages,
            or_dash(history.probability.iter().flatten().map(|(_, &share)| share).reduce(f64::max), percent),
        ]
    };
    let caption = format!(
        "{} that no other fetches can make, view “{}”, least shared first",
        count(histories.len(), "history"),
        analysis.view.name()
    );
    (!histories.is_empty()).then(|| {
        Table::block(
            caption,
            ["Starts (ticks)", "Made by", "Highest probability"],
            histories.iter().take(NAMED).map(row),
        )
    })
}

fn pages(analysis: &Analysis) -> Figure {
    let pages = by_exposure(analysis);
    let series = |name, value: fn(&PageRisk) -> f64| {
        Series::new(name, Mark::Dots, (0..).map(f64::from).zip(pages.iter().map(|page| value(page))))
    };
    let printed = if analysis.settings.formula == Formula::Paper {
        " The printed formula can pass 100\u{a0}%."
    } else {
        ""
    };
    let estimated = if analysis.estimated() > 0 {
        format!(", {} of them estimated", analysis.estimated())
    } else {
        String::new()
    };
    Figure {
        title: format!("Probability by page, view “{}”", analysis.view.name()),
        caption: format!(
            "{}: the mean and the highest over {}{estimated}.{printed}",
            watching(analysis.view),
            count(analysis.histories.len(), "distinct history")
        ),
        chart: Chart {
            x: Axis::new(
                "Pages, most exposed first",
                Scale::Names(pages.iter().map(|page| page.page.clone()).collect()),
            ),
            y: Axis::new("Probability of a fetch (%)", Scale::Percent),
            series: vec![
                series("mean", |page| page.mean),
                series("worst", |page| page.worst),
                series("worst if one fetch", |page| page.single_fetch_worst),
                series("before", |page| page.prior),
            ],
        },
    }
}
