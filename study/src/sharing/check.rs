//! The job of `deniability --check`: each model's probabilities against the log of what was fetched.

use std::collections::BTreeSet;

use attacks::Tally;
use datasets::{Fetch, Histories, ReadOptions, Stream, TunnelKind};
use packing::{Model, Settings, View};
use serde::Serialize;
use tunnel::Parameters;

use super::learned::Labelled;
use super::reliability::{Forecast, Reliability};
use super::stretch::{self, Probabilities, Stretch, Truth};
use super::timeline::packed;
use super::{LearnedPage, Learner};
use crate::error::Error;
use crate::words::{count, percent, some_of};

/// With fewer stretches, chance alone makes a large error.
const ENOUGH_STRETCHES: usize = 100;
/// A model is trusted up to this error, and this share of stretches without an answer.
const TRUSTED_ERROR: f64 = 0.1;
const TRUSTED_UNEXPLAINED: f64 = 0.05;
/// A capture that ends this much before its last trace was cut short.
const CUT_MS: u64 = 500;
/// How many traces ahead a window's probabilities look.
const TRACES_AHEAD: u64 = 4;

/// How one model's probabilities came true.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Trial {
    /// `uniform`, `arrivals` or `learned`.
    pub model: &'static str,
    /// What it was shown.
    pub view: View,
    /// The busy periods, and the windows of long ones.
    pub periods: usize,
    /// The share of them for which it has no probabilities.
    pub unexplained: f64,
    /// On the others.
    #[serde(flatten)]
    pub reliability: Reliability,
}

impl Trial {
    /// Its model and view.
    pub fn name(&self) -> String {
        format!("{}, {}", self.model, self.view.name())
    }

    /// Whether it answers nearly always, and its probabilities are near the truth, on average and in every bin.
    pub fn is_trusted(&self) -> bool {
        self.periods >= ENOUGH_STRETCHES
            && self.unexplained < TRUSTED_UNEXPLAINED
            && self.reliability.error.is_some_and(|error| error <= TRUSTED_ERROR)
            && self.reliability.worst_bin(TRUSTED_ERROR).is_none()
    }

    fn describe(&self) -> String {
        let Some(error) = self.reliability.error else { return "explains none".into() };
        let worst = self.reliability.worst_bin(TRUSTED_ERROR).map_or(String::new(), |bin| {
            let Tally { hits, trials } = bin.fetched;
            format!(" (but of {trials} pages given about {}, {hits} were fetched)", percent(bin.given))
        });
        format!(
            "is off by {:.1} points{worst}, and leaves {} unexplained",
            error * 100.0,
            percent(self.unexplained)
        )
    }
}

/// How far P(W = ω | h) was true on one stream.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The model that was asked for, in the widest view.
    #[serde(flatten)]
    pub chosen: Trial,
    /// How many of the periods are windows.
    pub windows: usize,
    /// The mean number of pages fetched in one.
    pub pages_a_period: f64,
    /// The rate that the models were told.
    pub fetches_per_minute: f64,
    /// Every model in every view.
    pub models: Vec<Trial>,
    /// What limits the result.
    pub notes: Vec<String>,
}

impl Calibration {
    /// The answer in a sentence or two.
    pub fn headline(&self) -> String {
        let Trial { model, periods, .. } = self.chosen;
        let learned = self.models.iter().find(|trial| trial.model == "learned");
        let learned =
            learned.map_or(String::new(), |trial| format!(" The learned model {}.", trial.describe()));
        format!(
            "On {} of a shared link, the {model} model {}.{learned}",
            count(periods, "busy period"),
            self.chosen.describe()
        )
    }
}

