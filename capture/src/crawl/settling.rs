//! When a visit is over: its pages have settled, and the link is idle. No clock, no I/O.

use std::time::Duration;

use datasets::Status;

use super::failure::Failure;
use crate::browser::{Facts, Stage};

/// A page is done when it has loaded and sent nothing for this long.
pub(super) const QUIET: Duration = Duration::from_millis(1500);
/// A page that keeps talking is closed this long after its load event, or after it has asked for all that it should.
pub(super) const LINGER: Duration = Duration::from_secs(30);
/// So many within `LINGER` are a download, of about 50 kbit/s or more. Idle connections' keepalives are fewer.
const DOWNLOAD_PACKETS: u64 = 200;
/// A page that has no load event, or that is blank, gets this much silence to do more; or half of the timeout.
const PATIENCE: Duration = Duration::from_secs(10);
/// A page that takes longer than this to answer is caught in a script.
const ANSWER_LIMIT: Duration = Duration::from_secs(30);

/// One look at the link.
#[derive(Clone, Copy)]
pub(super) struct Watched {
    /// The page's packets that have moved since the last look.
    pub(super) packets: u64,
    /// Whether the lab's web knows of traffic that is still to come.
    pub(super) expected: bool,
    /// The objects that the lab's web knows the page has yet to ask for.
    pub(super) unrequested: usize,
    /// Whether the tunnel has come to rest, if it can be asked.
    pub(super) resting: Option<bool>,
}

/// What to do next.
#[derive(Debug, PartialEq)]
pub(super) enum Step {
    Wait,
    /// Question the pages.
    Ask,
    /// Close the browser, since its pages will not fall silent.
    Close,
    Done,
    Fail(Failure),
}

enum Answers {
    Unknown,
    Awaited { since: Duration },
    Given { facts: Vec<Facts>, silence: Duration },
}

/// Times are from the start of navigation.
pub(super) struct Settling {
    timeout: Duration,
    /// For each tab; `None` until it has a document.
    stages: Vec<Option<Stage>>,
    /// The latest load event of any tab.
    pub(super) load_ms: Option<u64>,
    lingering_since: Option<Duration>,
    last_activity: Duration,
    /// At the last look.
    unrequested: usize,
    packets_since_progress: u64,
    answers: Answers,
}

impl Settling {
    pub(super) fn new(tabs: usize, timeout: Duration) -> Self {
        Self {
            timeout,
            stages: vec![None; tabs],
            load_ms: None,
            lingering_since: None,
            last_activity: Duration::ZERO,
            unrequested: 0,
            packets_since_progress: 0,
            answers: Answers::Unknown,
        }
    }

    pub(super) fn reached(&mut self, now: Duration, tab: usize, stage: Stage) {
        self.stages[tab] = Some(stage);
        if let Stage::Loaded { ms } = stage {
            self.load_ms = self.load_ms.max(Some(ms));
        }
        self.stir(now);
    }

    pub(super) fn answered(&mut self, now: Duration, facts: Vec<Facts>) {
        if matches!(self.answers, Answers::Awaited { .. }) {
            self.answers = Answers::Given { facts, silence: now - self.last_activity };
        }
    }

    /// What the pages last said of themselves, unless they have moved on since.
    pub(super) fn facts(&self) -> Option<&[Facts]> {
        if let Answers::Given { facts, .. } = &self.answers { Some(facts) } else { None }
    }

    fn stir(&mut self, now: Duration) {
        self.last_activity = now;
        if !self.is_overdue(now) {
            self.answers = Answers::Unknown;
        }
    }

    fn is_overdue(&self, now: Duration) -> bool {
        self.lingering_since.is_some_and(|loaded| now > loaded + LINGER)
    }

    /// Whether a page that had objects left has asked for one, or is downloading what comes before them.
    fn has_progressed(&mut self, link: Watched) -> bool {
        let was_incomplete = self.unrequested > 0;
        let has_asked = link.unrequested < self.unrequested;
        self.unrequested = link.unrequested;
        self.packets_since_progress += link.packets;
        if !has_asked && self.packets_since_progress < DOWNLOAD_PACKETS {
            return false;
        }
        self.packets_since_progress = 0;
        was_incomplete
    }

    pub(super) fn step(&mut self, now: Duration, link: Watched) -> Step {
        let is_overdue = self.is_overdue(now);
        if link.packets > 0 || link.expected && !is_overdue {
            self.stir(now);
        }
        // A slow defence can stretch what follows the load event over minutes.
        if self.has_progressed(link) && !is_overdue && now < self.timeout {
            self.lingering_since = self.lingering_since.and(Some(now));
        }
        let silence = now - self.last_activity;
        let patience = PATIENCE.min(self.timeout / 2).max(2 * QUIET);
        let is_loaded = self.stages.iter().all(|stage| stage.is_some_and(|stage| stage != Stage::Loading));
        let has_stalled = self.stages.iter().all(Option::is_some) && silence >= patience;
        if is_loaded || has_stalled {
            self.lingering_since.get_or_insert(now);
        }
        if self.lingering_since.is_none() && now > self.timeout {
            return timeout(format!("not loaded after {} s", self.timeout.as_secs()));
        }
        if !(is_loaded && silence >= QUIET || has_stalled || is_overdue) {
            return Step::Wait;
        }
        let needed = |facts: &[Facts]| facts.iter().map(|page| silence_needed(page, patience)).max();
        match &self.answers {
            Answers::Awaited { since } if now > *since + ANSWER_LIMIT => {
                timeout("the page does not answer".into())
            }
            Answers::Awaited { .. } => Step::Wait,
            Answers::Given { facts, silence: then } if is_overdue || Some(*then) >= needed(facts) => {
                self.end(now, link)
            }
            Answers::Given { facts, .. } if Some(silence) < needed(facts) => Step::Wait,
            Answers::Given { .. } | Answers::Unknown => {
                self.answers = Answers::Awaited { since: now };
                Step::Ask
            }
        }
    }

