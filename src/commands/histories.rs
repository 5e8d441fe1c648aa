use anyhow::Result;
use datasets::Spread;
use frontend::options::{Input, TraceOptions};
use reports::percent;
use serde_json::json;
use study::Recovery;

use crate::console::Console;

/// Recover when Seculink's traces started, from packet times alone, as CSV
#[derive(clap::Args)]
#[command(
    after_help = "A crawl records its traces' shape, and that is then the default. --json also gives each visit's fit.\n\n\
                        Example:\n  wfeval histories crawl/ > histories.csv"
)]
pub(crate) struct Histories {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    trace: TraceOptions,
}

impl Histories {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        console.start_threads()?;
        let dataset = self.input.open(console)?.dataset;
        let parameters = self.trace.over(study::recorded_settings(&dataset)?)?;
        let Recovery { histories, fits, warnings } = study::recover(&dataset, &parameters)?;
        console.warn(&warnings);
        if let Some(Spread { min, median, .. }) = Spread::of(fits.iter().copied()) {
            console.note(format!(
                "The traces account for {} of a typical visit's packets, and {} of the worst one's.",
                percent(median),
                percent(min)
            ));
        }
        if !console.json {
            return Ok(histories.write_csv(std::io::stdout().lock())?);
        }
        let visits = histories.visits().iter().zip(fits).map(|(history, fit)| {
            let [up, down] = &history.starts_ms;
            json!({"page": history.page, "visit": history.visit, "up": up, "down": down, "fit": fit})
        });
        console.print(&json!({"visits": visits.collect::<Vec<_>>()}), &[])
    }
}
