//! Users who share a tunnel and fetch at random, under one unbroken capture.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant, SystemTime};

use datasets::{Fetch, Status, Stream, StreamRecorder, Warning, WarningKind};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tunnel::LiveDefence;

use super::context::{Context, PCAPS};
use super::failure::{Failure, check_requests};
use super::plan::{MAX_ATTEMPTS, Task};
use super::settling::Watched;
use super::watch::{self, POLL};
use super::{CrawlSettings, Progress, Summary};
use crate::browser::Surroundings;
use crate::lab::{Awake, LINK_DEVICE, Lane, RESOLVER};
use crate::sniffer::Sniffer;
use crate::web::Server;
use crate::{Browser, Error, Lab};

/// A fetch's browser is started this long before it is due, so that the start does not put it off.
const LEAD: Duration = Duration::from_secs(3);
/// With more fetches under way on one link, the next waits: each has a browser.
const MOST_AT_ONCE: usize = 64;
/// A fetch that begins later than this shows that the machine cannot keep up.
const LATE: Duration = Duration::from_secs(2);

/// Who shares a link.
#[derive(Clone, Copy, Debug)]
pub struct Users {
    /// How many they are.
    pub count: u64,
    /// Each one's fetches, as a Poisson process.
    pub fetches_per_minute: f64,
}

/// A crawl by several users that is ready to start or resume. It makes as many fetches as a [`Crawl`](super::Crawl)
/// would make visits, each of a page drawn at random. Its lanes are separate links, each with all the users.
pub struct SharedCrawl<'a> {
    context: Context<'a>,
    defence: LiveDefence,
    users: Users,
    state: Mutex<State>,
}

struct State {
    recorder: StreamRecorder,
    /// The numbers of the fetches still to make.
    waiting: VecDeque<u64>,
    failures: HashMap<u64, u32>,
    next_capture: u64,
    late: usize,
    summary: Summary,
}

/// One fetch, as its number and the seed decide it.
#[derive(Clone, Copy)]
struct Draw {
    number: u64,
    user: u64,
    page: u64,
    /// Since the link's last fetch.
    gap: Duration,
}

/// One tunnel and its capture.
struct SharedLink {
    lane: Lane,
    capture: u64,
}

impl<'a> SharedCrawl<'a> {
    /// Opens the stream in `folder`, and works out which fetches it lacks.
    pub fn open(
        lab: &'a Lab,
        browser: &'a Browser,
        settings: CrawlSettings,
        users: Users,
        folder: &Path,
    ) -> Result<Self, Error> {
        let (Some(defence), false) = (settings.tunnel().defence().cloned(), settings.is_outside()) else {
            return Err(Error::missing(
                "users can only share the lab's tunnel and web",
                "Crawl recordings instead",
            ));
        };
        if settings.link_varies() || settings.sitting > 1 {
            return Err(Error::missing(
                "users share one link, and each fetch is of one page",
                "Name one --link, without --link-drawn or --sitting",
            ));
        }
        let context = Context::new(lab, browser, settings, folder)?;
        let mut manifest = context.manifest();
        manifest.crawl.insert("users".into(), users.count.cast_signed().into());
        manifest.crawl.insert("fetches_per_minute".into(), users.fetches_per_minute.into());
        manifest.crawl.insert("pages".into(), context.pages.monitored.cast_signed().into());
        let recorder = StreamRecorder::open(folder, &manifest)?;
        let is_good = |fetch: &&Fetch| matches!(fetch.end, Some((_, Status::Ok)));
        let done: HashSet<u64> =
            recorder.fetches().iter().filter(is_good).map(|fetch| fetch.number).collect();
        let waiting: VecDeque<u64> = (0..context.pages.monitored * context.settings.visits)
            .filter(|number| !done.contains(number))
            .collect();
        let summary = Summary {
            progress: Progress { planned: waiting.len(), ..Progress::default() },
            visits: done.len(),
            lanes: context.settings.lanes.max(1),
            link: Some(Default::default()),
            ..Summary::default()
        };
        let next_capture = recorder.fetches().last().map_or(0, |fetch| fetch.capture.saturating_add(1));
        let state = State { recorder, waiting, failures: HashMap::new(), next_capture, late: 0, summary };
        Ok(Self { context, defence, users, state: state.into() })
    }

