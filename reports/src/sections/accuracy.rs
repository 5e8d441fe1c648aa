use attacks::{Evaluation, PageScore, Score, Split};

use crate::Subject;
use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::format::{count, or_dash, percent};

/// The rows of a table of features or of confusions.
const LISTED: usize = 8;

/// The visits and how they were split, in words.
pub fn describe_evaluation(evaluation: &Evaluation) -> String {
    let settings = &evaluation.settings;
    let world = if settings.open_world {
        format!("open world with {}", count(evaluation.unmonitored, "unmonitored visit"))
    } else {
        "closed world".into()
    };
    let tested = count(evaluation.tested, "visit");
    let split = match (settings.holdout, settings.split) {
        _ if evaluation.across => format!("tested on {tested} of another dataset"),
        (Some(_), Split::Time) => format!("tested on the latest {tested}"),
        (Some(_), _) => format!("tested on {tested} held out"),
        (None, Split::Time) => format!("{} folds in time order", settings.folds),
        (None, _) => format!("{} folds", settings.folds),
    };
    let control = if settings.shuffle_labels { ", labels shuffled" } else { "" };
    format!(
        "{}, {}, {world}, {split}{control}",
        count(evaluation.pages, "page"),
        count(evaluation.visits, "visit")
    )
}

/// The Bayes-error bound beside the best measured error, with its caveat.
pub fn describe_bound(evaluation: &Evaluation) -> Option<String> {
    let (bound, best) = (evaluation.bayes_bound?, 1.0 - evaluation.strongest()?.accuracy);
    Some(format!(
        "Least error measured: {}. Bayes-error bound: {}, an estimate that holds only for CUMUL's features and unlimited data{}.",
        percent(best),
        percent(bound.error),
        if best < bound.error {
            ", and that an attack has beaten here"
        } else {
            "; a real attack can beat it"
        }
    ))
}

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let evaluations =
        || subjects.iter().filter_map(|subject| Some((&subject.name, subject.evaluation.as_ref()?)));
    let scores = || {
        evaluations().flat_map(|(name, evaluation)| {
            evaluation.attacks.iter().map(move |score| (name, evaluation, score))
        })
    };
    let (last_name, last) = evaluations().next_back()?;
    let row = |(name, _, score): (&String, _, &Score)| {
        let ([low, high], top) =
            (score.interval.map(percent), |k: usize| or_dash(score.top_k.get(k - 1).copied(), percent));
        [name.clone(), score.title.into(), percent(score.accuracy), low, high, top(2), top(5)]
    };
    let header = ["Traffic", "Attack", "Accuracy", "95\u{a0}% interval from", "to", "In top 2", "In top 5"];
    let mut blocks = vec![Table::block("Every attack", header, scores().map(row))];
    for (name, evaluation) in evaluations() {
        let left_out = evaluation
            .left_out
            .iter()
            .map(|attack| format!("The attack “{}” was left out: {}.", attack.name, attack.reason));
        let notes: Vec<String> = describe_bound(evaluation).into_iter().chain(left_out).collect();
        blocks.extend((!notes.is_empty()).then(|| Block::Text(format!("{name}: {}", notes.join(" ")))));
        blocks.extend(
            evaluation.settings.open_world.then(|| open_world(name, evaluation)).into_iter().flatten(),
        );
    }
    blocks.push(Block::Figures(
        scores().map(|(name, evaluation, score)| pages(name, evaluation, score)).collect(),
    ));
    blocks.extend(last.strongest().and_then(|score| confusions(last_name, score)));
    blocks.extend(last.attacks.iter().filter(|score| !score.importances.is_empty()).map(|score| {
        let rows = score
            .importances
            .iter()
            .take(LISTED)
            .map(|importance| [importance.feature.clone(), percent(importance.share)]);
        Table::block(
            format!("What {} relied on most in {last_name}", score.title),
            ["Feature", "Importance"],
            rows,
        )
    }));
    let introduction = "An attack learns from some visits and is tested on others that it has never seen; with folds, each \
                        part of the visits is the test in turn. Accuracy is the share of test visits that it got right.";
    super::introduced("Attacks", introduction, blocks)
}

