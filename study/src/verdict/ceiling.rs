//! Whether a ceiling stands, and what it says.

use super::{Check, Test};
use crate::words::{count, percent, some_of};
use crate::{AttackSummary, Ceiling};

/// The chance that the tests within shapes withdraw a sound ceiling, over all attacks together.
const FALSE_ALARM: f64 = 0.05;

/// `None` if the visits have too many shapes for one; an error with the reason if it is withdrawn.
pub(super) fn of(test: &Test, checks: &[Check]) -> Option<Result<Ceiling, String>> {
    let summaries = &test.outcome.attacks;
    let ceiling = &summaries.iter().find_map(|summary| summary.evidence.ceiling.as_ref())?.ceiling;
    let objection = if test.data.has_tabs() {
        Some("it would cover one page on an idle link, and these visits hold several tabs".into())
    } else if test.data.has_sittings() {
        Some("it would cover one page on an idle link, and these visits were made in sittings".into())
    } else {
        objection(ceiling, summaries, checks)
    };
    Some(match objection {
        None => Ok(ceiling.clone()),
        Some(reason) => Err(format!(
            "The visits have {}, but no ceiling holds: {reason}.",
            count(ceiling.shapes, "shape")
        )),
    })
}

fn objection(ceiling: &Ceiling, summaries: &[AttackSummary], checks: &[Check]) -> Option<String> {
    for summary in summaries {
        let attack = &summary.title;
        let Some(evidence) = &summary.evidence.ceiling else {
            return Some(format!("{attack} was not tested within them"));
        };
        if evidence.by_chance < FALSE_ALARM / summaries.len() as f64 {
            let what =
                evidence.page.as_ref().map_or("pages apart".into(), |page| format!("{page} from the others"));
            return Some(format!("{attack} tells {what} within a shape"));
        }
        if summary.strength() > ceiling.accuracy {
            return Some(overrun(summary, ceiling));
        }
    }
    let failed = checks.iter().find(|check| !check.passed)?;
    Some(format!("the test fails the check {}", failed.name))
}

/// An attack that was tested on a part of the visits often passes a sound ceiling by luck, so that case says what to do.
fn overrun(summary: &AttackSummary, ceiling: &Ceiling) -> String {
    let overrun = format!(
        "{} names more visits than their shapes allow, {} against {}",
        summary.title,
        percent(summary.strength()),
        percent(ceiling.accuracy)
    );
    match &summary.ran_on {
        Some(part) => {
            format!("{overrun}. It ran on only {part}, where luck can do that: raise --effort to find out")
        }
        None => overrun,
    }
}

pub(super) fn sentences(ceiling: &Ceiling) -> Vec<String> {
    let loss = if ceiling.allows_loss { ", but for lost packets" } else { "" };
    let mut sentences = vec![format!(
        "The ceiling is {}: the {} have only {}{loss}, so no attack on them can name more (with 95\u{a0}% confidence), or learn \
         over {:.1} bits. That covers one visit, to these pages, over this network, on an idle link: several tabs, and \
         sittings of several pages, are outside it. It assumes that jitter within a shape tells nothing, and no attack found that it does.",
        percent(ceiling.accuracy),
        count(ceiling.visits, "visit"),
        count(ceiling.shapes, "shape"),
        ceiling.bits
    )];
    if !ceiling.lone_pages.is_empty() {
        sentences.push(format!(
            "It is a mean over pages. Nearly alone in their shapes, and so easy to name: {} ({}).",
            count(ceiling.lone_pages.len(), "page"),
            some_of(&ceiling.lone_pages)
        ));
    }
    if !ceiling.looks.is_empty() {
        let looks = ceiling.looks.iter().map(|at| format!("{} after {}", percent(at.accuracy), at.visits));
        sentences.push(format!(
            "With several looks at one page it is {}.",
            crate::words::list(&looks.collect::<Vec<_>>())
        ));
    }
    sentences
}
