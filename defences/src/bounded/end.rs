//! One end of a bounded link. The client decides when a busy period stops, and every datagram repeats the decision.

use std::sync::Arc;

use datasets::Direction;
use tunnel::{Event, Filling, Notice, Pacer, Waiting};

use super::schedule::Schedule;

const MILLISECOND: i64 = 1_000_000;
/// An end that is woken this early in the other's period sends all of its own, so a lost first datagram changes no count.
const BEGINNING: i64 = 1000 * MILLISECOND;
/// No period's last datagrams may pass for its beginning.
pub(super) const LEAST_FIRST_STOP_SECONDS: f64 = 2.0;

pub(super) struct End {
    schedule: Arc<Schedule>,
    way: Direction,
    quiet: i64,
    /// The one that runs, or else the latest.
    period: Option<BusyPeriod>,
}

#[derive(Clone, Copy)]
struct BusyPeriod {
    /// The same at both ends. It tells a new period from the other end's last datagrams of the one before.
    number: u16,
    start: i64,
    /// It stops at the end of this stage, which can only grow.
    last_stage: u32,
    /// From `start`.
    next_send: i64,
}

/// What a [`Notice`] says of the sender's busy period.
struct Plan {
    number: u16,
    last_stage: u32,
    remaining_ms: u32,
}

impl Plan {
    fn to_notice(&self) -> Notice {
        let mut notice = Notice::default();
        notice[..2].copy_from_slice(&self.number.to_be_bytes());
        notice[2..6].copy_from_slice(&self.last_stage.to_be_bytes());
        notice[6..].copy_from_slice(&self.remaining_ms.to_be_bytes());
        notice
    }

    fn from_notice([a, b, c, d, e, f, g, h, i, j]: Notice) -> Self {
        Self {
            number: u16::from_be_bytes([a, b]),
            last_stage: u32::from_be_bytes([c, d, e, f]),
            remaining_ms: u32::from_be_bytes([g, h, i, j]),
        }
    }
}

impl End {
    pub(super) fn new(schedule: Arc<Schedule>, way: Direction, quiet: i64) -> Self {
        Self { schedule, way, quiet, period: None }
    }

    fn running(&self) -> Option<BusyPeriod> {
        self.period.filter(|period| period.next_send < self.schedule.stop(period.last_stage))
    }

    /// No period starts before the one before has stopped.
    fn earliest_start(&self) -> i64 {
        self.period.map_or(0, |period| period.start + self.schedule.stop(period.last_stage))
    }

    /// A user's packet is waiting here.
    fn wake(&mut self, now: i64) {
        if self.running().is_some() {
            return;
        }
        let number = self.period.map_or(0, |period| period.number.wrapping_add(1));
        self.period =
            Some(BusyPeriod { number, start: now.max(self.earliest_start()), last_stage: 0, next_send: 0 });
    }

    /// The client passes every stop that comes less than `quiet` after real traffic.
    fn on_traffic(&mut self, now: i64) {
        if self.way == Direction::Up
            && let Some(period) = self.running()
        {
            let last_stage = period.last_stage.max(self.schedule.stage_at(now - period.start + self.quiet));
            self.period = Some(BusyPeriod { last_stage, ..period });
        }
    }

    /// Takes up the other end's period, which began at `start`, from now on.
    fn join(&mut self, now: i64, start: i64, plan: &Plan) {
        let next_send = self.schedule.next_send(self.way, (now - start).max(0));
        self.period = Some(BusyPeriod { number: plan.number, start, last_stage: plan.last_stage, next_send });
    }
}

impl Pacer for End {
    fn on_event(&mut self, now: i64, event: Event) {
        if event == Event::Queued {
            self.wake(now);
        }
        if event != (Event::Received { real: false }) {
            self.on_traffic(now);
        }
    }

