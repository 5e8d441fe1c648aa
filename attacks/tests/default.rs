//! The compact network and all that is derived from its answers, on generated visits whose truth is known.

use std::sync::Arc;

use datasets::{Dataset, Packet, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_attacks::{Attack, Error, Evaluation, Settings, evaluate};

/// One packet each 10 ms. From `onset` on, every so many goes up, by `symbol`.
fn rhythm(symbol: usize, onset: usize, random: &mut ChaCha8Rng) -> Visit {
    let packet = |index: usize| Packet {
        nanos: index as i64 * 10_000_000 + random.random_range(0..1_000_000),
        size: if index >= onset && index.is_multiple_of(symbol + 2) { 1 } else { -1 },
    };
    Visit::new((0..100).map(packet).collect())
}

fn dataset(pages: usize, visits: usize, mut visit: impl FnMut(usize, &mut ChaCha8Rng) -> Visit) -> Dataset {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let names = (0..pages).flat_map(|page| (0..visits as u64).map(move |number| (page, number)));
    Dataset::from_visits(
        names.map(|(page, number)| (Some(page.to_string()), number, visit(page, &mut random))),
    )
}

fn run(dataset: &Dataset, names: &str, change: impl FnOnce(&mut Settings)) -> Result<Evaluation, Error> {
    let attacks: Vec<Attack> = names.split_terminator(',').map(|name| Attack::named(name).unwrap()).collect();
    let mut settings = Settings::default();
    settings.holdout = Some(0.5);
    settings.trees = 50;
    settings.learning_curve = false;
    settings.training.epochs = Some(8);
    change(&mut settings);
    evaluate(dataset, &attacks, &settings, &|_, _, _| {})
}

#[test]
fn the_bits_are_the_known_mutual_information_and_looks_add_up() {
    // Eight pages, whose rhythm is replaced by a random one with the chance `noise`.
    for (noise, bits) in [(0.0, 3.0), (0.25, 1.705), (0.5, 0.783)] {
        let noisy = |page, random: &mut ChaCha8Rng| {
            let symbol = if random.random_bool(noise) { random.random_range(0..8) } else { page };
            rhythm(symbol, 0, random)
        };
        let score = run(&dataset(8, 200, noisy), "compact", |_| {}).unwrap().attacks.remove(0);
        let leakage = score.leakage.unwrap();
        println!("{bits}: {leakage:?}");
        assert!((leakage.bits - bits).abs() < 0.3 && leakage.most_bits == 3.0, "{noise}: {leakage:?}");
        assert!((score.accuracy - (1.0 - noise * 7.0 / 8.0)).abs() < 0.06, "{noise}: {}", score.accuracy);
        assert!(
            score.looks[0].accuracy == score.accuracy && score.looks[4].accuracy > 0.9,
            "{:?}",
            score.looks
        );
    }
}

#[test]
fn with_shuffled_labels_every_default_attack_and_look_is_at_chance_and_the_bits_near_0() {
    let dataset = dataset(10, 200, |page, random| rhythm(page, 0, random));
    let evaluation = run(&dataset, "", |settings| {
        settings.shuffle_labels = true;
        settings.learning_curve = true;
        settings.svm_c = Some(1.0);
    })
    .unwrap();
    let names: Vec<_> = evaluation.attacks.iter().map(|score| score.name).collect();
    assert_eq!(names, ["knn", "cumul", "kfp", "timing", "residual", "compact", "ensemble"]);
    for score in &evaluation.attacks {
        assert_eq!(score.looks.len(), 5);
        for point in &score.looks {
            // Three standard deviations of guessing among ten, in so many groups.
            let margin = 0.9 / (1000.0 / point.visits as f64).sqrt();
            assert!((point.accuracy - 0.1).abs() < margin, "{} {point:?}", score.name);
        }
    }
    assert!(evaluation.attacks[5].leakage.unwrap().bits < 0.1);
    assert_eq!(evaluation.learning_curve.unwrap().rise, None);
}

#[test]
fn the_network_learns_from_eight_visits_without_times_or_from_sizes_alone() {
    let untimed = dataset(6, 16, |page, random| {
        Visit::new(rhythm(page, 0, random).packets().map(|packet| Packet { nanos: 0, ..packet }).collect())
    });
    let sized = dataset(6, 16, |page, random| {
        let size = |index: usize| if index.is_multiple_of(page + 2) { 200 } else { 1500 };
        let packets = rhythm(0, 0, random)
            .packets()
            .zip(0..)
            .map(|(packet, index)| Packet { size: -size(index), ..packet })
            .collect();
        Visit::new(packets)
    });
    for dataset in [untimed, sized] {
        let score =
            run(&dataset, "compact", |settings| settings.training.epochs = None).unwrap().attacks.remove(0);
        assert!(score.accuracy > 0.95 && score.training_visits == 8, "{}", score.accuracy);
    }
}

#[test]
fn the_curve_rises_only_while_there_is_more_to_learn() {
    let curve = |versions: usize| {
        // Each page has so many versions, which have nothing in common.
        let version = |page: usize, random: &mut ChaCha8Rng| {
            let mut own =
                ChaCha8Rng::seed_from_u64((page * versions + random.random_range(0..versions)) as u64);
            let packet =
                |index: i64| Packet { nanos: index * 1_000_000, size: if own.random() { 1 } else { -1 } };
            Visit::new((0..100).map(packet).collect())
        };
        let evaluation = run(&dataset(10, 80, version), "knn", |settings| settings.learning_curve = true);
        evaluation.unwrap().learning_curve.unwrap()
    };
    assert_eq!(curve(1).rise, None);
    let rising = curve(40);
    assert!(rising.rise.is_some());
    for (point, visits) in rising.points.iter().zip([10, 20, 40]) {
        let unseen = (1.0 - 1.0 / 40.0_f64).powi(visits);
        assert!(
            point.visits == visits as usize && (point.accuracy - (1.0 - 0.9 * unseen)).abs() < 0.08,
            "{point:?}"
        );
    }
}

#[test]
fn early_guesses_are_right_only_once_the_pages_differ() {
    let dataset = dataset(5, 60, |page, random| rhythm(page, 50, random));
    let guesses =
        run(&dataset, "kfp", |settings| settings.early_seconds = vec![0.9, 0.4]).unwrap().early_guesses;
    assert!(
        guesses[0].seconds == 0.4 && guesses[0].accuracy < 0.3 && guesses[1].accuracy > 0.95,
        "{guesses:?}"
    );
}

#[test]
fn a_network_learns_from_the_copies_of_training_visits_and_never_of_test_visits() {
    // Of the training visits, only the copies show their page. The test visits are each page's later half.
    let made = |shows: fn(u64) -> bool| {
        let mut dataset = dataset(4, 40, |page, random| rhythm(page, 0, random));
        let hidden = dataset.entries.iter_mut().filter(|entry| !shows(entry.number));
        for entry in hidden {
            entry.visit = rhythm(0, 100, &mut ChaCha8Rng::seed_from_u64(0));
        }
        dataset
    };
    let accuracy = |copy: Dataset| {
        let evaluation = run(&made(|number| number >= 20), "compact", |settings| {
            settings.split = wfeval_attacks::Split::Time;
            settings.training.epochs = Some(20);
            settings.copies = vec![Arc::new(copy)];
        });
        evaluation.map(|evaluation| evaluation.attacks[0].accuracy)
    };
    assert!(accuracy(made(|number| number < 20)).unwrap() > 0.9);
    assert!(accuracy(made(|number| number >= 20)).unwrap() <= 0.5);
    assert!(matches!(accuracy(Dataset::default()), Err(Error::MismatchedCopy)));
}

#[test]
fn an_ensemble_needs_two_members_and_comes_last() {
    let dataset = dataset(3, 10, |page, random| rhythm(page, 0, random));
    assert!(matches!(run(&dataset, "ensemble,knn", |_| {}), Err(Error::Unsuited { name: "ensemble", .. })));
    let scores = run(&dataset, "ensemble,knn,kfp", |_| {}).unwrap().attacks;
    assert!(scores[2].name == "ensemble" && scores[2].accuracy == 1.0);
}