/// Scores the paper's models in each of the `views`, and the `learner`, against the `stream`'s log.
/// Also returns what [`Learner::pages`] would.
pub fn check(
    stream: &Stream,
    known: &Histories,
    views: &[View],
    settings: &Settings,
    learner: Option<&Learner>,
    parameters: &Parameters,
) -> Result<(Calibration, Vec<LearnedPage>), Error> {
    let pages: BTreeSet<&str> = known.visits().iter().map(|visit| &*visit.page).collect();
    let mut notes: Vec<_> = unknown_pages(stream, &pages)?.into_iter().collect();
    let labelled = labelled(stream, parameters)?;
    let Labelled { periods, stretches, fetched } = &labelled;
    let trial = |model, view, answers: Vec<Option<Probabilities>>| {
        let forecasts = |(answer, fetched): (&Option<Probabilities>, &BTreeSet<&str>)| {
            let forecast = |&page: &&str| {
                Some((answer.as_ref()?.get(page).copied().unwrap_or(0.0), fetched.contains(page)))
            };
            pages.iter().filter_map(forecast).collect::<Vec<Forecast>>()
        };
        Trial {
            model,
            view,
            periods: answers.len(),
            unexplained: answers.iter().filter(|answer| answer.is_none()).count() as f64
                / answers.len() as f64,
            reliability: Reliability::of(
                &answers.iter().zip(fetched).flat_map(forecasts).collect::<Vec<_>>(),
            ),
        }
    };
    let mut models = Vec::new();
    let mut chosen = None;
    for (name, model) in [("uniform", Model::Uniform), ("arrivals", Model::Arrivals)] {
        for view in View::ALL.into_iter().filter(|view| views.contains(view)) {
            let mut own = settings.clone();
            own.model = model;
            let answers = packed(known, periods, stretches, view, &own)?;
            models.push(trial(name, view, answers.into_iter().map(|answer| Some(answer?.0)).collect()));
            chosen = if model == settings.model { models.last().cloned() } else { chosen };
        }
    }
    let mut learned_pages = Vec::new();
    if let Some(learner) = learner {
        let answers;
        (answers, learned_pages) = learner.answer(periods, stretches)?;
        let answer =
            |(answer, stretch): (Probabilities, &Stretch)| periods[stretch.period].fits.then_some(answer);
        models.push(trial("learned", View::Both, answers.into_iter().zip(stretches).map(answer).collect()));
    }
    notes.extend((stretches.len() < ENOUGH_STRETCHES).then(|| {
        format!(
            "The stream has only {}, so chance alone makes much of each error. Use some hundreds.",
            count(stretches.len(), "busy period")
        )
    }));
    let calibration = Calibration {
        chosen: chosen.ok_or(Error::NoTraces)?,
        windows: stretches.iter().filter(|stretch| stretch.is_window).count(),
        pages_a_period: fetched.iter().map(BTreeSet::len).sum::<usize>() as f64 / fetched.len() as f64,
        fetches_per_minute: settings.fetches_per_minute,
        models,
        notes,
    };
    Ok((calibration, learned_pages))
}

/// The fetches a minute of all the stream's users, if it records them.
pub fn recorded_rate(stream: &Stream) -> Option<f64> {
    let crawl = &stream.manifest.crawl;
    Some(crawl.get("users")?.as_integer()? as f64 * crawl.get("fetches_per_minute")?.as_float()?)
}

fn unknown_pages(stream: &Stream, known: &BTreeSet<&str>) -> Result<Option<String>, Error> {
    let fetched: BTreeSet<&str> = stream.fetches.iter().map(|fetch| &*fetch.page).collect();
    let unknown: Vec<String> = fetched.difference(known).map(|&page| page.into()).collect();
    if unknown.len() == fetched.len() {
        return Err(Error::Unlike("the stream has none of the pages that the histories have".into()));
    }
    Ok((!unknown.is_empty())
        .then(|| format!("No model knows {}, which the stream fetched.", some_of(&unknown))))
}

/// The stretches of every capture, but those that its end cuts short.
fn labelled<'a>(stream: &'a Stream, parameters: &Parameters) -> Result<Labelled<'a>, Error> {
    let settings = parameters.settings();
    if stream.manifest.tunnel() != Some(TunnelKind::Seculink) {
        return Err(Error::Unlike("the stream did not go through Seculink".into()));
    } else if crate::settings_of(Some(&stream.manifest))? != *settings {
        return Err(Error::Unlike(
            "the stream's scheduler had other settings than that of the histories".into(),
        ));
    }
    let trace_ms = u64::from(settings.trace_slots);
    let last_offset = u64::from(parameters.offsets().last().copied().unwrap_or(0));
    let mut all = Labelled::default();
    for fetches in stream.fetches.chunk_by(|a, b| a.capture == b.capture) {
        let Some((capture, began_ms)) = stream.capture(fetches[0].capture, &ReadOptions::default())? else {
            continue;
        };
        let truth = |fetch: &'a Fetch| -> Truth<'a> {
            let end_ms = fetch.end.map_or(u64::MAX, |(end_ms, _)| end_ms);
            (&fetch.page, fetch.start_ms.saturating_sub(began_ms)..end_ms.saturating_sub(began_ms))
        };
        let periods = stretch::busy_periods(&capture, parameters);
        let cut_at = periods.last().and_then(|last| {
            let ends_ms = last.from_ms
                + last.starts_ms.iter().flatten().max().map_or(u64::MAX / 2, |&start| start)
                + last_offset;
            (ends_ms > last.until_ms + CUT_MS).then_some((periods.len() - 1, last.until_ms))
        });
        let mut part = Labelled::new(periods, &fetches.iter().map(truth).collect::<Vec<_>>(), trace_ms);
        let is_whole = |stretch: &Stretch| {
            cut_at.is_none_or(|(period, at)| {
                stretch.period < period || stretch.until_ms + TRACES_AHEAD * trace_ms < at
            })
        };
        part.stretches.retain(is_whole);
        part.fetched.truncate(part.stretches.len());
        all.append(part);
    }
    if all.stretches.is_empty() {
        return Err(Error::Unlike("the stream has no whole busy period yet; resume its crawl".into()));
    }
    Ok(all)
}