    fn on_notice(&mut self, now: i64, notice: Notice) {
        let plan = Plan::from_notice(notice);
        if let Some(period) = self.running() {
            if period.number == plan.number {
                self.period =
                    Some(BusyPeriod { last_stage: period.last_stage.max(plan.last_stage), ..period });
            }
            return;
        }
        let elapsed = self.schedule.stop(plan.last_stage) - i64::from(plan.remaining_ms) * MILLISECOND;
        match self.period {
            _ if elapsed <= BEGINNING => self.join(now, now, &plan),
            Some(stopped) if stopped.number == plan.number => {
                // It stopped before the word to go on had come.
                if plan.last_stage > stopped.last_stage {
                    self.join(now.max(self.earliest_start()), stopped.start, &plan);
                }
            }
            _ => self.join(now, now - elapsed, &plan),
        }
    }

    fn notice(&self, now: i64) -> Option<Notice> {
        let period = self.period?;
        let remaining = period.start + self.schedule.stop(period.last_stage) - now;
        let remaining_ms = (remaining / MILLISECOND).clamp(0, u32::MAX.into()) as u32;
        Some(Plan { number: period.number, last_stage: period.last_stage, remaining_ms }.to_notice())
    }

    fn lets_pass(&self) -> bool {
        false
    }

    fn due(&self, waiting: Waiting) -> Option<i64> {
        match self.running() {
            Some(period) => Some(period.start + period.next_send),
            None if waiting.packets > 0 => Some(self.earliest_start()),
            None => None,
        }
    }

