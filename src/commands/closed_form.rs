use anyhow::Result;
use frontend::options::number_within;
use serde_json::json;

use crate::console::Console;

/// The paper's formula for pages that each fit one trace, with no data
#[derive(clap::Args)]
#[command(after_help = "Example:\n  wfeval closed-form --traces 1,2 --pages 100")]
pub(crate) struct ClosedForm {
    /// T: the traces seen in each slot
    #[arg(long, required = true, value_name = "COUNTS", value_delimiter = ',')]
    traces: Vec<u32>,
    /// How many equally popular pages fit one trace
    #[arg(long, value_name = "N", required_unless_present = "share", value_parser = clap::value_parser!(u32).range(1..))]
    pages: Option<u32>,
    /// Instead, this page's share of the fetches of all such pages
    #[arg(long, value_name = "Q", conflicts_with = "pages", value_parser = number_within(0.0, 1.0))]
    share: Option<f64>,
}

impl ClosedForm {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let share = self.share.unwrap_or(1.0 / f64::from(self.pages.unwrap_or(1)));
        let probability = packing::closed_form(&self.traces, share);
        console.print(
            &json!({"probability": probability, "prior": share}),
            &[format!("P(the page was fetched) = {probability:.6}")],
        )
    }
}
