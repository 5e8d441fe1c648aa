//! Charts as SVG that stands alone: no script, style sheet or font from elsewhere.

use maud::{Markup, html};
use study::words::{printable, shorten};

use crate::axis::{Ruler, Scale};
use crate::chart::{Chart, Mark, Point, Series};
use crate::sheet::{COLOURS, INK, WIDTH, px, sheet};

/// Lines and dots also differ in form, for print in black and white.
const DASHES: [&str; 4] = ["none", "6 3", "2 2", "8 2 2 2"];
const LEFT: f64 = 64.0;
const RIGHT: f64 = WIDTH - 22.0;
const PLOT_HEIGHT: f64 = 190.0;
const LINE_HEIGHT: f64 = 17.0;
/// A generous mean for the 12-pixel font.
const CHARACTER_WIDTH: f64 = 6.8;
const NAME_CHARACTERS: usize = 18;

struct Frame<'a> {
    chart: &'a Chart,
    x: Ruler,
    y: Ruler,
    top: f64,
}

fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER_WIDTH
}

pub(crate) fn render(chart: &Chart, title: &str) -> Markup {
    if chart.series.iter().any(|series| series.mark == Mark::Gauges) {
        return crate::gauges::render(chart, title);
    }
    let points = || chart.series.iter().flat_map(|series| &series.points);
    let x = chart.x.fit(points().map(|point| point.x));
    let y = chart.y.fit(points().map(|point| point.spread.map_or(point.y, |spread| spread.max)));
    let (legend, legend_height) = legend(&chart.series);
    let frame = Frame { chart, x, y, top: legend_height + 12.0 };
    let (x_ticks, ticks_height) = frame.x_ticks();
    let height = frame.bottom() + ticks_height + 26.0;
    let content = html! {
        (legend)
        @for (value, label) in &frame.y.ticks {
            @let at = frame.y(*value);
            path d={ "M" (LEFT) " " (px(at)) "H" (RIGHT) } stroke="#e2e2e2" {}
            text x=(LEFT - 6.0) y=(px(at + 4.0)) text-anchor="end" { (label) }
        }
        path d={ "M" (LEFT) " " (px(frame.top)) "V" (px(frame.bottom())) "H" (RIGHT) } stroke=(INK) fill="none" {}
        (x_ticks)
        text x=((LEFT + RIGHT) / 2.0) y=(px(height - 7.0)) text-anchor="middle" { (chart.x.label) }
        text transform={ "translate(13 " (px(frame.top + PLOT_HEIGHT / 2.0)) ") rotate(-90)" } text-anchor="middle" {
            (chart.y.label)
        }
        @for (index, series) in chart.series.iter().enumerate() { (frame.series(index, series)) }
    };
    sheet(title, height, content)
}

fn colour(index: usize, series: &Series) -> &'static str {
    if series.mark == Mark::Level { INK } else { COLOURS[index % COLOURS.len()] }
}

fn dashes(index: usize, series: &Series) -> &'static str {
    if series.mark == Mark::Level { "4 4" } else { DASHES[index % DASHES.len()] }
}

/// A circle, square, triangle or diamond.
fn dot(index: usize, x: f64, y: f64, r: f64) -> String {
    let d = 2.0 * r;
    match index % 4 {
        0 => format!("M{:.1} {y:.1}a{r} {r} 0 1 0 {d} 0a{r} {r} 0 1 0 -{d} 0", x - r),
        1 => format!("M{:.1} {:.1}h{d}v{d}h-{d}z", x - r, y - r),
        2 => format!("M{x:.1} {:.1}l{r} {d}h-{d}z", y - r),
        _ => format!("M{x:.1} {:.1}l{r} {r}l-{r} {r}l-{r} -{r}z", y - r),
    }
}

/// Flows over as many lines as it needs. Returns its height too.
fn legend(all: &[Series]) -> (Markup, f64) {
    let mut x = LEFT;
    let mut y = LINE_HEIGHT - 4.0;
    let entry = |(index, series): (usize, &Series)| {
        let name = shorten(&printable(&series.name), 50);
        let width = text_width(&name) + 36.0;
        if x > LEFT && x + width > WIDTH {
            x = LEFT;
            y += LINE_HEIGHT;
        }
        let left = x;
        x += width;
        let colour = colour(index, series);
        html! {
            @match series.mark {
                Mark::Dots => path d=(dot(index, left + 10.0, y - 4.0, 4.0)) fill=(colour) {},
                Mark::Bars | Mark::Boxes | Mark::Bricks => rect x=(px(left + 4.0)) y=(px(y - 10.0)) width="12" height="12" fill=(colour) {},
                _ => path d={ "M" (px(left)) " " (px(y - 4.0)) "h20" } stroke=(colour) stroke-width="2"
                    stroke-dasharray=(dashes(index, series)) {},
            }
            text x=(px(left + 24.0)) y=(px(y)) { (name) }
        }
    };
    let entries: Vec<Markup> =
        all.iter().enumerate().filter(|(_, series)| !series.name.is_empty()).map(entry).collect();
    (html! { @for entry in &entries { (entry) } }, if entries.is_empty() { 0.0 } else { y + 2.0 })
}

