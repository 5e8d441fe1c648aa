//! What must hold for any settings and any traffic, on seeded random cases.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_tunnel::{Kind, Parameters, Rule, Scheduler, Settings, Shaper, Slot, constant_rate, simulate};

const CASES: u64 = 120;

fn random_settings(random: &mut ChaCha8Rng) -> Settings {
    let mut settings = Settings::default();
    settings.scheduler = [Kind::Unsynchronised, Kind::Unsynchronised, Kind::Synchronised, Kind::OnOff]
        [random.random_range(0..4)];
    settings.rule = [Rule::Corrected, Rule::Printed, Rule::Lean][random.random_range(0..3)];
    settings.trace_slots = random.random_range(50..400);
    settings.trace_packets = random.random_range(10..settings.trace_slots);
    settings.shape = (0..random.random_range(1..4)).map(|_| random.random_range(1..5)).collect();
    settings.capacity = random.random_range(4.0..10.0);
    settings.gamma = random.random_range(0.0..200.0);
    settings.zeta = random.random_range(0.002..0.05);
    settings.window = random.random_range(1..100);
    settings.overload_delay = 0;
    if settings.scheduler == Kind::Unsynchronised && random.random_bool(0.4) {
        settings.grid = random.random_range(1..8);
    }
    settings
}

/// Bursts and silences: for each slot, the users of the packets that arrive.
fn random_traffic(random: &mut ChaCha8Rng) -> Vec<Vec<u128>> {
    let mut slots = Vec::new();
    for _ in 0..6 {
        let rate = [0.0, 0.01, 0.3, 2.0, 6.0][random.random_range(0..5)];
        for _ in 0..random.random_range(1..600) {
            let count = (rate + random.random::<f64>()) as usize;
            slots.push((0..count).map(|_| random.random_range(0..3)).collect());
        }
    }
    slots
}

struct Outcome {
    slots: Vec<Slot>,
    /// Each packet's user and serial number, as they came and as they left.
    offered: Vec<(u128, usize)>,
    sent: Vec<(u128, usize)>,
}

/// Runs until the link rests, or for far longer than it could need.
fn run(parameters: &Parameters, traffic: &[Vec<u128>]) -> (Outcome, bool) {
    let mut shaper = Shaper::new(Scheduler::new(parameters.clone(), 0));
    let mut outcome = Outcome { slots: Vec::new(), offered: Vec::new(), sent: Vec::new() };
    while outcome.slots.len() < traffic.len() || !shaper.is_resting() && outcome.slots.len() < 100_000 {
        for &user in traffic.get(outcome.slots.len()).into_iter().flatten() {
            let packet = (user, outcome.offered.len());
            outcome.offered.push(packet);
            shaper.push(user, packet, packet.1 % 50 == 0);
        }
        outcome.slots.push(shaper.step());
        outcome.sent.extend(std::iter::from_fn(|| shaper.pop()));
    }
    (outcome, shaper.is_resting())
}

fn cases() -> impl Iterator<Item = (u64, Settings, Vec<Vec<u128>>)> {
    (0..CASES).map(|seed| {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        (seed, random_settings(&mut random), random_traffic(&mut random))
    })
}

#[test]
fn the_link_carries_whole_traces_on_schedule_and_nothing_else() {
    for (seed, mut settings, traffic) in cases() {
        settings.dummy_traces_per_minute = if seed % 3 == 0 { 60.0 } else { 0.0 };
        let parameters = settings.clone().check().unwrap();
        assert_eq!(parameters.offsets().len(), settings.trace_packets as usize);
        let (Outcome { slots, .. }, _) = run(&parameters, &traffic);
        let mut expected = vec![0; slots.len() + settings.trace_slots as usize];
        for (start, slot) in slots.iter().enumerate() {
            for &offset in parameters.offsets() {
                expected[start + offset as usize] += slot.started;
            }
            assert!(slot.active <= parameters.max_traces());
        }
        let quotas = slots.iter().map(|slot| slot.quota).chain(std::iter::repeat(0));
        assert!(quotas.zip(expected).all(|(sent, due)| sent == due), "case {seed}");
    }
}

#[test]
fn below_the_queue_limit_every_packet_leaves_in_its_users_order_and_the_link_goes_idle() {
    for (seed, settings, traffic) in cases() {
        let (Outcome { mut offered, mut sent, .. }, rested) = run(&settings.check().unwrap(), &traffic);
        assert!(rested, "case {seed}");
        for packets in [&mut offered, &mut sent] {
            packets.sort_by_key(|&(user, _)| user);
        }
        assert_eq!(offered, sent, "case {seed}");
    }
}

