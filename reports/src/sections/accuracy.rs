use attacks::{Evaluation, PageScore, Score};

use crate::Subject;
use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Series};
use crate::document::{Block, Figure, Section, Table};
use crate::format::percent;

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let (mut rows, mut figures) = (Vec::new(), Vec::new());
    for subject in subjects {
        let Some(evaluation) = &subject.evaluation else { continue };
        for score in &evaluation.attacks {
            let [low, high] = score.interval.map(percent);
            rows.push([subject.name.clone(), score.title.into(), percent(score.accuracy), low, high]);
            figures.push(pages(&subject.name, evaluation, score));
        }
    }
    let header = ["Traffic", "Attack", "Accuracy", "95\u{a0}% interval from", "to"];
    let blocks = if rows.is_empty() {
        vec![]
    } else {
        vec![Table::block("Every attack", header, rows), Block::Figures(figures)]
    };
    let introduction = "The visits are dealt into folds. Each fold in turn is the test, and the attack learns from the \
                        others alone. Accuracy is the share of test visits whose page it named.";
    super::introduced("Attacks", introduction, blocks)
}

fn pages(name: &str, evaluation: &Evaluation, score: &Score) -> Figure {
    let mut pages: Vec<&PageScore> = score.pages.iter().collect();
    pages.sort_by(|a, b| b.accuracy.total_cmp(&a.accuracy));
    let ranked = || (0..).map(f64::from).zip(&pages);
    let chart = Chart {
        x: Axis::new(
            "Pages, easiest to name first",
            Scale::Names(pages.iter().map(|page| page.page.clone()).collect()),
        ),
        y: Axis::new("Accuracy (%)", Scale::Percent),
        series: vec![
            Series::new("over folds", Mark::Boxes, ranked().map(|(x, page)| (x, page.spread))),
            Series::new("overall", Mark::Dots, ranked().map(|(x, page)| (x, page.accuracy))),
            Series::level("guessing", evaluation.chance),
        ],
    };
    let caption =
        format!("Boxes show the median, quartiles and range over the {} folds.", evaluation.settings.folds);
    Figure { title: format!("{} on {name}, by page", score.title), caption, chart }
}
