//! What each stretch of a capture gives away.

use datasets::{Histories, History};
use packing::{Settings, View};
use serde::Serialize;

use super::Learner;
use super::stretch::{self, Period, Probabilities, Stretch};
use crate::error::Error;
use crate::statistics::is_exposed;
use crate::words::{count, percent};

/// What the models make of one stretch.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reading {
    /// When it was.
    #[serde(flatten)]
    pub stretch: Stretch,
    /// The traces that started in it, on the clock of the whole capture: up, then down.
    pub starts_ms: [Vec<u64>; 2],
    /// The share of its busy period's packets that the traces account for.
    pub fit: f64,
    /// Whether that is enough to call it Seculink's traffic.
    pub fits: bool,
    /// By the packing search. `None` if nothing explains it, or it is too large, a window or not made of traces.
    pub probability: Option<Probabilities>,
    /// Whether those are exact.
    pub exact: bool,
    /// By the learned model, if there is one and the stretch is made of traces.
    pub learned: Option<Probabilities>,
}

impl Reading {
    /// The likeliest page of some probabilities.
    pub fn likeliest(probabilities: &Option<Probabilities>) -> Option<(&str, f64)> {
        let pages = probabilities.iter().flatten().map(|(page, &probability)| (page.as_str(), probability));
        pages.reduce(|best, other| if other.1 > best.1 { other } else { best })
    }
}

/// A capture, stretch by stretch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Timeline {
    /// In order of time.
    pub readings: Vec<Reading>,
    /// A trace's length.
    pub trace_ms: u64,
}

impl Timeline {
    /// The answer in a sentence or two.
    pub fn headline(&self) -> String {
        let periods = self.readings.chunk_by(|a, b| a.stretch.period == b.stretch.period).count();
        let windows = self.readings.iter().filter(|reading| reading.stretch.is_window).count();
        let cut = if windows > 0 {
            format!(", the long ones cut into {}", count(windows, "window"))
        } else {
            String::new()
        };
        let has_learned = self.readings.iter().any(|reading| reading.learned.is_some());
        let best = self.readings.iter().filter_map(|reading| {
            Reading::likeliest(if has_learned { &reading.learned } else { &reading.probability })
        });
        let chances: Vec<f64> = best.map(|(_, chance)| chance).collect();
        let answered = chances.len();
        let exposed = chances.into_iter().filter(|&chance| is_exposed(chance)).count();
        let unanswered = 1.0 - answered as f64 / self.readings.len().max(1) as f64;
        let model = if has_learned { "the learned model" } else { "the packing search" };
        let rest = if answered < self.readings.len() {
            format!(" It has no answer for {} of them, which is no sign of safety.", percent(unanswered))
        } else {
            String::new()
        };
        format!(
            "The capture has {}{cut}. In {exposed} of those {model} finds a page more likely fetched than not.{rest}",
            count(periods, "busy period")
        )
    }
}

/// The packing search's probabilities for each stretch, and whether they are exact.
pub(super) fn packed(
    known: &Histories,
    periods: &[Period],
    stretches: &[Stretch],
    view: View,
    settings: &Settings,
) -> Result<Vec<Option<(Probabilities, bool)>>, Error> {
    let history = |stretch: &Stretch| {
        let period = &periods[stretch.period];
        // A window begins and ends within fetches, so no whole histories add up to it.
        let starts_ms =
            if period.fits && !stretch.is_window { period.starts_ms.clone() } else { Default::default() };
        History { page: "observed".into(), visit: stretch.period as u64, starts_ms }
    };
    let explained =
        packing::explain_all(known, &stretches.iter().map(history).collect::<Vec<_>>(), view, settings)?;
    let answer = |explained: packing::Explained| {
        Some((explained.probability.filter(|pages| !pages.is_empty())?, explained.exact))
    };
    Ok(explained.into_iter().map(|explained| explained.and_then(answer)).collect())
}

/// Explains each stretch of the busy `periods` by the `known` histories, and by the `learner` if there is one.
pub fn timeline(
    periods: &[Period],
    known: &Histories,
    view: View,
    settings: &Settings,
    learner: Option<&Learner>,
) -> Result<Timeline, Error> {
    let trace_ms = settings.trace_ms.into();
    let stretches = stretch::stretches(periods, trace_ms);
    let packed = packed(known, periods, &stretches, view, settings)?;
    let learned = learner.map(|learner| learner.answer(periods, &stretches)).transpose()?;
    let mut learned = learned.into_iter().flat_map(|(probabilities, _)| probabilities);
    let reading = |(stretch, packed): (Stretch, Option<(Probabilities, bool)>)| {
        let period = &periods[stretch.period];
        let inside = |starts: &Vec<u64>| {
            let absolute = starts.iter().map(|start| period.from_ms + start);
            absolute.filter(|start| (stretch.from_ms..stretch.until_ms).contains(start)).collect()
        };
        Reading {
            stretch,
            starts_ms: period.starts_ms.each_ref().map(inside),
            fit: period.fit,
            fits: period.fits,
            exact: packed.as_ref().is_some_and(|&(_, exact)| exact),
            probability: packed.map(|(probabilities, _)| probabilities),
            learned: learned.next().filter(|_| period.fits),
        }
    };
    Ok(Timeline { readings: stretches.into_iter().zip(packed).map(reading).collect(), trace_ms })
}