    /// The pages are known; what is left is for the link to fall idle.
    fn end(&self, now: Duration, link: Watched) -> Step {
        let is_quiet = now - self.last_activity >= QUIET;
        let since_load = now - self.lingering_since.unwrap_or(now);
        match link.resting {
            None | Some(true) if is_quiet => Step::Done,
            None if since_load > 2 * LINGER => Step::Done,
            Some(_) if since_load > LINGER + self.timeout => timeout("the link did not go idle".into()),
            _ if is_quiet => Step::Wait,
            _ => Step::Close,
        }
    }
}

fn timeout(detail: String) -> Step {
    Step::Fail(Failure(Status::Timeout, detail))
}

/// A page that says that it will soon move on, or that shows nothing yet, is given time.
fn silence_needed(page: &Facts, patience: Duration) -> Duration {
    match page.refresh_seconds.map(Duration::from_secs) {
        Some(delay) if delay <= PATIENCE => delay + QUIET,
        _ if page.is_blank => patience,
        _ => Duration::ZERO,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A page's life in milliseconds. It answers at once, as `facts` says for the time.
    struct Life {
        stages: &'static [(u64, Stage)],
        packets: fn(u64) -> u64,
        unrequested: fn(u64) -> usize,
        facts: fn(u64) -> Option<Facts>,
    }

    const LOADS: &[(u64, Stage)] = &[(100, Stage::Loading), (500, Stage::Loaded { ms: 500 })];
    const PLAIN: Life = Life {
        stages: LOADS,
        packets: |ms| u64::from(ms <= 500),
        unrequested: |_| 0,
        facts: |_| Some(Facts::default()),
    };

    /// The last step, its time, and whether the browser had to be closed.
    fn live(life: &Life) -> (Step, u64, bool) {
        let mut settling = Settling::new(1, Duration::from_secs(120));
        let mut is_closed = false;
        for ms in (0..).step_by(100) {
            let now = Duration::from_millis(ms);
            for (_, stage) in life.stages.iter().filter(|(time, _)| *time == ms) {
                settling.reached(now, 0, *stage);
            }
            let link = Watched {
                packets: if is_closed { 0 } else { (life.packets)(ms) },
                expected: (life.unrequested)(ms) > 0,
                unrequested: (life.unrequested)(ms),
                resting: Some(true),
            };
            match settling.step(now, link) {
                Step::Wait => {}
                Step::Ask => {
                    if let Some(facts) = (life.facts)(ms) {
                        settling.answered(now, vec![facts]);
                    }
                }
                Step::Close => is_closed = true,
                last => return (last, ms, is_closed),
            }
        }
        unreachable!("time has no end")
    }

    #[test]
    fn a_visit_ends_after_the_quiet_that_its_page_needs() {
        assert_eq!(live(&PLAIN), (Step::Done, 2100, false));
        assert_eq!(live(&Life { stages: &[(100, Stage::Loading)], ..PLAIN }), (Step::Done, 10_600, false));
        assert_eq!(live(&Life { packets: |_| 1, ..PLAIN }), (Step::Done, 32_200, true));
        let fills_late = |ms| Some(Facts { is_blank: ms < 4000, ..Facts::default() });
        assert_eq!(live(&Life { facts: fills_late, ..PLAIN }), (Step::Done, 10_600, false));
    }

    #[test]
    fn a_page_with_objects_left_is_waited_for_only_while_it_gets_on() {
        let downloads = Life {
            packets: |ms| u64::from(ms <= 70_000),
            unrequested: |ms| usize::from(ms < 60_000),
            ..PLAIN
        };
        assert_eq!(live(&downloads), (Step::Done, 71_600, false));
        let asks_each_20_seconds = Life {
            packets: |ms| u64::from(ms <= 80_000 && ms % 20_000 == 0),
            unrequested: |ms| 4 - (ms as usize / 20_000).min(4),
            ..PLAIN
        };
        assert_eq!(live(&asks_each_20_seconds), (Step::Done, 81_600, false));
        let lost_a_request =
            Life { packets: |ms| 20 * u64::from(ms % 15_000 == 0), unrequested: |_| 1, ..PLAIN };
        assert_eq!(live(&lost_a_request), (Step::Done, 32_000, true));
    }

    #[test]
    fn a_page_that_announces_a_redirect_is_followed() {
        let stages =
            &[(500, Stage::Loaded { ms: 500 }), (3500, Stage::Loading), (6000, Stage::Loaded { ms: 6000 })];
        let facts = |ms| Some(Facts { refresh_seconds: (ms < 3500).then_some(3), ..Facts::default() });
        assert_eq!(live(&Life { stages, facts, ..PLAIN }), (Step::Done, 7600, false));
    }

    #[test]
    fn a_page_that_never_comes_or_never_answers_times_out() {
        assert_eq!(
            live(&Life { stages: &[], ..PLAIN }),
            (timeout("not loaded after 120 s".into()), 120_100, false)
        );
        assert_eq!(
            live(&Life { facts: |_| None, ..PLAIN }),
            (timeout("the page does not answer".into()), 32_100, false)
        );
    }
}
