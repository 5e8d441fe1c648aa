//! Cross-validation on generated visits whose answer is known.

use datasets::{Dataset, Packet, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_attacks::{Attack, Error, Evaluation, Settings, Solver, evaluate};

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

fn run(
    dataset: &Dataset,
    attacks: &[Attack],
    change: impl FnOnce(&mut Settings),
) -> Result<Evaluation, Error> {
    let mut settings = Settings::default();
    change(&mut settings);
    evaluate(dataset, attacks, &settings, &|_, _, _| {})
}

#[test]
fn distinct_pages_are_named_and_shuffled_ones_are_not() {
    let dataset = pages(10, 20, 2);
    for score in run(&dataset, Attack::ALL, |_| {}).unwrap().attacks {
        assert!(score.accuracy > 0.95, "{} {}", score.name, score.accuracy);
    }
    // Three standard deviations above the chance of 10 % in 200 visits.
    for score in run(&dataset, Attack::ALL, |settings| settings.shuffle_labels = true).unwrap().attacks {
        assert!(score.accuracy < 0.165, "{} {}", score.name, score.accuracy);
    }
}

#[test]
fn identical_or_empty_visits_are_at_chance() {
    for visit in [Visit::default(), pages(1, 1, 0).entries.remove(0).visit] {
        let dataset = Dataset::from_visits(
            (0..100).map(|number| (Some((number % 10).to_string()), number, visit.clone())),
        );
        for score in run(&dataset, Attack::ALL, |_| {}).unwrap().attacks {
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
    assert!((ours.accuracy - linfa.accuracy).abs() < 0.012, "{} {}", ours.accuracy, linfa.accuracy);
}

#[test]
fn too_few_visits_are_explained() {
    let mut dataset = pages(3, 4, 2);
    dataset.entries.truncate(9);
    let evaluation = run(&dataset, Attack::ALL, |_| {}).unwrap();
    assert_eq!(evaluation.settings.folds, 4);
    assert!(
        evaluation.warnings.iter().any(|warning| warning.contains("[\"2\"]")),
        "{:?}",
        evaluation.warnings
    );
    assert!(matches!(run(&pages(5, 1, 2), Attack::ALL, |_| {}), Err(Error::TooFewPages(0))));
}
