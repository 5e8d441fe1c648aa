//! The verdict's picture: a bar for each name, with its interval and with marks to read it against.

use maud::{Markup, html};
use study::words::{percent, printable, shorten};

use crate::chart::Chart;
use crate::sheet::{COLOURS, INK, WIDTH, px, sheet};

const MARGIN: f64 = 14.0;
const TOP: f64 = 24.0;
const ROW: f64 = 42.0;
const BAR: f64 = 14.0;
const NAME_CHARACTERS: usize = 52;
/// The colour and dashes of each series after the first.
const MARKS: [(&str, &str); 3] = [(INK, "2 2"), (COLOURS[1], "none"), (COLOURS[2], "6 2")];

/// The first series is the bars, and the others are marks on them.
pub(crate) fn render(chart: &Chart, title: &str) -> Markup {
    let Some((bars, marks)) = chart.series.split_first() else { return html! {} };
    let x = |share: f64| MARGIN + share * (WIDTH - 2.0 * MARGIN);
    let top = |row: f64| TOP + row * ROW + 20.0;
    let bottom = TOP + bars.points.len() as f64 * ROW;
    let content = html! {
        rect x=(MARGIN) y="3" width="12" height="12" fill=(COLOURS[5]) {}
        text x=(MARGIN + 18.0) y="13" { (printable(&bars.name)) }
        @for ((series, (colour, dashes)), left) in marks.iter().zip(MARKS).zip([130.0, 220.0, 340.0]) {
            path d={ "M" (left) " 2v14" } stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
            text x=(left + 8.0) y="13" { (printable(&series.name)) }
        }
        @for point in &bars.points {
            @let y = top(point.x);
            text x=(MARGIN) y=(px(y - 6.0)) font-size="13" { (shorten(&printable(&chart.x.describe(point.x)), NAME_CHARACTERS)) }
            text x=(x(1.0)) y=(px(y - 6.0)) font-size="13" font-weight="600" text-anchor="end" { (percent(point.y)) }
            rect x=(MARGIN) y=(px(y)) width=(px(x(1.0) - MARGIN)) height=(BAR) fill="#eee" {}
            rect x=(MARGIN) y=(px(y)) width=(px(x(point.y) - MARGIN)) height=(BAR) fill=(COLOURS[5]) {}
            @if let Some([low, high]) = point.interval {
                path d={ "M" (px(x(low))) " " (px(y + 3.0)) "v8m0 -4H" (px(x(high))) "m0 -4v8" } stroke="#000" fill="none" {}
            }
        }
        @for (series, (colour, dashes)) in marks.iter().zip(MARKS) {
            @for point in &series.points {
                path d={ "M" (px(x(point.y))) " " (px(top(point.x) - 2.0)) "v" (BAR + 4.0) } stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
            }
        }
        @for tick in (0..=100).step_by(25) {
            text x=(px(x(f64::from(tick) / 100.0))) y=(px(bottom + 10.0)) text-anchor="middle" { (tick) }
        }
        text x=(WIDTH / 2.0) y=(px(bottom + 27.0)) text-anchor="middle" { (chart.y.label) }
    };
    sheet(title, bottom + 33.0, content)
}
