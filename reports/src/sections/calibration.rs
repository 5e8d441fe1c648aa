//! How far the probabilities can be trusted, and the learned ones beside the paper's.

use study::Subject;
use study::deniability::widest;
use study::sharing::{Calibration, LearnedPage, Trial};
use study::words::{approximate, or_dash, percent};

use crate::axis::{Axis, Scale};
use crate::chart::{Chart, Mark, Point, Series};
use crate::document::{Block, Figure, Section, Table};

const LISTED: usize = 20;

/// A header, and a row for each model and view.
pub fn calibration_table(calibration: &Calibration) -> Vec<Vec<String>> {
    let row = |trial: &Trial| {
        vec![
            trial.name(),
            percent(trial.unexplained),
            or_dash(trial.reliability.error, |error| format!("{:.1} points", error * 100.0)),
            or_dash(trial.reliability.given_to_fetched, percent),
            if trial.is_trusted() { "yes" } else { "no" }.into(),
        ]
    };
    let header = ["Model, view", "Unexplained", "Error", "Given to fetched pages", "Shown to hold"];
    [header.map(String::from).into()].into_iter().chain(calibration.models.iter().map(row)).collect()
}

pub(crate) fn section(subjects: &[Subject]) -> Option<Section> {
    let mut blocks = Vec::new();
    for subject in subjects {
        if let Some(calibration) = &subject.calibration {
            let mut rows = calibration_table(calibration);
            let caption = "Against the log of a live, shared link. A model holds if, on 100 periods or more, it is off by at \
                           most 10 points, has no bin that is clearly further off, and leaves under 5\u{a0}% unexplained";
            blocks.push(Block::Table(Table { caption: caption.into(), header: rows.remove(0), rows }));
            let by_model = calibration.models.chunk_by(|a, b| a.model == b.model);
            blocks.push(Block::Figures(by_model.filter_map(diagram).collect()));
        }
        blocks.extend(learned(subject));
    }
    let introduction = "A probability is true if, of the pages that are given about 80\u{a0}%, about 80\u{a0}% were fetched. \
                        The paper's models assume that fetches add their traces. The learned model assumes instead that \
                        recorded visits, mixed in the tunnel's own scheduler, behave like live ones.";
    super::introduced("Are the probabilities true?", introduction, blocks)
}

/// One model's views.
fn diagram(trials: &[Trial]) -> Option<Figure> {
    let series = |trial: &Trial| {
        let point = |bin: &study::sharing::Bin| {
            Some(Point::with_interval(bin.given, bin.fetched.share()?, bin.fetched.interval()))
        };
        Series::new(trial.view.name(), Mark::Line, trial.reliability.bins.iter().filter_map(point))
    };
    let mut series: Vec<Series> =
        trials.iter().map(series).filter(|series| !series.points.is_empty()).collect();
    series.first()?;
    series.push(Series::new("true", Mark::Curves, [(0.0, 0.0), (1.0, 1.0)]));
    Some(Figure {
        title: format!("The {} model", trials[0].model),
        caption:
            "Live, with 95\u{a0}% intervals. Above the diagonal, pages are less deniable than the model says."
                .into(),
        chart: Chart {
            x: Axis::new("Probability given (%)", Scale::Percent),
            y: Axis::new("Really fetched (%)", Scale::Percent),
            series,
        },
    })
}

fn learned(subject: &Subject) -> Option<Block> {
    let packed = widest(&subject.deniability);
    let row = |page: &LearnedPage| {
        let risk = packed.and_then(|view| view.pages.iter().find(|risk| risk.page == page.page));
        [
            page.page.clone(),
            approximate(page.worst, false),
            approximate(page.mean, false),
            risk.map_or("–".into(), |risk| approximate(risk.worst, risk.worst_exact)),
        ]
    };
    (!subject.learned.is_empty()).then(|| {
        Table::block(
            "The most exposed pages by the learned model, on visits that it never saw",
            ["Page", "Worst case", "Mean when it is fetched", "Worst case by packing"],
            subject.learned.iter().take(LISTED).map(row),
        )
    })
}