impl Frame<'_> {
    fn bottom(&self) -> f64 {
        self.top + PLOT_HEIGHT
    }

    fn x(&self, value: f64) -> f64 {
        LEFT + self.x.share(value) * (RIGHT - LEFT)
    }

    fn y(&self, value: f64) -> f64 {
        self.bottom() - self.y.share(value) * PLOT_HEIGHT
    }

    /// Names that would collide are turned upright. Returns the height too.
    fn x_ticks(&self) -> (Markup, f64) {
        let labels: Vec<(f64, String)> = self
            .x
            .ticks
            .iter()
            .map(|(at, label)| (self.x(*at), shorten(&printable(label), NAME_CHARACTERS)))
            .collect();
        let widest = labels.iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max);
        let upright = self.chart.x.written_names().is_some() && widest * labels.len() as f64 > RIGHT - LEFT;
        let markup = html! {
            @for (x, label) in &labels {
                path d={ "M" (px(*x)) " " (px(self.bottom())) "v4" } stroke=(INK) {}
                @if upright {
                    text transform={ "translate(" (px(x + 4.0)) " " (px(self.bottom() + 8.0)) ") rotate(-90)" }
                        text-anchor="end" { (label) }
                } @else {
                    text x=(px(*x)) y=(px(self.bottom() + LINE_HEIGHT)) text-anchor="middle" { (label) }
                }
            }
        };
        (markup, if upright { widest + 8.0 } else { LINE_HEIGHT })
    }

    /// The width of a bar or box, and how far this series sits from the middle of its group.
    fn place(&self, index: usize) -> (f64, f64) {
        let wide = |series: &&Series| matches!(series.mark, Mark::Bars | Mark::Boxes);
        let group = self.chart.series.iter().filter(wide).count().max(1) as f64;
        let before = self.chart.series[..index].iter().filter(wide).count() as f64;
        let room = match &self.chart.x.scale {
            Scale::Names(names) => (RIGHT - LEFT) / names.len().max(1) as f64,
            _ => self.x(1.0) - self.x(0.0),
        };
        let width = (room * if room < 3.0 { 1.0 } else { 0.75 } / group).min(36.0);
        (width, (before - (group - 1.0) / 2.0) * width)
    }

    fn series(&self, index: usize, series: &Series) -> Markup {
        let colour = colour(index, series);
        let dashes = dashes(index, series);
        let (width, offset) = self.place(index);
        let radius = match series.points.len() {
            1 => 5.0,
            0..=30 => 3.5,
            31..=200 => 2.0,
            _ => 1.0,
        };
        let outline = |point: &Point| {
            let x = self.x(point.x);
            let y = self.y(point.y);
            let left = x + offset - width / 2.0;
            let centre = x + offset;
            match (series.mark, point.spread) {
                (Mark::Boxes, Some(spread)) => {
                    let [min, lower, upper, max] =
                        [spread.min, spread.lower_quartile, spread.upper_quartile, spread.max]
                            .map(|value| self.y(value));
                    format!(
                        "M{centre:.1} {min:.1}V{lower:.1}M{centre:.1} {upper:.1}V{max:.1}M{left:.2} {lower:.1}V{upper:.1}h{width:.2}V{lower:.1}z"
                    )
                }
                (Mark::Bars, _) => {
                    format!("M{left:.2} {:.1}V{y:.1}h{width:.2}V{:.1}z", self.bottom(), self.bottom())
                }
                (Mark::Bricks, _) => {
                    format!("M{left:.2} {y:.1}h{width:.2}V{:.1}h-{width:.2}z", self.y(point.y - 0.9))
                }
                _ => dot(index, x, y, radius),
            }
        };
        html! {
            @match series.mark {
                Mark::Level => @for point in &series.points {
                    path d={ "M" (LEFT) " " (px(self.y(point.y))) "H" (RIGHT) } stroke=(colour) stroke-dasharray=(dashes) {}
                },
                Mark::Steps | Mark::Line | Mark::Curves => g fill=(colour) {
                    path d=(self.line(series)) fill="none" stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
                    @if series.mark == Mark::Line {
                        @for point in &series.points { path d=(outline(point)) { (self.tooltip(series, point)) } }
                    }
                },
                Mark::Boxes => g stroke=(colour) stroke-width=(px((width / 3.0).clamp(0.2, 1.0))) fill=(colour) fill-opacity="0.3" {
                    @for point in &series.points { path d=(outline(point)) { (self.tooltip(series, point)) } }
                    @let median = |point: &Point| format!("M{:.2} {:.1}h{width:.2}", self.x(point.x) + offset - width / 2.0, self.y(point.y));
                    path d=(series.points.iter().map(median).collect::<String>()) stroke-width="3" {}
                },
                Mark::Bars | Mark::Bricks | Mark::Dots | Mark::Gauges => g fill=(colour) {
                    @for point in &series.points {
                        @if let Some([low, high]) = point.interval {
                            path d={ "M" (px(self.x(point.x))) " " (px(self.y(low))) "V" (px(self.y(high))) } stroke=(colour) stroke-opacity="0.5" {}
                        }
                    }
                    @for point in &series.points { path d=(outline(point)) { (self.tooltip(series, point)) } }
                },
            }
        }
    }

    fn line(&self, series: &Series) -> String {
        let step = |(index, point): (usize, &Point)| {
            let x = self.x(point.x);
            let y = self.y(point.y);
            match series.mark {
                _ if index == 0 => format!("M{x:.1} {y:.1}"),
                Mark::Curves if point.x < series.points[index - 1].x => format!("M{x:.1} {y:.1}"),
                Mark::Line | Mark::Curves => format!("L{x:.1} {y:.1}"),
                _ => format!("H{x:.1}V{y:.1}"),
            }
        };
        series.points.iter().enumerate().map(step).collect()
    }

    fn tooltip(&self, series: &Series, point: &Point) -> Markup {
        let text =
            format!("{}: {} {}", self.chart.x.describe(point.x), series.name, self.chart.y.describe(point.y));
        html! { title { (printable(&text)) } }
    }
}