#[test]
fn on_a_grid_traces_start_only_at_its_points() {
    for (seed, settings, traffic) in cases().filter(|(_, settings, _)| settings.grid > 0) {
        let (slots, grid) = (settings.trace_slots as usize, settings.grid as usize);
        let (outcome, _) = run(&settings.check().unwrap(), &traffic);
        for awake in outcome.slots.split(|slot| slot.active == 0) {
            let mut starts =
                awake.iter().enumerate().filter(|(_, slot)| slot.started > 0).map(|(at, _)| at % slots);
            // After a pause too short for the link to rest, the stretch begins at some other point.
            let on_grid = |at: usize| (0..=grid).any(|point| at.abs_diff(point * slots / grid) <= 1);
            assert!(starts.all(on_grid), "case {seed}");
        }
    }
}

/// The paper's Lemma 1. The bound allows for the time that the slowest scheduler takes to reach its rate.
#[test]
fn below_capacity_the_queue_stays_bounded() {
    for (seed, mut settings, _) in cases().take(40) {
        settings.queue_limit = 1_000_000;
        let parameters = settings.clone().check().unwrap();
        let traces = f64::from(parameters.max_traces());
        let (mut random, mut shaper) =
            (ChaCha8Rng::seed_from_u64(seed), Shaper::new(Scheduler::new(parameters, 0)));
        let rate = random.random_range(0.1..0.9) * traces * f64::from(settings.trace_packets)
            / f64::from(settings.trace_slots);
        let bound =
            settings.gamma + rate * (traces + 3.0) * f64::from(settings.trace_slots.max(settings.window));
        // Long enough that a queue which is served even a tenth too slowly would pass the bound.
        for _ in 0..(20.0 * bound / rate) as u64 {
            for _ in 0..(rate + random.random::<f64>()) as u32 {
                shaper.push(0, (), false);
            }
            shaper.step();
            while shaper.pop().is_some() {}
            assert!(shaper.queued() as f64 <= bound, "case {seed}");
        }
    }
}

#[test]
fn a_greedy_user_cannot_starve_another() {
    for (seed, mut settings, _) in cases().take(40) {
        settings.queue_limit = 500;
        settings.overload_delay = 50;
        settings.shape = vec![1];
        let mut shaper = Shaper::new(Scheduler::new(settings.check().unwrap(), 0));
        let (mut waiting, mut served, mut passed_over) = (0, 0, 0);
        for _ in 0..5000 {
            for _ in 0..30 {
                shaper.push(1, "greedy", false);
            }
            if waiting < 3 {
                shaper.push(2, "modest", false);
                waiting += 1;
            }
            shaper.step();
            while let Some(user) = shaper.pop() {
                match user {
                    "modest" => (waiting, served, passed_over) = (waiting - 1, served + 1, 0),
                    _ if waiting > 0 => passed_over += 1,
                    _ => {}
                }
                assert!(passed_over <= 1, "case {seed}");
            }
            assert!(shaper.queued() <= 500);
        }
        assert!(served > 200 && shaper.totals().dropped > 0, "case {seed}");
    }
}

#[test]
fn injected_traces_come_at_their_rate_on_an_idle_link() {
    let mut settings = Settings::default();
    settings.trace_slots = 100;
    settings.trace_packets = 10;
    settings.dummy_traces_per_minute = 30.0;
    let traces = simulate(&settings.check().unwrap(), 1, constant_rate(0.0, 1200.0)).totals[1].traces;
    // Poisson with a mean of 600: four standard deviations.
    assert!(traces.abs_diff(600) < 98, "{traces}");
}

#[test]
fn dns_wakes_the_link_at_once_and_a_lone_packet_after_its_wait() {
    for (dns, trigger, expected) in [(true, true, 0), (true, false, 100), (false, true, 100)] {
        let mut settings = Settings::default();
        settings.dns_trigger = trigger;
        let mut shaper = Shaper::new(Scheduler::new(settings.check().unwrap(), 0));
        shaper.push(0, (), dns);
        assert_eq!((0..1000).position(|_| shaper.step().started > 0), Some(expected));
    }
}

#[test]
fn steady_rates_meet_the_papers_bounds() {
    let corrected = (1000..=13_000).step_by(250).map(|rate| (Rule::Corrected, rate));
    for (rule, rate) in corrected.chain((1000..=13_000).step_by(1000).map(|rate| (Rule::Lean, rate))) {
        let mut settings = Settings::default();
        settings.rule = rule;
        let totals = simulate(&settings.check().unwrap(), 0, constant_rate(rate.into(), 300.0)).totals[1];
        assert!(
            totals.dummy_fraction() < 0.2 && totals.mean_delay_ms() <= 275.0 && totals.dropped == 0,
            "{rule:?} {rate}: {totals:?}"
        );
    }
}