fn open_world(name: &str, evaluation: &Evaluation) -> [Block; 2] {
    let rates =
        || evaluation.attacks.iter().filter_map(|score| Some((score.title, score.open_world.as_ref()?)));
    let rows = rates().map(|(title, rates)| {
        let [a, b, c, d, e, f] =
            [rates.tpr, rates.wpr, rates.fpr, rates.precision, rates.r_precision, rates.r_precision_lower]
                .map(percent);
        [title.into(), a, b, c, d, e, f]
    });
    let base_rate = evaluation.settings.base_rate;
    let header = [
        "Attack",
        "Right page (TPR)",
        "Wrong page",
        "False alarm (FPR)",
        "Precision",
        &format!("At r = {base_rate}"),
        "At least",
    ];
    let figure = |title: &str, caption: String, precision: fn(&attacks::CurvePoint) -> f64| {
        let curve = |(title, rates): (&str, &attacks::OpenWorld)| {
            Series::new(title, Mark::Line, rates.curve.iter().map(|point| (point.recall, precision(point))))
        };
        let (x, y) = (Axis::new("Recall (%)", Scale::Percent), Axis::new("Precision (%)", Scale::Percent));
        Figure {
            title: format!("{title} on {name}"),
            caption,
            chart: Chart { x, y, series: rates().map(curve).collect() },
        }
    };
    let figures = vec![
        figure("Precision and recall", "As each attack accepts ever less certain answers.".into(), |point| {
            point.precision
        }),
        figure(
            "r-precision and recall",
            format!("If people make {base_rate} unmonitored visits for each monitored one."),
            |point| point.r_precision,
        ),
    ];
    [Table::block(format!("The open world in {name}"), header, rows), Block::Figures(figures)]
}

fn confusions(name: &str, score: &Score) -> Option<Block> {
    let mut mistakes: Vec<_> = score.confusion.iter().filter(|cell| cell.page != cell.guess).collect();
    mistakes.sort_by_key(|cell| std::cmp::Reverse(cell.visits));
    let page = |page: &Option<String>| page.clone().unwrap_or("(unmonitored)".into());
    let rows = mistakes
        .iter()
        .take(LISTED)
        .map(|cell| [page(&cell.page), page(&cell.guess), cell.visits.to_string()]);
    let caption =
        format!("{}'s commonest mistakes in {name}; results.json has the whole matrix", score.title);
    (!mistakes.is_empty()).then(|| Table::block(caption, ["Page", "Taken for", "Visits"], rows))
}
fn pages(name: &str, evaluation: &Evaluation, score: &Score) -> Figure {
    let mut pages: Vec<&PageScore> = score.pages.iter().collect();
    pages.sort_by(|a, b| b.accuracy.total_cmp(&a.accuracy));
    let ranked = || (0..).map(f64::from).zip(&pages);
    let folds = evaluation.settings.folds;
    let boxes = (folds > 1)
        .then(|| Series::new("over folds", Mark::Boxes, ranked().map(|(x, page)| (x, page.spread))));
    let dots = Series::new("overall", Mark::Dots, ranked().map(|(x, page)| (x, page.accuracy)));
    let guessing = (!evaluation.settings.open_world).then(|| Series::level("guessing", evaluation.chance));
    let chart = Chart {
        x: Axis::new(
            "Pages, easiest to name first",
            Scale::Names(pages.iter().map(|page| page.page.clone()).collect()),
        ),
        y: Axis::new("Accuracy (%)", Scale::Percent),
        series: [boxes, Some(dots), guessing].into_iter().flatten().collect(),
    };
    let caption = if folds > 1 {
        format!("Boxes show the median, quartiles and range over the {folds} folds.")
    } else {
        "In the one test.".into()
    };
    Figure { title: format!("{} on {name}, by page", score.title), caption, chart }
}
