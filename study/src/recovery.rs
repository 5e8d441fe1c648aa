//! A dataset's trace histories, or the reason that it has none.

use datasets::{Dataset, Histories, History, Manifest, TunnelKind};
use features::{TraceShape, Unshaped};
use rayon::prelude::*;
use tunnel::{Parameters, Settings};

use crate::error::Error;
use crate::words::percent;

/// The histories that were recovered from a dataset's packets.
pub struct Recovery {
    /// One for each monitored visit that traces account for.
    pub histories: Histories,
    /// For each of the histories, the share of its visit's packets that it accounts for.
    pub fits: Vec<f64>,
    /// One for each visit that is left out.
    pub warnings: Vec<String>,
}

/// The scheduler's settings that the dataset records, or else the defaults.
pub fn recorded_settings(dataset: &Dataset) -> Result<Settings, Error> {
    settings_of(dataset.manifest.as_ref())
}

/// The same from a manifest alone.
pub fn settings_of(manifest: Option<&Manifest>) -> Result<Settings, Error> {
    match manifest.filter(|manifest| manifest.tunnel() == Some(TunnelKind::Seculink)) {
        Some(manifest) => manifest.parameters.clone().try_into().map_err(Error::RecordedParameters),
        None => Ok(Settings::default()),
    }
}

/// What one trace looks like on the link.
pub fn trace_shape(parameters: &Parameters) -> TraceShape {
    TraceShape::new(parameters.offsets()).expect("a checked trace starts at slot 0")
}

/// The histories of the monitored visits.
pub fn recover(dataset: &Dataset, parameters: &Parameters) -> Result<Recovery, Error> {
    let shape = trace_shape(parameters);
    let visits: Vec<_> = dataset.monitored().collect();
    if let Err(Unshaped { tried, fitting, .. }) =
        shape.check(&visits.iter().map(|(_, entry)| &entry.visit).collect::<Vec<_>>())
    {
        let Settings { trace_packets: packets, trace_slots: slots, .. } = *parameters.settings();
        return Err(Error::Unshaped { packets, slots, fitting, tried });
    }
    let recovered: Vec<_> = visits.par_iter().map(|(_, entry)| shape.recover(&entry.visit)).collect();
    let mut histories = Vec::new();
    let mut fits = Vec::new();
    let mut warnings = Vec::new();
    for ((page, entry), recovered) in visits.into_iter().zip(recovered) {
        let page = dataset.pages[page].clone();
        let visit = entry.number;
        if recovered.fits() {
            fits.push(recovered.fit);
            histories.push(History { page, visit, starts_ms: recovered.starts_ms });
        } else {
            let fit = percent(recovered.fit);
            warnings.push(format!(
                "Visit {visit} of {page} is left out: traces account for only {fit} of its packets."
            ));
        }
    }
    Ok(Recovery { histories: Histories::new(histories), fits, warnings })
}
