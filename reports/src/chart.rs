//! What a figure shows, apart from how it is drawn.

use datasets::Spread;

use crate::axis::Axis;

#[derive(Clone, Debug)]
pub(crate) struct Chart {
    pub(crate) x: Axis,
    pub(crate) y: Axis,
    pub(crate) series: Vec<Series>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Dots,
    /// Dots, joined.
    Line,
    /// Each value holds until the next.
    Steps,
    /// Several plain lines; a new one begins wherever `x` goes back.
    Curves,
    Bars,
    /// Lying bars. A chart has only these, or none.
    Gauges,
    Boxes,
    /// Blocks one unit high, each with its top at its point.
    Bricks,
    /// A dashed level across the chart, at its one point's height.
    Level,
}

#[derive(Clone, Debug)]
pub(crate) struct Series {
    pub(crate) name: String,
    pub(crate) mark: Mark,
    pub(crate) points: Vec<Point>,
}

impl Series {
    pub(crate) fn new(
        name: impl Into<String>,
        mark: Mark,
        points: impl IntoIterator<Item = impl Into<Point>>,
    ) -> Self {
        Self { name: name.into(), mark, points: points.into_iter().map(Into::into).collect() }
    }

    pub(crate) fn level(name: &str, height: f64) -> Self {
        Self::new(name, Mark::Level, [(f64::NAN, height)])
    }
}

/// On an axis of names, `x` is the name's index.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) x: f64,
    pub(crate) y: f64,
    pub(crate) spread: Option<Spread>,
    /// Of `y`, at 95 %.
    pub(crate) interval: Option<[f64; 2]>,
}

impl Point {
    pub(crate) fn with_interval(x: f64, y: f64, interval: [f64; 2]) -> Self {
        Self { x, y, spread: None, interval: Some(interval) }
    }
}

impl From<(f64, f64)> for Point {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, spread: None, interval: None }
    }
}

impl From<(f64, Spread)> for Point {
    fn from((x, spread): (f64, Spread)) -> Self {
        Self { x, y: spread.median, spread: Some(spread), interval: None }
    }
}