    /// Setting this ends the run within moments. The fetches under way are made again on resuming.
    pub fn stop_flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.context.stopping)
    }

    /// Makes the fetches, calling `notify` at the start and after each.
    pub fn run(self, notify: impl Fn(Progress) + Sync) -> Result<Summary, Error> {
        notify(self.state().summary.progress);
        let began = Instant::now();
        let _awake = Awake::when_needed(self.context.lab.cores);
        let report = || {
            let progress = &mut self.state().summary.progress;
            progress.seconds = began.elapsed().as_secs_f64();
            notify(*progress);
        };
        let links = self.context.settings.lanes.max(1).min(self.state().waiting.len());
        std::thread::scope(|scope| {
            let threads: Vec<_> =
                (0..links).map(|_| scope.spawn(|| self.context.stop_on(self.run_link(&report)))).collect();
            threads.into_iter().try_for_each(|link| crate::returned(link.join()))
        })?;
        let mut state = self.state();
        state.recorder.tidy()?;
        let late = state.late;
        if late > 0 {
            let text = format!(
                "{late} fetches began over {} s late: this machine cannot keep up with so many",
                LATE.as_secs()
            );
            state.summary.warn(&Warning::new(WarningKind::OverloadedLab, text));
        }
        Ok(Summary { interrupted: self.context.is_stopping(), ..state.summary.clone() })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn draw(&self, number: u64) -> Draw {
        let mut random = ChaCha8Rng::seed_from_u64(self.context.settings.seed);
        random.set_stream(number);
        let per_second = self.users.count as f64 * self.users.fetches_per_minute / 60.0;
        Draw {
            number,
            user: random.random_range(0..self.users.count),
            page: random.random_range(0..self.context.pages.monitored),
            gap: Duration::from_secs_f64(-(1.0 - random.random::<f64>()).ln() / per_second),
        }
    }

    fn run_link(&self, report: &(impl Fn() + Sync)) -> Result<(), Error> {
        let Context { lab, settings, folder, .. } = &self.context;
        lab.cores.work();
        let lane = Lane::build(lab, &self.context.lane_settings(&self.defence, settings.any_link()))?;
        lane.accept_users()?;
        let mut sniffer =
            lane.gateway_a.run(|| Sniffer::start(LINK_DEVICE, "udp", settings.capture_buffer_kib))?;
        let mut link = SharedLink { lane, capture: self.state().new_capture() };
        self.context.file(PCAPS, "")?;
        sniffer.record(&Stream::capture_path(folder, link.capture))?;
        std::thread::scope(|scope| self.keep_fetching(scope, &link, &mut sniffer, report))?;
        // Randomly injected traces may never let it rest.
        let limit = Instant::now() + settings.timeout;
        while !link.lane.status().iter().all(|end| end.resting)
            && Instant::now() < limit
            && !self.context.is_stopping()
        {
            std::thread::sleep(POLL);
            sniffer.drain()?;
        }
        let logs = link.lane.stop()?;
        std::thread::sleep(settings.any_link().longest_delay());
        let (_, drops) = sniffer.close()?;
        let summary = &mut self.state().summary;
        for (sum, log) in summary.link.iter_mut().flatten().zip(logs) {
            *sum += log.status.totals;
        }
        if drops > 0 {
            let text = format!("capture {} missed {drops} packets; raise --capture-buffer", link.capture);
            summary.warn(&Warning::new(WarningKind::OverloadedLab, text));
        }
        Ok(())
    }

    /// Starts each fetch at its time, until none is left and all have ended.
    fn keep_fetching<'scope>(
        &'scope self,
        scope: &'scope Scope<'scope, '_>,
        link: &'scope SharedLink,
        sniffer: &mut Sniffer,
        report: &'scope (impl Fn() + Sync),
    ) -> Result<(), Error> {
        let mut under_way = Vec::<ScopedJoinHandle<Result<(), Error>>>::new();
        let mut next: Option<(Draw, Instant)> = None;
        let mut last_due: Option<Instant> = None;
        let mut places = 0..;
        loop {
            if next.is_none() {
                let draw = self.state().waiting.pop_front().map(|number| self.draw(number));
                next = draw.map(|draw| {
                    // Nothing is captured before the first fetch, so it need not wait.
                    (draw, last_due.map_or(Instant::now() + LEAD, |last| last + draw.gap))
                });
            }
            let has_room = under_way.len() < MOST_AT_ONCE;
            if let Some((draw, due)) = next.take_if(|(_, due)| has_room && Instant::now() + LEAD >= *due) {
                let place = places.next().expect("the range has no end");
                last_due = Some(due.max(Instant::now()));
                under_way.push(scope.spawn(move || {
                    self.context.stop_on(self.fetch(link, place, draw, due)).inspect(|()| report())
                }));
                continue;
            }
            if self.context.is_stopping() || next.is_none() && under_way.is_empty() {
                return under_way.into_iter().try_for_each(|fetch| crate::returned(fetch.join()));
            }
            std::thread::sleep(POLL);
            sniffer.drain()?;
            for ended in under_way.extract_if(.., |fetch| fetch.is_finished()) {
                crate::returned(ended.join())?;
            }
        }
    }

    fn fetch(&self, link: &SharedLink, place: u64, draw: Draw, due: Instant) -> Result<(), Error> {
        let context = &self.context;
        let task = Task { page: draw.page, round: draw.number };
        let content = context.pages.content(task, context.serving)?.expect("the web is the lab's");
        let turn = context.lab.launching.lock().unwrap_or_else(PoisonError::into_inner);
        let network = link.lane.add_user(context.lab, place)?;
        let server = Server::start(&network.web, Arc::clone(&context.authority), content)?;
        let surroundings = Surroundings { resolver: Some(RESOLVER), ..Surroundings::default() };
        let launched = context.launch(Some(&network.client), surroundings, Some(&server))?;
        drop(turn);
        let Ok(window) = launched else {
            self.state().settle(draw.number, Status::BrowserCrash);
            return Ok(());
        };
        let mut window = Some(window);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));

        let mut attempt = context.pages.attempt(task, 0);
        let mut fetch = Fetch::default();
        fetch.capture = link.capture;
        fetch.number = draw.number;
        fetch.user = draw.user;
        fetch.page.clone_from(&attempt.name);
        fetch.start_ms = unix_ms();
        if due.elapsed() > LATE {
            self.state().late += 1;
        }
        self.state().recorder.record(fetch.clone())?;
        let mut carried = 0;
        let mut last_packet_ms = fetch.start_ms;
        let watched = watch::load(context, server.web().turn_to(0), &mut window, &mut attempt, || {
            let packets = network.packets() - carried;
            carried += packets;
            if packets > 0 {
                last_packet_ms = unix_ms().max(last_packet_ms);
            }
            let unrequested = server.web().unrequested();
            Ok(Watched { packets, expected: server.expects_more(), unrequested, resting: None })
        })?;
        drop(network);
        context.photograph(window, &attempt)?;
        let Failure(status, detail) = watched
            .and_then(|_| check_requests(server.web()))
            .err()
            .unwrap_or(Failure(Status::Ok, attempt.detail));
        fetch.end = Some((last_packet_ms, status));
        fetch.load_ms = attempt.load_ms;
        fetch.detail = detail;
        let mut state = self.state();
        state.recorder.record(fetch)?;
        state.settle(draw.number, status);
        if status == Status::Ok {
            state.summary.requests_by_http.add(server.take_served().requests);
        }
        Ok(())
    }
}

impl State {
    fn new_capture(&mut self) -> u64 {
        self.next_capture += 1;
        self.next_capture - 1
    }

    fn settle(&mut self, number: u64, status: Status) {
        let summary = &mut self.summary;
        if status == Status::Ok {
            summary.progress.good += 1;
            summary.visits += 1;
            return;
        }
        *summary.failures.entry(status.name()).or_default() += 1;
        let failures = self.failures.entry(number).or_default();
        *failures += 1;
        if *failures < MAX_ATTEMPTS {
            summary.progress.retried += 1;
            self.waiting.push_back(number);
        } else {
            summary.progress.given_up += 1;
        }
    }
}

fn unix_ms() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64)
}
