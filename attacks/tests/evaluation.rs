//! Cross-validation on generated visits whose answer is known.

use datasets::{Dataset, Packet, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_attacks::{Attack, Error, Evaluation, Settings, Solver, Split, evaluate, evaluate_across};

/// Bursts whose lengths belong to the page, each blurred by up to `noise` packets.
fn pages(pages: u64, visits: u64, noise: usize) -> Dataset {
    let mut blur = ChaCha8Rng::seed_from_u64(u64::MAX);
    let visit = |(page, number): (u64, u64)| {
        let mut own = ChaCha8Rng::seed_from_u64(page);
        let burst =
            |_| [vec![1; 2], vec![-1; own.random_range(5..30) + blur.random_range(0..=noise)]].concat();
        let packets =
            (0..8).flat_map(burst).zip(0..).map(|(size, index)| Packet { nanos: index * 1_000_000, size });
        (Some(page.to_string()), number, Visit::new(packets.collect()))
    };
    Dataset::from_visits((0..pages).flat_map(|page| (0..visits).map(move |number| (page, number))).map(visit))
}

/// The attacks that suit any traffic with times.
fn general() -> [Attack; 4] {
    ["knn", "cumul", "kfp", "timing"].map(|name| Attack::named(name).unwrap())
}

fn run(
    dataset: &Dataset,
    attacks: &[Attack],
    change: impl FnOnce(&mut Settings),
) -> Result<Evaluation, Error> {
    let mut settings = Settings::default();
    settings.trees = 100;
    settings.training.epochs = Some(2);
    change(&mut settings);
    evaluate(dataset, attacks, &settings, &|_, _, _| {})
}

#[test]
fn distinct_pages_are_named_and_shuffled_ones_are_not() {
    let dataset = pages(10, 20, 2);
    for score in run(&dataset, &general(), |_| {}).unwrap().attacks {
        // Evenly spaced packets leave the timing attack little.
        assert!(
            score.accuracy > if score.name == "timing" { 0.3 } else { 0.95 },
            "{} {}",
            score.name,
            score.accuracy
        );
        assert!(score.top_k[0] == score.accuracy && score.top_k.is_sorted());
        let diagonal = score.confusion.iter().filter(|cell| cell.page == cell.guess).map(|cell| cell.visits);
        assert_eq!(diagonal.sum::<usize>() as f64 / 200.0, score.accuracy);
    }
    // Three standard deviations above the chance of 10 % in 200 visits.
    for score in run(&dataset, &general(), |settings| settings.shuffle_labels = true).unwrap().attacks {
        assert!(score.accuracy < 0.165, "{} {}", score.name, score.accuracy);
    }
}

#[test]
fn identical_or_empty_visits_are_at_chance() {
    for visit in [Visit::default(), pages(1, 1, 0).entries.remove(0).visit] {
        let dataset = Dataset::from_visits(
            (0..100).map(|number| (Some((number % 10).to_string()), number, visit.clone())),
        );
        for score in run(&dataset, &[], |_| {}).unwrap().attacks {
            assert!((score.accuracy - 0.1).abs() < 0.07, "{} {}", score.name, score.accuracy);
        }
    }
}

#[test]
fn both_solvers_agree_on_overlapping_pages() {
    let dataset = pages(6, 30, 25);
    let [ours, linfa] = [Solver::Smo, Solver::Linfa].map(|solver| {
        let settings = |settings: &mut Settings| {
            (settings.solver, settings.svm_c, settings.svm_gamma) = (solver, Some(8.0), Some(0.125));
        };
        run(&dataset, &[Attack::named("cumul").unwrap()], settings).unwrap().attacks.remove(0)
    });
    assert!((0.3..0.95).contains(&ours.accuracy), "{}", ours.accuracy);
    let differing =
        ours.predictions.iter().zip(&linfa.predictions).filter(|(a, b)| a.guess != b.guess).count();
    assert!(differing <= 1, "{differing} of 180");
}

#[test]
fn too_few_visits_are_explained() {
    let mut dataset = pages(3, 4, 2);
    dataset.entries.truncate(9);
    let evaluation = run(&dataset, &general(), |_| {}).unwrap();
    assert_eq!(evaluation.settings.folds, 4);
    assert!(
        evaluation.warnings.iter().any(|warning| warning.contains("[\"2\"]")),
        "{:?}",
        evaluation.warnings
    );
    assert!(matches!(run(&pages(5, 1, 2), &general(), |_| {}), Err(Error::TooFewPages(0))));
}

#[test]
fn the_open_world_tells_monitored_pages_from_others() {
    let all = pages(205, 20, 2);
    let visits = all.monitored().filter(|&(page, entry)| page < 5 || entry.number == 0);
    let label = |(page, entry): (usize, &datasets::Entry)| {
        ((page < 5).then(|| page.to_string()), page as u64 + entry.number, entry.visit.clone())
    };
    let evaluation =
        run(&Dataset::from_visits(visits.map(label)), &general(), |settings| settings.open_world = true)
            .unwrap();
    assert_eq!((evaluation.visits, evaluation.unmonitored), (100, 200));
    for score in evaluation.attacks {
        let rates = score.open_world.unwrap();
        assert!(
            rates.tpr - rates.fpr > if score.name == "timing" { 0.0 } else { 0.85 },
            "{} {rates:?}",
            score.name
        );
        assert!(
            rates.curve.is_sorted_by_key(|point| point.recall) && rates.r_precision_lower < rates.r_precision
        );
    }
    assert!(matches!(
        run(&all, &general(), |settings| settings.open_world = true),
        Err(Error::TooFewUnmonitored(0))
    ));
}

#[test]
fn time_order_and_another_dataset_expose_pages_that_change() {
    // After visit 15 each page looks as the next one did.
    let steady = pages(5, 20, 2);
    let drifted = |from: u64| {
        let relabel = |(page, entry): (usize, &datasets::Entry)| {
            (
                Some(((page + usize::from(entry.number >= from)) % 5).to_string()),
                entry.number,
                entry.visit.clone(),
            )
        };
        Dataset::from_visits(steady.monitored().map(relabel))
    };
    let kfp = [Attack::named("kfp").unwrap()];
    let in_order =
        run(&drifted(15), &kfp, |settings| (settings.split, settings.folds) = (Split::Time, 4)).unwrap();
    assert!(in_order.attacks[0].folds[3] == Some(0.0) && in_order.attacks[0].folds[0] > Some(0.5));
    let latest =
        run(&drifted(15), &kfp, |settings| (settings.split, settings.holdout) = (Split::Time, Some(0.25)))
            .unwrap();
    assert_eq!((latest.tested, latest.attacks[0].accuracy), (25, 0.0));
    let across = |test: &Dataset| {
        evaluate_across(&steady, test, &kfp, &Settings::default(), &|_, _, _| {}).unwrap().attacks[0].accuracy
    };
    assert_eq!([across(&pages(3, 4, 2)), across(&drifted(0))], [1.0, 0.0]);
}

#[test]
fn what_does_not_suit_is_left_out_or_refused_with_a_reason() {
    let mut dataset = pages(3, 10, 2);
    let down_only = |visit: &Visit| {
        Visit::new(
            visit
                .packets()
                .filter(|packet| packet.size < 0)
                .map(|packet| Packet { nanos: 0, ..packet })
                .collect(),
        )
    };
    for entry in &mut dataset.entries {
        entry.visit = down_only(&entry.visit);
    }
    dataset.entries[12].visit = Visit::default();
    let evaluation = run(&dataset, &[], |_| {}).unwrap();
    assert_eq!(
        evaluation.left_out.iter().map(|attack| attack.name).collect::<Vec<_>>(),
        ["timing", "history"]
    );
    for part in ["empty visits: [\"1\"]", "a packet up", "no times"] {
        assert!(evaluation.warnings.iter().any(|warning| warning.contains(part)), "{part}");
    }
    assert!(matches!(run(&dataset, &general(), |_| {}), Err(Error::Unsuited { name: "timing", .. })));
}

#[test]
fn the_history_attack_reads_a_few_milliseconds_between_the_directions() {
    let offsets: Vec<u32> = (0..100).map(|packet| packet * 5).collect();
    let visit = |number: u64| {
        let lag = 20 + 4 * (number % 5) + number / 5 % 2;
        let trace = |start: u64, size| {
            offsets
                .iter()
                .map(move |&offset| Packet { nanos: (start as i64 + i64::from(offset)) * 1_000_000, size })
        };
        (
            Some((number % 5).to_string()),
            number,
            Visit::new(trace(0, 1480).chain(trace(lag, -1480)).collect()),
        )
    };
    let (dataset, history) = (Dataset::from_visits((0..200).map(visit)), [Attack::named("history").unwrap()]);
    let accuracy = |shuffle_labels| {
        let change = |settings: &mut Settings| {
            (settings.trace, settings.shuffle_labels) = (features::TraceShape::new(&offsets), shuffle_labels)
        };
        run(&dataset, &history, change).unwrap().attacks[0].accuracy
    };
    assert!(accuracy(false) == 1.0 && accuracy(true) < 0.29);
}
