//! The checks on each test, and the warnings about its data.

use study::{CheckStatus, Verdict};

use crate::document::{Block, Section, Table};

/// Each failed check's name and detail. With several verdicts, the detail begins with the traffic's name.
pub(crate) fn failed(judged: &[(String, &Verdict)]) -> Vec<(String, String)> {
    let mut alike = Vec::<(&study::Check, Vec<&String>)>::new();
    for (traffic, verdict) in judged {
        for check in verdict.failed_checks() {
            match alike.iter_mut().find(|(other, _)| other.detail == check.detail) {
                Some((_, names)) => names.push(traffic),
                None => alike.push((check, vec![traffic])),
            }
        }
    }
    let describe = |(check, names): (&study::Check, Vec<&String>)| {
        let prefix =
            if judged.len() > 1 { format!("{}: ", study::words::list(&names)) } else { String::new() };
        (check.name.clone(), prefix + &check.detail)
    };
    alike.into_iter().map(describe).collect()
}

/// The reasons, but for those that stand above them as failed checks.
pub(crate) fn other_reasons(verdict: &Verdict) -> Block {
    let is_other = |reason: &&String| verdict.failed_checks().all(|check| check.detail != **reason);
    Block::Reasons(verdict.reasons.iter().filter(is_other).cloned().collect())
}

pub(crate) fn section(judged: &[(String, &Verdict)]) -> Option<Section> {
    if judged.is_empty() {
        return None;
    }
    let introduction = "Low accuracy shows protection only if the test was sound, so every check must pass. Where one \
                        could not be made, its row says what the verdict assumes.";
    let mut blocks = vec![Block::Text(introduction.into())];
    for (traffic, verdict) in judged {
        let rows = verdict.checks.iter().map(|check| {
            let status = match check.status {
                CheckStatus::Passed => "passed",
                CheckStatus::Assumed => "assumed",
                CheckStatus::Exposes => "exposes",
                _ => "failed",
            };
            [check.name.clone(), status.into(), check.detail.clone()]
        });
        blocks.push(Table::block(format!("Checks on {traffic}"), ["Check", "Result", "What it saw"], rows));
        if !verdict.warnings.is_empty() {
            let rows = verdict
                .warnings
                .iter()
                .map(|warning| [warning.text.clone(), if warning.blocks { "yes" } else { "no" }.into()]);
            blocks.push(Table::block(
                format!("Warnings about {traffic}"),
                ["Warning", "Blocks protection"],
                rows,
            ));
        }
    }
    Some(Section { heading: "Checks".into(), blocks })
}
