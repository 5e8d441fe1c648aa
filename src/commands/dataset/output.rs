use std::path::PathBuf;

use anyhow::Result;
use datasets::{Dataset, Destination, Format, MatrixFormat};
use features::FeatureSet;
use frontend::options::record;
use frontend::options::{Reading, one_of};
use serde_json::json;

use crate::console::Console;

#[derive(Clone, Copy)]
enum Target {
    Visits(Format),
    Features(MatrixFormat),
}

const TARGETS: [(&str, Target); 7] = [
    ("wfeval", Target::Visits(Format::Own)),
    ("text", Target::Visits(Format::Text)),
    ("maybenot", Target::Visits(Format::Maybenot)),
    ("npz", Target::Visits(Format::Npz)),
    ("csv", Target::Features(MatrixFormat::Csv)),
    ("libsvm", Target::Features(MatrixFormat::Libsvm)),
    ("npy", Target::Features(MatrixFormat::Npy)),
];

/// Where a dataset goes, and in what form.
#[derive(clap::Args)]
pub(super) struct Output {
    /// The folder or file to write
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    /// csv, libsvm and npy hold features, not packets [default: by --out's extension, or else wfeval]
    #[arg(long, value_name = "FORMAT", value_parser = one_of(TARGETS))]
    to: Option<Target>,
    /// Which attack's features
    #[arg(long, default_value = "cumul", value_parser = one_of(FeatureSet::ALL.iter().map(|&set| (set.name, set))))]
    features: FeatureSet,
    /// Replace what is at --out
    #[arg(long)]
    overwrite: bool,
}

impl Output {
    /// Reads the datasets, joins them if there are several, and writes the result.
    pub(super) fn write(
        &self,
        console: &Console,
        paths: &[PathBuf],
        reading: &Reading,
        force: bool,
    ) -> Result<()> {
        // Before the work, so that a path that is taken costs no time.
        let destination = &Destination::new(&self.out, self.overwrite)?;
        let open = |path: &PathBuf| {
            let study::Data { dataset: mut part, provenance } = reading.open(path, console)?;
            record(&mut part, &provenance);
            Ok((path.clone(), part))
        };
        let mut parts: Vec<_> = paths.iter().map(open).collect::<Result<_>>()?;
        let dataset = if parts.len() == 1 { parts.remove(0).1 } else { Dataset::merge(parts, force)? };
        let by_extension = TARGETS
            .into_iter()
            .find(|(name, _)| self.out.extension().is_some_and(|extension| extension == *name));
        match self.to.or(by_extension.map(|(_, target)| target)).unwrap_or(Target::Visits(Format::Own)) {
            Target::Visits(format) => dataset.save(destination, format)?,
            Target::Features(format) => {
                dataset.save_features(destination, format, self.features.width, self.features.extract)?
            }
        }
        let (out, pages, visits) =
            (self.out.display().to_string(), dataset.pages.len(), dataset.monitored().count());
        let unmonitored = dataset.entries.len() - visits;
        let line = format!("Wrote {out}: {pages} pages, {visits} visits, {unmonitored} unmonitored visits");
        console.print(
            &json!({"out": out, "pages": pages, "visits": visits, "unmonitored": unmonitored}),
            &[line],
        )
    }
}
