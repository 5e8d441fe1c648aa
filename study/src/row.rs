//! The rows of a comparison, and what they show together.

use serde::Serialize;

use crate::words::{count, percent};
use crate::{Finding, Outcome, Subject, Verdict};

/// One kind of traffic in a comparison.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Row {
    /// What it is, and what it cost.
    #[serde(flatten)]
    pub subject: Subject,
    /// Whether it is the undefended traffic that costs are measured against.
    pub baseline: bool,
    /// Whether it is the earlier build that the others must be no worse than.
    pub reference: bool,
    /// How the attacks did.
    #[serde(flatten)]
    pub outcome: Outcome,
}

impl Row {
    /// A row of these parts.
    pub fn new(subject: Subject, baseline: bool, outcome: Outcome) -> Self {
        Self { subject, baseline, reference: false, outcome }
    }

    /// What its outcome shows.
    pub fn verdict(&self) -> Verdict {
        self.outcome.verdict_on(&self.subject.data)
    }
}

/// All but the reference and the baseline, unless the baseline is all that is left.
pub fn judged_rows(rows: &[Row]) -> impl Iterator<Item = &Row> {
    let is_alone = rows.iter().filter(|row| !row.reference).count() == 1;
    rows.iter().filter(move |row| !row.reference && (!row.baseline || is_alone))
}

/// Why the rows are not shown to hold every attack under `limit`. Empty if they are.
pub fn failures(rows: &[Row], limit: f64) -> Vec<String> {
    judged_rows(rows).filter_map(|row| row.verdict().check(limit, &row.subject.name).err()).collect()
}

/// The verdict on the row that is shown to protect best, in a sentence or two.
pub fn comparison_headline(rows: &[Row]) -> String {
    let mut ranked: Vec<(&Row, Verdict)> = judged_rows(rows).map(|row| (row, row.verdict())).collect();
    let rank = |verdict: &Verdict| (!verdict.finding.protects(), verdict.interval[1]);
    ranked.sort_by(|a, b| rank(&a.1).partial_cmp(&rank(&b.1)).expect("no interval is NaN"));
    let Some((row, best)) = ranked.first() else { return "Nothing was attacked.".into() };
    let headline = best.headline(&row.subject);
    let cost = match (row.subject.cost().bandwidth, &row.subject.measured_against) {
        (Some(share), Some(baseline)) => format!(" It costs {} extra data over {baseline}.", percent(share)),
        _ => String::new(),
    };
    let Some((other, next)) = ranked.get(1) else { return headline + &cost };
    let defences = count(ranked.len(), "defence");
    match best.finding {
        Finding::Control => headline,
        _ if !best.finding.protects() => format!("None of the {defences} is shown to hide pages. {headline}"),
        _ if next.interval[0] <= best.interval[1] => format!(
            "{headline} That is the best of {defences}, though not clearly better than {}.{cost}",
            other.subject.name
        ),
        _ => format!("{headline} That is the best of {defences}.{cost}"),
    }
}
