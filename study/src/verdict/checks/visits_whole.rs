//! Few visits are empty or cut short. No attack can name those, so they lower every accuracy.

use super::Test;
use super::check::Seen;
use super::common::{LEAST_PACKETS, TOLERATED, quantile};
use super::pages_present::Needs;
use crate::survey::{Survey, VisitSummary};
use crate::words::{count, percent};

/// A visit is cut short under this share of what its page needs.
const NEEDED_SHARE: f64 = 0.5;
/// Or, with nothing to say what it needs, under this share of the packets of its page's longer visits.
const USUAL_SHARE: f64 = 0.1;

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let broken = broken(test, survey);
    let all = count(survey.visits.len(), "visit");
    if broken.len() as f64 > TOLERATED * survey.visits.len() as f64 {
        return Seen::Failed(format!(
            "{} of {all} are empty or cut short, such as {}, which has {}. Mend the capture, and collect them again.",
            broken.len(),
            survey.name(broken[0]),
            count(broken[0].len() as usize, "packet")
        ));
    }
    let longest = survey.visits.iter().map(VisitSummary::len).max().unwrap_or(0);
    let at_most: Vec<&VisitSummary> = survey.visits.iter().filter(|visit| visit.len() == longest).collect();
    let is_common = at_most.len() >= 5 && at_most.len() as f64 > TOLERATED * survey.visits.len() as f64;
    let is_recorded = survey.visits.iter().all(|visit| visit.recorded_packets.is_some());
    // A defence that gives visits one length does so in each direction.
    if is_common && at_most.iter().any(|visit| visit.packets != at_most[0].packets) {
        Seen::Failed(format!(
            "{} of {all} end after exactly {longest} packets, and none is longer, so they seem to have been cut there. \
             Give the whole visits.",
            at_most.len()
        ))
    } else if is_recorded {
        Seen::Passed(format!("{} of {all} are empty or cut short.", broken.len()))
    } else {
        Seen::Assumed(format!(
            "{} of the visits are plainly empty or cut short. The files do not say why each of the others ends, so this \
             assumes that no capture stopped before the link had come to rest.",
            percent(broken.len() as f64 / survey.visits.len() as f64)
        ))
    }
}

pub(in crate::verdict) fn broken_share(test: &Test) -> f64 {
    let Some(survey) = &test.data.survey else { return 0.0 };
    broken(test, survey).len() as f64 / survey.visits.len().max(1) as f64
}

fn broken<'a>(test: &Test, survey: &'a Survey) -> Vec<&'a VisitSummary> {
    let needs = Needs::of(test, survey);
    let mut broken = Vec::new();
    for (page, visits) in survey.by_page() {
        let usual = quantile(visits.iter().map(VisitSummary::len), 0.9) as f64;
        for visit in visits {
            let has_reference = needs.covers(page) || visit.page_bytes.is_some();
            let is_short = if has_reference {
                !needs.are_met(page, visit, NEEDED_SHARE)
            } else {
                (visit.len() as f64) < USUAL_SHARE * usual
            };
            let has_lost_packets = visit.recorded_packets.is_some_and(|recorded| visit.len() < recorded);
            if visit.real_packets < LEAST_PACKETS || is_short || has_lost_packets {
                broken.push(visit);
            }
        }
    }
    broken
}
