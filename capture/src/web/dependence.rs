//! What waited for what in a recorded load, from initiators, `Referer` and times.

use std::time::Duration;

use serde::Serialize;

use crate::recording::{Exchange, Role};

/// Browsers follow twenty.
const MAX_REDIRECTS: usize = 15;
/// The page counts as loaded once nothing has been under way for this long.
const LULL: Duration = Duration::from_millis(500);

/// A request and the redirects that it led to, as places among the exchanges.
pub(super) type Chain = Vec<usize>;

/// What a step waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Trigger {
    /// The document's first bytes.
    Head,
    /// The document's end.
    Document,
    /// The end of an earlier step.
    #[serde(untagged)]
    Step(usize),
}

#[derive(Debug, PartialEq)]
pub(super) struct Step {
    pub(super) chain: Chain,
    pub(super) trigger: Trigger,
    /// From the trigger to the request.
    pub(super) pause: Duration,
    /// Whether the load event waits for it.
    pub(super) holds_load: bool,
}

#[derive(Debug)]
pub(super) struct Dependence {
    pub(super) document: Chain,
    pub(super) steps: Vec<Step>,
}

impl Dependence {
    /// `exchanges` are in the order in which they began, and the first opens the page.
    pub(super) fn of(exchanges: &[Exchange]) -> Self {
        let mut chains = chains(exchanges).into_iter();
        let document = chains.next().expect("a recording has its first exchange");
        let page = &exchanges[end(&document)];
        let mut steps = Vec::<Step>::new();
        let mut busy_until = page.finished();
        let mut holds_load = true;
        for chain in chains.filter(|chain| exchanges[chain[0]].status != 0) {
            let request = &exchanges[chain[0]];
            let (trigger, since) = match cause(exchanges, &steps, page, request) {
                Some(step) => (Trigger::Step(step), exchanges[end(&steps[step].chain)].finished()),
                None if request.started < page.finished() => (Trigger::Head, first_byte(page)),
                None => (Trigger::Document, page.finished()),
            };
            holds_load &= request.started < busy_until + LULL;
            busy_until = busy_until.max(exchanges[end(&chain)].finished());
            steps.push(Step { chain, trigger, pause: request.started.saturating_sub(since), holds_load });
        }
        Self { document, steps }
    }
}

fn end(chain: &Chain) -> usize {
    chain[chain.len() - 1]
}

fn first_byte(exchange: &Exchange) -> Duration {
    exchange.finished().saturating_sub(exchange.receiving).max(exchange.started)
}

/// The document's comes first.
fn chains(exchanges: &[Exchange]) -> Vec<Chain> {
    let mut is_taken = vec![false; exchanges.len()];
    let mut chains = Vec::new();
    for first in 0..exchanges.len() {
        if is_taken[first] {
            continue;
        }
        let mut chain = vec![first];
        while let Some(target) = exchanges[end(&chain)].redirect()
            && chain.len() <= MAX_REDIRECTS
        {
            let later = || {
                (end(&chain) + 1..exchanges.len())
                    .filter(|&place| !is_taken[place] && exchanges[place].status != 0)
            };
            // The browser may have changed the address on its way to the page, as HSTS does.
            let next_document =
                || later().find(|&place| first == 0 && exchanges[place].role == Role::Document);
            let Some(next) = later().find(|&place| exchanges[place].url == target).or_else(next_document)
            else {
                break;
            };
            is_taken[next] = true;
            chain.push(next);
        }
        chains.push(chain);
    }
    chains
}

/// The step that led to `request`, or `None` if the document did.
fn cause(exchanges: &[Exchange], steps: &[Step], page: &Exchange, request: &Exchange) -> Option<usize> {
    let answer = |step: usize| &exchanges[end(&steps[step].chain)];
    let step_at =
        |url: &url::Url| (0..steps.len()).rev().find(|&step| answer(step).url == *url && *url != page.url);
    if let Some(initiator) = &request.initiator {
        return step_at(initiator);
    }
    let referrer = request.referrer.as_ref().and_then(step_at);
    if let Some(step) = referrer.filter(|&step| matches!(answer(step).role, Role::Style | Role::Script)) {
        return Some(step);
    }
    // Otherwise it is the last thing to arrive that could have run, in the same frame if that is known.
    let could_have_run = |&step: &usize| {
        let answer = answer(step);
        let is_code =
            matches!(answer.role, Role::Script | Role::Data) && answer.status == 200 && answer.wire_bytes > 0;
        let is_beside = referrer.is_none() || answer.referrer == request.referrer;
        is_code && is_beside && (page.finished()..=request.started).contains(&answer.finished())
    };
    (0..steps.len()).filter(could_have_run).max_by_key(|&step| answer(step).finished()).or(referrer)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::recording::tests::{entry, first_load};

    #[test]
    fn each_request_waits_for_what_led_to_it() {
        let request =
            |ms, path: &str, destination| entry(ms, &format!("https://a.test/{path}"), destination, "", "");
        let mut entries = [
            request(0, "", "document"),
            request(100, "home", "document"),
            request(190, "a.css", "style"),
            request(210, "a.js", "script"),
            request(330, "font", "font"),
            request(340, "data", "empty"),
            request(450, "picture", "image"),
            request(2000, "beacon", "empty"),
        ];
        entries[0]["response"]["status"] = 301.into();
        entries[0]["response"]["redirectURL"] = "/home".into();
        entries[4]["request"]["headers"][0] = json!({"name": "Referer", "value": "https://a.test/a.css"});
        entries[7]["_initiator"] = json!({"stack": {"callFrames": [{"url": "https://a.test/a.js"}]}});
        let recording = first_load(json!({"log": {"entries": entries}}).to_string());

        let Dependence { document, steps } = Dependence::of(&recording.exchanges);
        assert_eq!(document, [0, 1]);
        let expected = [
            (Trigger::Head, 10, true),
            (Trigger::Document, 10, true),
            (Trigger::Step(0), 40, true),
            (Trigger::Step(1), 30, true),
            (Trigger::Step(3), 10, true),
            (Trigger::Step(1), 1690, false),
        ];
        let found = steps.iter().map(|step| (step.trigger, step.pause.as_millis(), step.holds_load));
        assert_eq!(found.collect::<Vec<_>>(), expected);
    }
}
