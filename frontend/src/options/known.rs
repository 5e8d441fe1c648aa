use std::path::{Path, PathBuf};

use anyhow::Result;
use datasets::{Dataset, Histories, Stream};
use packing::{Formula, Model, Settings};
use study::sharing::Learner;
use study::{Data, Provenance, Subject};
use tunnel::Parameters;

use super::{Reading, TraceOptions, one_of};
use crate::{Caller, wrong_call};

/// Where the histories that the eavesdropper knows come from.
#[derive(Clone, Copy)]
pub enum KnownData<'a> {
    /// A histories file, or a dataset.
    Path(&'a Path),
    Data(&'a Data),
}

/// How the eavesdropper reasons from the histories that it knows.
#[derive(clap::Args)]
pub struct Reasoning {
    /// Round starts to this many ticks a trace
    #[arg(long, default_value_t = 4, value_name = "R")]
    ticks: u32,
    /// `uniform` takes all combinations as equally likely; `arrivals` weighs them as Poisson fetches
    #[arg(long, default_value = "uniform", value_parser = one_of([("uniform", Model::Uniform), ("arrivals", Model::Arrivals)]))]
    model: Model,
    /// For the uniform model; `paper` is the formula as printed [default: corrected]
    #[arg(long, value_parser = one_of([("corrected", Formula::Corrected), ("paper", Formula::Paper)]))]
    formula: Option<Formula>,
    /// For the arrivals and learned models: page,weight rows, or a ranked list of sites [default: equal weights]
    #[arg(long, value_name = "FILE")]
    prior: Option<PathBuf>,
    /// For the arrivals and learned models, of all users together [default: that of --check, or else 2]
    #[arg(long, value_name = "RATE")]
    fetches_per_minute: Option<f64>,
    /// Undefended visits of the same pages: adds a model that is learned from mixtures of them on a shared link
    #[arg(long, value_name = "DATASET")]
    learn_from: Option<PathBuf>,
    /// The most steps of exact search for one history; past them it is estimated
    #[arg(long, default_value_t = Settings::default().budget, value_name = "STEPS")]
    budget: u64,
    /// The combinations drawn for one estimate
    #[arg(long, default_value_t = Settings::default().samples, value_name = "N")]
    samples: u32,
    #[command(flatten)]
    pub reading: Reading,
    #[command(flatten)]
    trace: TraceOptions,
}

/// What [`Reasoning`] names, read and checked.
pub struct Knowledge {
    pub subject: Subject,
    pub histories: Histories,
    pub parameters: Parameters,
    pub settings: Settings,
    pub plain: Option<Dataset>,
}

impl Knowledge {
    pub fn learner(&self) -> Option<Learner<'_>> {
        Some(Learner {
            plain: self.plain.as_ref()?,
            known: &self.histories,
            parameters: &self.parameters,
            fetches_per_minute: self.settings.fetches_per_minute,
            prior: self.settings.prior.as_ref(),
            seed: self.settings.seed,
        })
    }
}

impl Reasoning {
    /// A `stream` that is to be checked gives the rate of fetches, and the scheduler's settings to a histories file.
    pub fn open(&self, source: KnownData, caller: &Caller, stream: Option<&Stream>) -> Result<Knowledge> {
        let has_rates = self.learn_from.is_some() || stream.is_some();
        match self.model {
            Model::Uniform if !has_rates && (self.prior.is_some() || self.fetches_per_minute.is_some()) => {
                return Err(wrong_call(
                    "--prior and --fetches-per-minute need --model arrivals, or --learn-from",
                ));
            }
            Model::Arrivals if self.formula == Some(Formula::Paper) => {
                return Err(wrong_call("--formula paper needs --model uniform"));
            }
            _ => {}
        }
        let (mut subject, histories, parameters) = match source {
            KnownData::Path(path) if Histories::is_at(path) => {
                let subject = Subject::new(Provenance::new(path.display().to_string(), None));
                let recorded = study::settings_of(stream.map(|stream| &stream.manifest))?;
                (subject, Histories::open(path)?, self.trace.over(recorded)?)
            }
            KnownData::Path(path) => self.recover(&self.reading.open(path, caller.observer)?)?,
            KnownData::Data(data) => self.recover(data)?,
        };
        let mut settings = Settings::default();
        settings.ticks = self.ticks;
        settings.trace_ms = parameters.settings().trace_slots;
        settings.model = self.model;
        settings.budget = self.budget;
        settings.samples = self.samples;
        settings.seed = caller.method.seed;
        settings.formula = self.formula.unwrap_or_default();
        settings.fetches_per_minute = self
            .fetches_per_minute
            .or(stream.and_then(study::sharing::recorded_rate))
            .unwrap_or(settings.fetches_per_minute);
        settings.check().map_err(|error| wrong_call(format!("--{error}")))?;
        settings.prior = self.prior.as_deref().map(datasets::read_prior).transpose()?;
        let pages = histories.visits().chunk_by(|a, b| a.page == b.page).count();
        let unknown = settings.prior.as_ref().map_or(0, |prior| prior.len().saturating_sub(pages));
        subject.notes.extend((unknown > 0).then(|| {
            format!("{unknown} pages of the prior have no histories, and are taken never to be fetched.")
        }));
        caller.observer.warn(&subject.notes);
        let plain =
            self.learn_from.as_deref().map(|path| self.reading.open(path, caller.observer)).transpose()?;
        Ok(Knowledge { subject, histories, parameters, settings, plain: plain.map(|data| data.dataset) })
    }

    fn recover(&self, data: &Data) -> Result<(Subject, Histories, Parameters)> {
        let parameters = self.trace.over(study::recorded_settings(&data.dataset)?)?;
        let recovered = study::recover(&data.dataset, &parameters)?;
        let mut subject = Subject::new(data.provenance.clone());
        subject.notes = recovered.warnings;
        Ok((subject, recovered.histories, parameters))
    }
}
