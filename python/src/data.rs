//! Datasets: in from files and arrays, and out again.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::bail;
use datasets::{Dataset, Destination, Format, Warning, WarningKind};
use features::FeatureSet;
use frontend::options::{Reading, record};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::arrays::{self, Arrays, Columns, Given, Matrix};
use crate::errors::{Error, exception};
use crate::host::{self, Call};
use crate::options::parse;

#[pyclass(frozen, module = "wfeval._native")]
pub(crate) struct Data(pub(crate) Arc<study::Data>);

#[pymethods]
impl Data {
    fn describe(&self) -> String {
        let provenance = &self.0.provenance;
        format!("{} ({})", provenance.path, provenance.describe())
    }

    fn pages(&self) -> Vec<String> {
        self.0.dataset.pages.clone()
    }

    /// Each visit's page, as an index. The unmonitored ones come after the last.
    fn labels(&self) -> Vec<usize> {
        let dataset = &self.0.dataset;
        dataset.entries.iter().map(|entry| entry.page.unwrap_or(dataset.pages.len())).collect()
    }

    fn visits<'py>(&self, py: Python<'py>) -> Vec<Arrays<'py>> {
        self.0.dataset.entries.iter().map(|entry| Columns::of(&entry.visit).into_arrays(py)).collect()
    }

    fn info(&self, py: Python, call: Call) -> PyResult<String> {
        let data = Arc::clone(&self.0);
        host::run(py, call, move |_| Ok(serde_json::to_string(&data.dataset.health())?))
    }

    fn save(&self, py: Python, call: Call, path: PathBuf, to: String, overwrite: bool) -> PyResult<()> {
        let data = Arc::clone(&self.0);
        host::run(py, call, move |_| {
            let format = match &*to {
                "wfeval" => Format::Own,
                "text" => Format::Text,
                "maybenot" => Format::Maybenot,
                "npz" => Format::Npz,
                _ => bail!("the formats are wfeval, text, maybenot and npz, not {to:?}"),
            };
            let destination = Destination::new(&path, overwrite)?;
            let mut dataset = data.dataset.clone();
            record(&mut dataset, &data.provenance);
            Ok(dataset.save(&destination, format)?)
        })
    }
}

#[pyfunction]
pub(crate) fn load(
    py: Python,
    call: Call,
    path: PathBuf,
    words: Vec<String>,
    monitored_only: bool,
) -> PyResult<Data> {
    let mut reading: Reading = parse(words)?;
    reading.monitored_only = monitored_only;
    host::run(py, call, move |host| Ok(Data(Arc::new(reading.open(&path, host)?))))
}

/// A page's visits are numbered in the order of their rows.
#[pyfunction]
pub(crate) fn from_rows(
    name: String,
    rows: Vec<Given>,
    pages: Vec<Option<String>>,
    warnings: Vec<(String, f64, String)>,
) -> PyResult<Data> {
    let mut counts = HashMap::<_, u64>::new();
    let numbered = pages.into_iter().zip(arrays::visits(&rows)?).map(|(page, visit)| {
        let count = counts.entry(page.clone()).or_default();
        *count += 1;
        (page, *count - 1, visit)
    });
    let mut dataset = Dataset::from_visits(numbered);
    for (kind, share, text) in warnings {
        let kind = serde_json::from_value(kind.into()).unwrap_or(WarningKind::Unclassified);
        dataset.warn(Warning::about_share(kind, share, text));
    }
    // A forked process would wait for ever for its parent's global pool.
    let pool = rayon::ThreadPoolBuilder::new().build().map_err(|error| exception(error.into()))?;
    Ok(Data(Arc::new(pool.install(|| study::Data::new(name, dataset)))))
}

#[pyfunction]
pub(crate) fn feature_matrix<'py>(
    py: Python<'py>,
    call: Call,
    visits: Vec<Given>,
    name: &str,
) -> PyResult<Matrix<'py>> {
    let Some(&set) = FeatureSet::ALL.iter().find(|set| set.name == name) else {
        let known = FeatureSet::ALL.iter().map(|set| set.name).collect::<Vec<_>>().join(", ");
        return Err(Error::new_err(format!("there are no features {name:?}; there are {known}")));
    };
    let visits = arrays::visits(&visits)?;
    let rows = host::run(py, call, move |_| {
        Ok(visits.par_iter().inspect(|_| interrupt::check()).map(set.extract).collect())
    })?;
    arrays::matrix(py, rows, set.width)
}
