//! A dataset's trace histories, or the reason that it has none.

use anyhow::{Context, Result, bail};
use datasets::{Dataset, Histories, History};
use features::{TraceShape, Unshaped};
use rayon::prelude::*;
use tunnel::{Parameters, Settings};

pub(crate) struct Recovery {
    pub(crate) histories: Histories,
    /// For each of the histories, the share of its visit's packets that it accounts for.
    pub(crate) fits: Vec<f64>,
    /// One for each visit that is left out.
    pub(crate) warnings: Vec<String>,
}

/// The scheduler's settings that the dataset records, or else the defaults.
pub(crate) fn recorded_settings(dataset: &Dataset) -> Result<Settings> {
    match dataset.manifest.as_ref().filter(|manifest| manifest.defence.as_deref() == Some("seculink")) {
        Some(manifest) => manifest.parameters.clone().try_into().context("the parameters in dataset.toml"),
        None => Ok(Settings::default()),
    }
}

pub(crate) fn shape(parameters: &Parameters) -> TraceShape {
    TraceShape::new(parameters.offsets()).expect("a checked trace starts at slot 0")
}

/// The histories of the monitored visits.
pub(crate) fn recover(dataset: &Dataset, parameters: &Parameters) -> Result<Recovery> {
    let (shape, visits) = (shape(parameters), Vec::from_iter(dataset.monitored()));
    if let Err(Unshaped { tried, fitting, .. }) =
        shape.check(&Vec::from_iter(visits.iter().map(|(_, entry)| &entry.visit)))
    {
        let Settings { trace_packets, trace_slots, .. } = parameters.settings();
        bail!(
            "this is not Seculink traffic: traces of {trace_packets} packets in {trace_slots} ms account for only \
             {fitting} of {tried} visits tried. For other traces give --trace-packets and --trace-slots; \
             for any other traffic use `wfeval attack`, or replay it with `wfeval defend --defence seculink`"
        );
    }
    let recovered: Vec<_> = visits.par_iter().map(|(_, entry)| shape.recover(&entry.visit)).collect();
    let (mut histories, mut fits, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
    for ((page, entry), recovered) in visits.into_iter().zip(recovered) {
        let (page, visit) = (dataset.pages[page].clone(), entry.number);
        if recovered.fits() {
            fits.push(recovered.fit);
            histories.push(History { page, visit, starts_ms: recovered.starts_ms });
        } else {
            let fit = reports::percent(recovered.fit);
            warnings.push(format!(
                "Visit {visit} of {page} is left out: traces account for only {fit} of its packets."
            ));
        }
    }
    Ok(Recovery { histories: Histories::new(histories), fits, warnings })
}
