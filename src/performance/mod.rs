//! The experiments of the paper's section V: which runs each needs, and where they are kept.

#[cfg(feature = "live")]
pub(crate) mod live;
mod simulated;
mod store;

use std::path::Path;

use anyhow::Result;
use frontend::results::Results;
use reports::Run;
use serde_json::{Value, json};
use tunnel::{Parameters, Settings};

pub(crate) use self::store::Store;
use crate::console::Console;

/// The paper's rate for its sweep of γ, in packets a second.
const PAPER_RATE: f64 = 2800.0;

/// Runs the simulated experiments, and saves them with the `live` ones and the fields of `findings`.
pub(crate) fn report(
    console: &Console,
    folder: &Path,
    parameters: &Parameters,
    live: Vec<Run>,
    mut findings: Value,
) -> Result<Results> {
    let runs = [live, simulated::runs(parameters, console.seed)].concat();
    findings["parameters"] = json!(parameters.settings());
    findings["runs"] = json!(runs);
    let results = Results::new(console.method(), findings);
    let settings = toml::Table::try_from(parameters.settings())?;
    results.save(console, folder, &reports::performance(&runs, &settings, &results.method))?;
    Ok(results)
}

/// `None` if the change does not go with the user's other settings; that point is then left out.
fn changed(parameters: &Parameters, change: impl FnOnce(&mut Settings)) -> Option<Parameters> {
    let mut settings = parameters.settings().clone();
    change(&mut settings);
    settings.check().ok()
}
