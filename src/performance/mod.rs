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
use tunnel::Parameters;

pub(crate) use self::store::Store;
use crate::console::Console;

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
