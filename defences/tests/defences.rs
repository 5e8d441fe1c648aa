//! Each defence against values worked by hand from its paper.

use datasets::Direction::{Down, Up};
use datasets::{Dataset, Direction, Packet, Visit};
use wfeval_defences::{Defence, Error, Overhead, Replay};

fn visit(packets: impl IntoIterator<Item = (i64, i32)>) -> Visit {
    Visit::new(packets.into_iter().map(|(ms, size)| Packet { nanos: ms * 1_000_000, size }).collect())
}

fn copies(visit: &Visit, pages: u64, visits: u64) -> Dataset {
    Dataset::from_visits(
        (0..pages * visits).map(|index| (Some((index % pages).to_string()), index, visit.clone())),
    )
}

fn try_defend(name: &str, settings: &str, dataset: &Dataset, seed: u64) -> Result<Dataset, Error> {
    Replay::new(Defence::named(name).unwrap(), settings.parse().unwrap())?.apply(dataset, seed)
}

fn defend(name: &str, settings: &str, dataset: &Dataset) -> Dataset {
    try_defend(name, settings, dataset, 0).unwrap()
}

fn millis(dataset: &Dataset, way: Direction) -> Vec<i64> {
    dataset.entries[0].visit.packets_going(way).map(|packet| packet.nanos / 1_000_000).collect()
}

#[test]
fn buflo_and_its_overheads() {
    let plain = copies(&visit([(0, 1), (30, -1), (30, -1), (30, -1), (35, 1), (100, -1)]), 1, 1);
    // Down at 40, 60 and 80. The second request follows 5 ms later, so leaves at 100; its answer 65 ms after that.
    let defended = defend("buflo", "min_duration = 0\nround_trip = 0.03", &plain);
    assert_eq!(millis(&defended, Down), (0..=180).step_by(20).collect::<Vec<_>>());
    assert_eq!(millis(&defended, Up), millis(&defended, Down));
    let cost = Overhead::measure(&defended, Some(&plain)).total;
    assert_eq!([cost.bandwidth_up, cost.bandwidth_down], [Some(4.0), Some(1.5)]);
    assert_eq!([cost.dummy_fraction_up, cost.dummy_fraction_down], [Some(0.8), Some(0.6)]);
    assert_eq!([cost.latency, cost.latency_up, cost.latency_down], [Some(0.8), Some(0.65), Some(0.8)]);
    assert_eq!([cost.wait_ms_up, cost.wait_ms_down], [Some(7.5), Some((10.0 + 30.0 + 50.0 + 15.0) / 4.0)]);
    assert_eq!(millis(&defend("buflo", "min_duration = 0\ncausal = false", &plain), Down).last(), Some(&100));
    assert_eq!(millis(&defend("buflo", "", &plain), Down).len(), 501);
}

#[test]
fn tamaraw_pads_each_way_to_a_multiple() {
    let plain = copies(&visit([(0, 1), (1000, -1)]), 1, 400);
    // The answer leaves in slot 84 down, by when 26 slots up have passed.
    let defended = defend("tamaraw", "", &plain);
    assert_eq!(millis(&defended, Up), (0..50).map(|slot| slot * 40).collect::<Vec<_>>());
    assert_eq!(millis(&defended, Down), (0..100).map(|slot| slot * 12).collect::<Vec<_>>());
    let random = defend("tamaraw", "random_tail = true", &plain);
    let mean = random.entries.iter().map(|entry| entry.visit.bytes(Down)).sum::<u64>() / 400;
    assert!((140..160).contains(&mean), "one more multiple on average, not {mean}");
}

#[test]
fn front_draws_a_uniform_number_of_rayleigh_times() {
    let plain = copies(&visit([(0, 1), (1, -1), (100_000, -1)]), 1, 400);
    let defended = defend("front", "min_window = 2\nmax_window = 2\ndummies_down = 0", &plain);
    let times: Vec<f64> = defended
        .entries
        .iter()
        .flat_map(|entry| entry.visit.packets_going(Up).skip(1))
        .map(Packet::seconds)
        .collect();
    assert!((times.len() as f64 / 400.0 - 850.5).abs() < 75.0);
    let mean = times.iter().sum::<f64>() / times.len() as f64;
    assert!((mean - 2.0 * std::f64::consts::FRAC_PI_2.sqrt()).abs() < 0.01, "{mean}");
    assert_eq!(millis(&defended, Down), [1, 100_000]);
    assert_eq!(Overhead::measure(&defended, Some(&plain)).total.latency, Some(0.0));
}

