//! A dataset's trace histories, or the reason that it has none.

use anyhow::{Context, Result, bail};
use datasets::{Dataset, Histories, History};
use features::TraceShape;
use rayon::prelude::*;
use tunnel::{Parameters, Settings};

/// A visit whose traces account for less of its packets than this has no history worth the name.
const LEAST_FIT: f64 = 0.9;
/// A dataset is judged on this many visits first, so that a wrong one is refused quickly.
const SAMPLE_VISITS: usize = 50;

/// The scheduler's settings that the dataset records, or else the defaults.
pub(crate) fn recorded_settings(dataset: &Dataset) -> Result<Settings> {
    match dataset.manifest.as_ref().filter(|manifest| manifest.defence.as_deref() == Some("seculink")) {
        Some(manifest) => manifest.parameters.clone().try_into().context("the parameters in dataset.toml"),
        None => Ok(Settings::default()),
    }
}

/// The histories of the monitored visits, and a warning for each visit that is left out.
pub(crate) fn recover(dataset: &Dataset, parameters: &Parameters) -> Result<(Histories, Vec<String>)> {
    let shape = TraceShape::new(parameters.offsets()).expect("a checked trace starts at slot 0");
    let visits: Vec<_> = dataset.monitored().collect();
    let sample: Vec<_> = visits.iter().step_by(visits.len().div_ceil(SAMPLE_VISITS).max(1)).collect();
    let fits = |visit| shape.recover(visit).fit >= LEAST_FIT && !datasets::Visit::is_empty(visit);
    let fitting = sample.par_iter().filter(|(_, entry)| fits(&entry.visit)).count();
    if 2 * fitting <= sample.len() {
        let Settings { trace_packets, trace_slots, .. } = parameters.settings();
        bail!(
            "this is not Seculink traffic: traces of {trace_packets} packets in {trace_slots} ms account for only \
             {fitting} of {} visits tried. For other traces give --trace-packets and --trace-slots; \
             for any other traffic use `wfeval attack`",
            sample.len()
        );
    }
    let recovered: Vec<_> = visits.par_iter().map(|(_, entry)| shape.recover(&entry.visit)).collect();
    let (mut histories, mut warnings) = (Vec::new(), Vec::new());
    for ((page, entry), recovered) in visits.into_iter().zip(recovered) {
        let (page, visit) = (dataset.pages[page].clone(), entry.number);
        if recovered.fit >= LEAST_FIT {
            histories.push(History { page, visit, starts_ms: recovered.starts_ms });
        } else {
            let fit = reports::percent(recovered.fit);
            warnings.push(format!(
                "Visit {visit} of {page} is left out: traces account for only {fit} of its packets."
            ));
        }
    }
    Ok((Histories::new(histories), warnings))
}