    fn act(&mut self, now: i64, waiting: Waiting) -> Option<Filling> {
        if waiting.packets > 0 {
            self.wake(now);
            self.on_traffic(now);
        }
        let period = self.running()?;
        let next_send = self.schedule.next_send(self.way, period.next_send + 1);
        self.period = Some(BusyPeriod { next_send, ..period });
        Some(Filling::Any)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    const UP: usize = 0;
    const DOWN: usize = 1;

    /// Two ends that stop at 4, 8 or 16 s, and then each 8 s. Times are milliseconds.
    struct Trial {
        /// When packets come, at which end, and how many.
        packets: Vec<(i64, usize, usize)>,
        delay: i64,
        loss: f64,
        /// Nothing crosses the link then.
        outage: std::ops::Range<i64>,
        /// When the client forgets everything.
        restart: Option<i64>,
        seed: u64,
    }

    fn trial(packets: &[(i64, usize, usize)]) -> Trial {
        Trial { packets: packets.into(), delay: 0, loss: 0.0, outage: 0..0, restart: None, seed: 0 }
    }

    impl Trial {
        /// When each end sent. Every packet must have left, and the link must be at rest, within 80 s.
        fn sends(&self) -> [Vec<i64>; 2] {
            let schedule =
                Arc::new(Schedule::new(&[4.0, 8.0, 16.0].into(), [&[50.0].into(), &[200.0, 100.0].into()]));
            let new = |way| End::new(Arc::clone(&schedule), way, 1000 * MILLISECOND);
            let mut ends = Direction::BOTH.map(new);
            let mut random = ChaCha8Rng::seed_from_u64(self.seed);
            let mut queued = [0; 2];
            let mut under_way: [VecDeque<(i64, Notice, bool)>; 2] = Default::default();
            let mut sends = [Vec::new(), Vec::new()];
            for ms in 0..80_000 {
                let now = ms * MILLISECOND;
                if self.restart == Some(ms) {
                    ends[UP] = new(Direction::Up);
                }
                for (way, end) in ends.iter_mut().enumerate() {
                    while let Some((_, notice, real)) = under_way[1 - way].pop_front_if(|(at, ..)| *at <= ms)
                    {
                        end.on_notice(now, notice);
                        end.on_event(now, Event::Received { real });
                    }
                    for &(.., count) in self.packets.iter().filter(|&&(at, from, _)| (at, from) == (ms, way))
                    {
                        queued[way] += count;
                        end.on_event(now, Event::Queued);
                    }
                    let waiting = Waiting { packets: queued[way], since: None };
                    if end.due(waiting).is_some_and(|due| due <= now) && end.act(now, waiting).is_some() {
                        sends[way].push(ms);
                        queued[way] = queued[way].saturating_sub(1);
                        if !random.random_bool(self.loss) && !self.outage.contains(&ms) {
                            under_way[way].push_back((
                                ms + self.delay,
                                end.notice(now).unwrap(),
                                waiting.packets > 0,
                            ));
                        }
                    }
                }
            }
            assert!(queued == [0; 2] && ends.iter().all(|end| end.running().is_none()));
            sends
        }
    }

    /// Those of one busy period, written out from the schedule.
    fn expected(start: i64, stop: i64) -> [Vec<i64>; 2] {
        let down = (0..4000).step_by(5).chain((4000..stop).step_by(10));
        [(0..stop).step_by(20).map(|ms| start + ms).collect(), down.map(|ms| start + ms).collect()]
    }

    #[test]
    fn the_link_stops_at_the_first_stop_that_follows_a_quiet_second() {
        for (last, stop) in [(1, 4000), (2900, 4000), (3100, 8000), (3900, 8000)] {
            for way in [UP, DOWN] {
                assert_eq!(trial(&[(0, UP, 1), (last, way, 1)]).sends(), expected(0, stop), "{last} {way}");
            }
        }
    }

    #[test]
    fn a_packet_at_the_server_wakes_both_ends() {
        let [up, down] = trial(&[(100, DOWN, 1)]).sends();
        assert_eq!((up, down), (expected(101, 4000)[UP].clone(), expected(100, 4000)[DOWN].clone()));
    }

    #[test]
    fn a_long_download_goes_on_in_equal_steps() {
        // 800 packets leave in the first 4 s, and the others by 36 s.
        assert_eq!(trial(&[(0, UP, 1), (0, DOWN, 4000)]).sends(), expected(0, 40_000));
    }

    #[test]
    fn a_second_page_joins_the_period_that_runs_or_else_starts_its_own() {
        assert_eq!(trial(&[(0, UP, 1), (3500, UP, 1), (3600, DOWN, 400)]).sends(), expected(0, 16_000));
        for (second, start) in [(3990, 4000), (4000, 4000), (9000, 9000)] {
            let both = [UP, DOWN]
                .map(|way| [expected(0, 4000)[way].clone(), expected(start, 4000)[way].clone()].concat());
            assert_eq!(trial(&[(0, UP, 1), (second, UP, 1)]).sends(), both, "{second}");
        }
    }

    #[test]
    fn whatever_is_carried_or_lost_each_end_sends_one_of_the_same_few_shapes() {
        let mut stops = std::collections::BTreeSet::new();
        for seed in 0..100 {
            let mut random = ChaCha8Rng::seed_from_u64(seed);
            let mut packets = vec![(0, UP, 1)];
            for at in (0..random.random_range(0..20_000)).step_by(300) {
                packets.push((at, UP, 1));
                packets.push((at + random.random_range(200..300), DOWN, random.random_range(1..30)));
            }
            let sends = Trial { delay: 50, loss: 0.1, seed, ..trial(&packets) }.sends();
            let stop = sends[UP].last().unwrap() + 20;
            assert_eq!(sends[UP], expected(0, stop)[UP], "seed {seed}");
            assert_eq!(sends[DOWN], expected(sends[DOWN][0], stop)[DOWN], "seed {seed}");
            stops.insert(stop);
        }
        assert!(stops.into_iter().eq([4000, 8000, 16_000, 24_000]));
    }

    #[test]
    fn a_server_that_missed_every_notice_takes_the_period_up_again() {
        let [up, down] = Trial { outage: 3000..4500, ..trial(&[(0, UP, 1), (3500, UP, 1)]) }.sends();
        let [all_up, mut all_down] = expected(0, 8000);
        all_down.retain(|ms| !(4000..4500).contains(ms));
        assert_eq!([up, down], [all_up, all_down]);
    }

    #[test]
    fn a_restarted_client_joins_the_period_that_runs() {
        let [up, down] = Trial { restart: Some(5000), ..trial(&[(0, UP, 1), (3500, UP, 1)]) }.sends();
        assert!(up.len() >= 399 && *up.last().unwrap() < 8010);
        assert_eq!(down, expected(0, 8000)[DOWN]);
        let [_, down] = Trial { restart: Some(5000), ..trial(&[(0, UP, 1), (6000, UP, 1)]) }.sends();
        assert_eq!(down.len(), 1600, "its first period has the number of the server's last");
    }
}
