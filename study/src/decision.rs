//! A gate's decision on the rows of a comparison.

use crate::row::{Row, judged_rows};
use crate::verdict::{Build, regressions};
use crate::words::percent;
use crate::{Decision, Gate};

impl Gate {
    /// `None` if it sets no limit.
    pub fn decide(&self, rows: &[Row]) -> Option<Decision> {
        if !self.is_set() {
            return None;
        }
        let mut failures = Vec::new();
        for row in judged_rows(rows) {
            failures.extend(self.failures(&row.verdict(), &row.subject.name));
            failures.extend(self.over_budget(row));
            if let Some(margin) = self.margin {
                failures.extend(worse_than_reference(row, rows, margin));
            }
        }
        if judged_rows(rows).next().is_none() {
            failures.push("nothing was attacked".into());
        }
        Some(Decision { passed: failures.is_empty(), failures })
    }

    fn over_budget(&self, row: &Row) -> Vec<String> {
        let name = &row.subject.name;
        let cost = row.subject.cost();
        let latency = cost.latency_range.map(|[_, most]| most).or(cost.latency);
        let mut failures = Vec::new();
        for (what, limit, spent) in
            [("data", self.max_overhead, cost.bandwidth), ("time", self.max_latency, latency)]
        {
            let Some(limit) = limit else { continue };
            match (&row.subject.measured_against, spent) {
                (None, _) => failures.push(format!("the extra {what} of {name} needs a --baseline")),
                (Some(baseline), None) => {
                    failures
                        .push(format!("the files do not tell the extra {what} of {name} over {baseline}"));
                }
                (Some(baseline), Some(spent)) if spent > limit => {
                    failures.push(format!("{name} costs {} extra {what} over {baseline}", percent(spent)));
                }
                _ => {}
            }
        }
        failures
    }
}

fn worse_than_reference(row: &Row, rows: &[Row], margin: f64) -> Vec<String> {
    let Some(reference) = rows.iter().find(|row| row.reference) else {
        return vec![format!("there is no earlier build to set {} beside", row.subject.name)];
    };
    let verdicts = [row.verdict(), reference.verdict()];
    let [later, earlier] = [(row, &verdicts[0]), (reference, &verdicts[1])].map(|(row, verdict)| Build {
        name: &row.subject.name,
        data: &row.subject.data,
        outcome: &row.outcome,
        verdict,
    });
    regressions(later, earlier, margin)
}
