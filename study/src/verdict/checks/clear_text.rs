//! No name or address in clear tells the page. One that goes with all pages, such as the tunnel's own, tells nothing.

use std::collections::BTreeMap;

use datasets::{ClearText, Disclosure};

use super::check::Seen;
use super::common::TOLERATED;
use super::{Test, capture_order};
use crate::statistics::hypergeometric_tail;
use crate::survey::{Captured, Survey};
use crate::words::{count, some_of};

/// The chance that unrelated traffic is taken for a page's, over all names and pages together.
const RISK: f64 = 1e-4;
/// So many names that each go with one page only are more than a host's own chatter.
const LEAST_UNEXPLAINED: usize = 3;

/// The visits that show one name, in order of page.
type Sightings<'a> = Vec<(&'a Captured, &'a Disclosure)>;

pub(super) fn check(test: &Test, survey: &Survey) -> Seen {
    let captured = match survey.headers() {
        Ok([]) => {
            let source = if test.is_replayed() { "A replay has" } else { "The files hold" };
            return Seen::Assumed(format!(
                "{source} no packets' contents, so this assumes that no DNS query, TLS name or HTTP request passes in \
                 clear beside the tunnel."
            ));
        }
        Ok(captured) => captured,
        Err(cause) => {
            return Seen::Failed(format!(
                "A capture could not be checked: {cause}. Restore it, or crawl again."
            ));
        }
    };
    let names = names(captured);
    if let Some(seen) = own_name(survey, &names).or_else(|| goes_with_a_page(survey, captured, &names)) {
        return seen;
    }
    if let Some(fault) = unexplained(survey, captured, &names) {
        return Seen::Failed(fault);
    }
    let filter = test.data.conditions().and_then(|crawl| crawl.filter).filter(|filter| !filter.is_empty());
    if let Some(filter) = filter {
        Seen::Assumed(format!(
            "The crawl captured only `{filter}`, so this assumes that nothing passed in clear beside that."
        ))
    } else if captured.len() < survey.visits.len() {
        Seen::Assumed(format!(
            "Only {} of {} have captures, so this assumes that the others show nothing in clear either.",
            captured.len(),
            count(survey.visits.len(), "visit")
        ))
    } else if captured.iter().any(|one| one.headers.unread_hellos > 0 || one.headers.fields.is_empty()) {
        Seen::Assumed(
            "No address goes with a page, but the names in some TLS or QUIC hellos could not be read. This assumes that \
             they are the tunnel's own."
                .into(),
        )
    } else {
        Seen::Passed("No name, address or port in the captures goes with a page.".into())
    }
}

fn names(captured: &[Captured]) -> BTreeMap<(ClearText, &str), Sightings<'_>> {
    let mut names = BTreeMap::<_, Sightings>::new();
    for one in captured {
        for disclosure in &one.headers.disclosures {
            names.entry((disclosure.kind, &*disclosure.value)).or_default().push((one, disclosure));
        }
    }
    names
}

fn by_page<'a>(sightings: &'a Sightings<'a>) -> impl Iterator<Item = &'a [(&'a Captured, &'a Disclosure)]> {
    sightings.chunk_by(|a, b| a.0.visit.page == b.0.visit.page)
}

fn describe(survey: &Survey, (one, disclosure): (&Captured, &Disclosure)) -> String {
    format!(
        "Frame {} of {} shows the {} {} in clear",
        disclosure.frame,
        survey.name(&one.visit),
        disclosure.kind.name(),
        disclosure.value
    )
}

/// The page's very name needs no statistics, unless most visits that show it are to other pages.
fn own_name(survey: &Survey, names: &BTreeMap<(ClearText, &str), Sightings>) -> Option<Seen> {
    let host = |name: &str| {
        let name = name.to_lowercase();
        let name = name.split_once("://").map_or(&*name, |(_, rest)| rest);
        name.trim_end_matches('/').trim_end_matches(":443").trim_start_matches("www.").to_owned()
    };
    let pages: Vec<String> = survey.pages.iter().map(|page| host(page)).collect();
    for ((_, name), sightings) in names {
        let name = host(name);
        for own in by_page(sightings).filter(|own| 2 * own.len() > sightings.len()) {
            let page = &pages[own[0].0.visit.page];
            if page.contains('.') && (name == *page || name.ends_with(&format!(".{page}"))) {
                return Some(Seen::Exposes(format!(
                    "{}, which names the page. Send all of the browser's traffic through the tunnel, DNS included.",
                    describe(survey, own[0])
                )));
            }
        }
    }
    None
}

fn goes_with_a_page(
    survey: &Survey,
    captured: &[Captured],
    names: &BTreeMap<(ClearText, &str), Sightings>,
) -> Option<Seen> {
    let mut visits = vec![0; survey.pages.len()];
    for one in captured {
        visits[one.visit.page] += 1;
    }
    let risk = RISK / (names.len() * visits.len()) as f64;
    for sightings in names.values().filter(|sightings| sightings.len() < captured.len()) {
        for own in by_page(sightings) {
            let page_visits = visits[own[0].0.visit.page];
            if hypergeometric_tail(own.len(), sightings.len(), page_visits, captured.len()) >= risk {
                continue;
            }
            let finding = format!(
                "{}. So do {} of that page's {}, and {} of the other {}",
                describe(survey, own[0]),
                own.len(),
                count(page_visits, "visit"),
                sightings.len() - own.len(),
                captured.len() - page_visits
            );
            return Some(unless_confounded(
                survey,
                &finding,
                "Send all of the browser's traffic through one tunnel, DNS included.",
            ));
        }
    }
    None
}

/// What differs by page is exposure, unless it may only differ by the time of capture.
pub(super) fn unless_confounded(survey: &Survey, finding: &str, remedy: &str) -> Seen {
    if capture_order::is_confounded(survey) {
        Seen::Failed(format!(
            "{finding}. But time and page are confounded, since the pages were captured one after another. Capture them in turn."
        ))
    } else {
        Seen::Exposes(format!("{finding}. {remedy}"))
    }
}

/// What is in clear, and is shown neither to tell the page nor to be harmless.
fn unexplained(
    survey: &Survey,
    captured: &[Captured],
    names: &BTreeMap<(ClearText, &str), Sightings>,
) -> Option<String> {
    let mut single = Vec::new();
    for ((kind, name), sightings) in names {
        if *kind == ClearText::Encapsulation {
            return Some(format!(
                "{}, whose inner packets were not checked. Encrypt it.",
                describe(survey, sightings[0])
            ));
        }
        let is_local = name.ends_with(".local") || name.ends_with(".arpa");
        if matches!(kind, ClearText::DnsName | ClearText::Request)
            && !is_local
            && by_page(sightings).count() == 1
        {
            single.push(name.to_string());
        }
    }
    let remedy = "Send DNS through the tunnel, and stop other programs while capturing.";
    let unread = captured.iter().filter(|one| one.headers.unread_queries > 0).count();
    if single.len() >= LEAST_UNEXPLAINED {
        Some(format!(
            "{} pass in clear, each during visits to only one page: {}. {remedy}",
            count(single.len(), "name"),
            some_of(&single)
        ))
    } else if unread as f64 > TOLERATED * captured.len() as f64 {
        Some(format!(
            "DNS passes in clear during {}, and its names were not captured. {remedy}",
            count(unread, "visit")
        ))
    } else {
        None
    }
}
