use std::path::PathBuf;

use anyhow::Result;
use datasets::Dataset;
use reports::Provenance;

use crate::console::Console;

/// A dataset to read.
#[derive(clap::Args)]
pub(crate) struct Input {
    /// A crawl's folder, or any folder of `page-visit` files
    #[arg(value_name = "DATASET")]
    pub(crate) path: PathBuf,
}

impl Input {
    pub(crate) fn open(&self, console: &Console) -> Result<(Dataset, Provenance)> {
        let dataset = Dataset::open(&self.path)?;
        console.warn(&dataset.warnings);
        let provenance = Provenance::new(self.path.display().to_string(), dataset.manifest.clone());
        Ok((dataset, provenance))
    }
}
