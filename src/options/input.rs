use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use datasets::{Dataset, Filters, Label, ReadOptions};
use reports::Provenance;

use crate::console::Console;

/// A dataset to read.
#[derive(clap::Args)]
pub(crate) struct Input {
    /// A crawl; a folder or archive of visit files or captures; or an .npz file
    #[arg(value_name = "DATASET")]
    pub(crate) path: PathBuf,
    #[command(flatten)]
    pub(crate) reading: Reading,
}

impl Input {
    pub(crate) fn open(&self, console: &Console) -> Result<(Dataset, Provenance)> {
        self.reading.open(&self.path, console)
    }
}

/// How datasets are read and filtered.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading a dataset")]
pub(crate) struct Reading {
    /// The page is the first group of this pattern over a file's relative path [default: from names or folders]
    #[arg(long, value_name = "REGEX")]
    label: Option<Label>,
    /// The page that is really the unmonitored visits
    #[arg(long, value_name = "PAGE")]
    unmonitored_label: Option<String>,
    /// The client's addresses in captures [default: found for each file]
    #[arg(long = "client", value_name = "ADDRESS", value_delimiter = ',')]
    clients: Vec<IpAddr>,
    /// Leave TCP segments that only acknowledge out of captures
    #[arg(long)]
    drop_acks: bool,
    /// Keep only each capture's flow of most bytes
    #[arg(long)]
    tunnel_only: bool,
    /// Count the Tor cells in captures instead of their packets
    #[arg(long)]
    cells: bool,
    /// Whether sizes of 888 and 999 mark dummies [default: where all other packets have one size]
    #[arg(long, value_name = "BOOL")]
    dummy_marks: Option<bool>,
    /// Leave out visits with fewer packets
    #[arg(long, value_name = "N")]
    min_packets: Option<usize>,
    /// Of identical visits keep only the first
    #[arg(long)]
    drop_duplicates: bool,
    /// Leave out visits of an unusual size for their page, which flatters attacks
    #[arg(long)]
    drop_outliers: bool,
    /// Leave out pages with fewer visits
    #[arg(long, value_name = "N")]
    min_visits: Option<usize>,
    /// Keep only each page's first visits
    #[arg(long, value_name = "N")]
    max_visits: Option<usize>,
    /// Keep only the first pages
    #[arg(long, value_name = "N")]
    max_pages: Option<usize>,
    /// Keep only the first unmonitored visits
    #[arg(long, value_name = "N")]
    max_unmonitored: Option<usize>,
    /// Set by a command that has no use for the unmonitored visits.
    #[arg(skip)]
    pub(crate) monitored_only: bool,
}

impl Reading {
    /// Reads and filters a dataset, and warns of all that is left out.
    pub(crate) fn open(&self, path: &Path, console: &Console) -> Result<(Dataset, Provenance)> {
        let (dataset, provenance) = self.open_silently(path)?;
        let skipped =
            dataset.skipped.iter().map(|skipped| format!("skipped {}: {}", skipped.file, skipped.reason));
        console.warn(&Vec::from_iter(skipped));
        console.warn(&dataset.warnings);
        provenance
            .filters
            .iter()
            .for_each(|done| console.note(format!("{} removed {} visits", done.filter, done.removed)));
        Ok((dataset, provenance))
    }

    pub(crate) fn open_silently(&self, path: &Path) -> Result<(Dataset, Provenance)> {
        let mut options = ReadOptions::default();
        (options.label, options.unmonitored, options.clients) =
            (self.label.clone(), self.unmonitored_label.clone(), self.clients.clone());
        (options.drop_acks, options.tunnel_only, options.cells, options.dummy_marks) =
            (self.drop_acks, self.tunnel_only, self.cells, self.dummy_marks);
        options.monitored_only = self.monitored_only;
        let mut filters = Filters::default();
        (filters.min_packets, filters.drop_duplicates, filters.drop_outliers) =
            (self.min_packets, self.drop_duplicates, self.drop_outliers);
        (filters.min_visits, filters.max_visits) = (self.min_visits, self.max_visits);
        (filters.max_pages, filters.max_unmonitored) = (self.max_pages, self.max_unmonitored);

        let mut dataset = Dataset::open_with(path, &options)?;
        let mut provenance = Provenance::new(path.display().to_string(), dataset.manifest.clone());
        (provenance.reading, provenance.filters) =
            (toml::Table::try_from(&options)?, dataset.filter(&filters));
        provenance.warnings.clone_from(&dataset.warnings);
        ensure!(!dataset.entries.is_empty(), "the filters leave no visit of {}", path.display());
        Ok((dataset, provenance))
    }
}