#[test]
fn wtf_pad_fills_a_silence_by_its_histograms_and_leaves_a_burst_alone() {
    let plain = copies(&visit([(0, 1), (1, -1), (2, -1), (3, -1), (1001, -1)]), 1, 400);
    // Delays fall evenly between 10/64 and 10/32 s at the client, and after 5 s at the server.
    let fits = [("client", 0.2), ("server", 9.0)].map(|(end, mean)| {
        ["send_burst", "receive_burst", "send_gap"]
            .map(|state| format!("{end}_{state} = [1000, {mean}, 0.001]\n"))
            .concat()
    });
    let defended = defend("wtf-pad", &fits.concat(), &plain);
    let dummies: Vec<_> =
        defended.entries.iter().flat_map(|entry| entry.visit.packets_going(Up).skip(1)).collect();
    // Three delays always fit into the silence, a fourth with chance 0.75, and a fifth with 0.04.
    assert!((dummies.len() as f64 / 400.0 - 3.79).abs() < 0.1, "{}", dummies.len());
    assert!(dummies.iter().all(|dummy| (0.159..=1.001).contains(&dummy.seconds())));
    assert_eq!(millis(&defended, Down), [1, 2, 3, 1001]);
}

#[test]
fn regulator_surges_at_a_decaying_rate() {
    let plain = copies(&visit([(0, 1)].into_iter().chain([(1, -1); 1010])), 1, 1);
    let defended = defend("regulator", "budget = 0\nthreshold = 100", &plain);
    let surge: Vec<i64> = millis(&defended, Down).into_iter().filter(|&at| at > 1000).collect();
    // 1,000 packets take t seconds where 277 · (0.94^t − 1) / ln 0.94 = 1000.
    assert_eq!((surge.len(), (surge[999] - 1000) / 10), (1000, 408));
    assert_eq!(millis(&defended, Up).into_iter().filter(|&at| at > 1000).count(), (1000.0 / 3.95) as usize);
    let restarted = defend("regulator", "budget = 0\nthreshold = 0", &plain);
    assert_eq!((millis(&restarted, Down).last().unwrap() - 1000) / 10, 361, "1,000 packets at 277 a second");
}

#[test]
fn without_being_told_a_defence_ends_a_load_by_silence_and_begins_the_next_anew() {
    let plain = copies(&visit([(0, 1), (100, -1), (10_000, 1)]), 1, 1);
    // The answer leaves at 108 ms, so the load ends at 1,108: after 28 packets up and 93 down.
    let defended = defend("tamaraw", "idle = 1\nmultiple = 10", &plain);
    let beats = |start: i64, interval: i64, count: i64| (0..count).map(move |beat| start + beat * interval);
    assert_eq!(millis(&defended, Up), beats(0, 40, 30).chain(beats(10_008, 40, 30)).collect::<Vec<_>>());
    assert_eq!(millis(&defended, Down), beats(0, 12, 100).chain(beats(10_008, 12, 90)).collect::<Vec<_>>());
}

#[test]
fn padding_costs_time_only_at_a_bottleneck_and_without_dummies_changes_nothing() {
    let plain =
        copies(&visit((0..300).map(|index| (index / 3 * 30, [-1, 1, -1][index as usize % 3]))), 1, 20);
    let latency = |settings: &str| {
        Overhead::measure(&defend("front", settings, &plain), Some(&plain)).total.latency.unwrap()
    };
    assert!(latency("max_window = 2") == 0.0 && latency("max_window = 2\nbottleneck = 1") > 1.0);
    let untouched = defend("front", "dummies_up = 0\ndummies_down = 0\nbottleneck = 1", &plain);
    assert_eq!(untouched.entries, plain.entries);
    assert!(Overhead::measure(&untouched, Some(&plain)).total.idleness().is_some());
}

