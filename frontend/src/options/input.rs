use std::net::IpAddr;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use datasets::{Columns, Dataset, Filters, Label, Manifest, Origin, ReadOptions, TimeUnit, Values};
use study::{Data, Observer, Provenance};

use super::one_of;

const VALUES: [(&str, Values); 3] =
    [("times", Values::Times), ("gaps", Values::Gaps), ("sizes", Values::Sizes)];
const UNITS: [(&str, TimeUnit); 4] = [
    ("s", TimeUnit::Seconds),
    ("ms", TimeUnit::Milliseconds),
    ("us", TimeUnit::Microseconds),
    ("ns", TimeUnit::Nanoseconds),
];

/// A dataset to read.
#[derive(clap::Args)]
pub struct Input {
    /// A crawl; a folder or archive of visit files or captures; or a table, array or pickle of many visits
    #[arg(value_name = "DATASET")]
    pub path: PathBuf,
    #[command(flatten)]
    pub reading: Reading,
}

impl Input {
    pub fn open(&self, observer: &dyn Observer) -> Result<Data> {
        self.reading.open(&self.path, observer)
    }
}

/// How datasets are read and filtered.
#[derive(clap::Args)]
#[command(next_help_heading = "Reading a dataset")]
pub struct Reading {
    /// The page is the first group of this pattern over a file's relative path [default: from names or folders]
    #[arg(long, value_name = "REGEX")]
    label: Option<Label>,
    /// The page that is really the unmonitored visits
    #[arg(long, value_name = "PAGE")]
    unmonitored_label: Option<String>,
    /// What the columns of text files hold, such as page,visit,time,ignore,size [default: from the header]
    #[arg(long, value_name = "LIST")]
    columns: Option<Columns>,
    /// What an array's numbers, or a column of times, are [default: whole numbers in arrays are sizes, others times]
    #[arg(long, value_name = "KIND", value_parser = one_of(VALUES))]
    values: Option<Values>,
    /// The unit of times or gaps [default: from the format or the header, or else seconds]
    #[arg(long, value_name = "UNIT", value_parser = one_of(UNITS))]
    time_unit: Option<TimeUnit>,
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
    /// The memory that a dataset may take, such as 500M or 8G [default: three quarters of what is free]
    #[arg(long, value_name = "SIZE", value_parser = memory)]
    max_memory: Option<u64>,
    /// Set by a command that has no use for the unmonitored visits.
    #[arg(skip)]
    pub monitored_only: bool,
}

fn memory(text: &str) -> Result<u64, &'static str> {
    let text = text.to_ascii_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let base: f64 = if unit.ends_with("IB") { 1024.0 } else { 1000.0 };
    let power = ["K", "M", "G", "T"].iter().position(|letter| *letter == unit.trim_end_matches(['I', 'B']));
    let bytes = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(number, power)| number * base.powi(power as i32 + 1));
    bytes.filter(|&bytes| bytes >= 1.0).map(|bytes| bytes as u64).ok_or("must be a size such as 500M or 8G")
}

impl Reading {
    /// Reads and filters a dataset, and warns of all that is left out.
    pub fn open(&self, path: &Path, observer: &dyn Observer) -> Result<Data> {
        let data = self.open_silently(path)?;
        let Data { dataset, provenance } = &data;
        let skipped =
            dataset.skipped.iter().map(|skipped| format!("skipped {}: {}", skipped.file, skipped.reason));
        observer.warn(&skipped.collect::<Vec<_>>());
        observer.warn(&dataset.warnings);
        for done in &provenance.filters {
            observer.note(&format!("{} removed {} visits", done.filter, done.removed));
        }
        Ok(data)
    }

    pub fn open_silently(&self, path: &Path) -> Result<Data> {
        let mut options = ReadOptions::default();
        options.label.clone_from(&self.label);
        options.unmonitored.clone_from(&self.unmonitored_label);
        options.clients.clone_from(&self.clients);
        options.drop_acks = self.drop_acks;
        options.tunnel_only = self.tunnel_only;
        options.cells = self.cells;
        options.dummy_marks = self.dummy_marks;
        options.columns.clone_from(&self.columns);
        options.values = self.values;
        options.time_unit = self.time_unit;
        options.max_memory = self.max_memory;
        options.monitored_only = self.monitored_only;

        let (dataset, filtered) = Dataset::open_filtered(path, &options, &self.filters())?;
        let mut data = Data::new(path.display().to_string(), dataset);
        data.provenance.reading = toml::Table::try_from(&options)?;
        data.provenance.filters = filtered;
        ensure!(!data.dataset.entries.is_empty(), "the filters leave no visit of {}", path.display());
        Ok(data)
    }

    fn filters(&self) -> Filters {
        let mut filters = Filters::default();
        filters.min_packets = self.min_packets;
        filters.drop_duplicates = self.drop_duplicates;
        filters.drop_outliers = self.drop_outliers;
        filters.min_visits = self.min_visits;
        filters.max_visits = self.max_visits;
        filters.max_pages = self.max_pages;
        filters.max_unmonitored = self.max_unmonitored;
        filters
    }
}

/// Notes in the dataset's manifest how it was read and filtered.
pub fn record(dataset: &mut Dataset, provenance: &Provenance) {
    let import = &mut dataset.manifest.get_or_insert_with(|| Manifest::new(Origin::Imported)).import;
    import.extend(provenance.reading.clone());
    let earlier = import.get("filters").and_then(toml::Value::as_array).cloned().unwrap_or_default();
    let filters: Vec<toml::Value> =
        earlier.into_iter().chain(provenance.filters.iter().map(|done| done.filter.clone().into())).collect();
    import.extend((!filters.is_empty()).then(|| ("filters".into(), filters.into())));
}