#[test]
fn extra_time_has_the_range_of_its_models_and_is_unknown_without_a_timing() {
    // Each answer takes 110 ms, and each next request 110 more. BuFLO makes both 200.
    let plain = copies(&visit((0..11).map(|index| (index * 110, [1, -1][index as usize % 2]))), 3, 1);
    let cost = |name: &str, settings: &str| {
        let replay = Replay::new(Defence::named(name).unwrap(), settings.parse().unwrap()).unwrap();
        replay.overhead(&replay.apply(&plain, 0).unwrap(), &plain, 0).total
    };
    for causal in [true, false] {
        let range = cost("buflo", &format!("interval = 0.1\ncausal = {causal}")).latency_range;
        assert_eq!(range, Some([0.0, 900.0 / 1100.0]));
    }
    let timeless = cost("supersequence", "");
    assert!(timeless.bandwidth.is_some() && timeless.idleness().is_none());
    assert_eq!([timeless.latency, timeless.wait_ms_up, timeless.latency_down], [None; 3]);
}

#[test]
fn seculink_sends_whole_traces_and_sleeps_between_them() {
    let plain = copies(&visit([(0, 1), (40, -1), (60_000, 1)]), 1, 1);
    let defended = defend("seculink", "", &plain);
    let trace = |start: i64| (0..1682).map(move |packet| start + packet * 9615 / 1682);
    assert_eq!(millis(&defended, Down), trace(40).collect::<Vec<_>>());
    assert_eq!(millis(&defended, Up), trace(0).chain(trace(60_100)).collect::<Vec<_>>());
}

#[test]
fn supersequence_defends_only_the_pages_that_it_has_not_seen_and_makes_them_alike() {
    let page = |page: i64| {
        visit(
            (0..if page < 4 { 100 } else { 50 - page })
                .map(|index| (index * 10, if index % (page + 2) == 0 { 1 } else { -1 })),
        )
    };
    let plain = Dataset::from_visits((0..10).map(|index| (Some(index.to_string()), 0, page(index))));
    let defended = defend("supersequence", "clusters = 1", &plain);
    assert_eq!(defended.pages, ["4", "5", "6", "7", "8", "9"]);
    assert!(defended.entries.iter().all(|entry| entry.visit == defended.entries[0].visit));
}

#[test]
fn dummies_have_the_size_and_the_clock_of_real_packets_and_follow_the_seed() {
    let plain = copies(
        &visit(
            (0..200)
                .map(|index| (index * index % 7 * 10 + index * 90, [70, -1400, -300][index as usize % 3])),
        ),
        2,
        2,
    );
    for name in ["front", "wtf-pad", "regulator"] {
        let defended = defend(name, "", &plain);
        let visit = &defended.entries[0].visit;
        assert!(
            visit.len() > 200
                && visit.packets().all(|packet| packet.size.abs() == 1400 && packet.nanos % 10_000_000 == 0),
            "{name}"
        );
        assert_eq!(defended.entries, defend(name, "", &plain).entries);
        assert_ne!(*visit, defended.entries[1].visit, "{name}: each visit has dummies of its own");
        assert_ne!(defended.entries, try_defend(name, "", &plain, 1).unwrap().entries);
    }
}

#[test]
fn what_cannot_be_replayed_is_refused_by_name() {
    let plain = copies(&visit([(0, 1), (200_000, -1)]), 1, 1);
    for (name, settings, expected) in [
        ("front", "dummies = 3", "there is no setting dummies; there are dummies_"),
        ("front", "dummies_up = -3", "dummies_up is -3, but must be a whole number"),
        ("front", "max_window = 0.5", "max_window is 0.5, but must be from 1 to"),
        ("buflo", "interval = nan", "interval is NaN"),
        ("buflo", "interval = 0.00001", "a visit would have over 10000000 packets"),
        ("seculink", "gamma = 'x'", "gamma is \"x\", but must be a number"),
        ("seculink", "grid = 99999", "grid is 99999"),
        ("supersequence", "", "it needs two"),
        ("maybenot", "", "a file with at least one machine"),
    ] {
        let message = try_defend(name, settings, &plain, 0).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    assert!(matches!(
        try_defend("buflo", "", &copies(&visit([(0, 1), (0, -1)]), 1, 1), 0),
        Err(Error::NoTimes)
    ));
    assert!(matches!(
        try_defend("seculink", "", &copies(&visit([(0, 1), (1 << 40, -1)]), 1, 1), 0),
        Err(Error::TooLong(_))
    ));
}
