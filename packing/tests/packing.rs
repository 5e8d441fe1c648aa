//! The packing search against worked values and against brute force.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use datasets::{Direction, Histories, History};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_packing::{Analysis, Explained, Formula, Settings, View, analyse};

fn example(formula: Formula) -> Analysis {
    let histories =
        Histories::open(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/histories.csv")).unwrap();
    let mut settings = Settings::default();
    settings.formula = formula;
    analyse(&histories, View::Down, &settings).unwrap()
}

fn probability(history: &Explained, page: &str) -> f64 {
    history.probability.as_ref().unwrap().get(page).copied().unwrap_or(0.0)
}

fn assert_rows(analysis: &Analysis, pages: &[&str], rows: [(&[u32], u64, &[f64]); 4]) {
    assert_eq!(analysis.histories.len(), rows.len());
    for (history, (starts, combinations, expected)) in analysis.histories.iter().zip(rows) {
        assert_eq!(history.starts.starts(Direction::Down), starts);
        assert_eq!(history.combinations, Some(combinations));
        for (page, expected) in pages.iter().zip(expected) {
            assert!((probability(history, page) - expected).abs() < 1e-6, "{page} in {starts:?}");
        }
    }
}

#[test]
fn the_corrected_formula_gives_the_worked_values() {
    let analysis = example(Formula::Corrected);
    assert_rows(
        &analysis,
        &["a", "b", "c", "d", "e"],
        [
            (&[0], 1, &[0.5, 0.5, 0.0, 0.0, 0.0]),
            (&[0, 4], 2, &[0.541667, 0.375, 0.166667, 0.0, 0.166667]),
            (&[0, 2, 4], 3, &[0.513889, 0.458333, 0.111111, 0.333333, 0.111111]),
            (&[0, 4, 8, 12], 4, &[0.581597, 0.421875, 0.222222, 0.0, 0.472222]),
        ],
    );
    let d = &analysis.pages[3];
    assert!((d.mean - 1.0 / 12.0).abs() < 1e-12 && (d.worst - 1.0 / 3.0).abs() < 1e-12);
}

#[test]
fn the_printed_formula_gives_the_worked_values() {
    assert_rows(
        &example(Formula::Paper),
        &["a", "d"],
        [
            (&[0], 1, &[0.5, 0.0]),
            (&[0, 4], 1, &[0.75, 0.0]),
            (&[0, 2, 4], 2, &[0.854167, 0.0]),
            (&[0, 4, 8, 12], 3, &[0.858796, 0.0]),
        ],
    );
}

/// Small histories on a clock where a tick is 1,000 ms, with starts a little off the ticks.
fn random_histories(random: &mut ChaCha8Rng) -> (Histories, Settings) {
    let history = |visit| {
        let most = [1, 1, 2, 3][random.random_range(0..4)];
        let starts_ms = [0, 1].map(|_| {
            let count = random.random_range(0..=most);
            (0..count).map(|_| 1000 * random.random_range(0..4) + random.random_range(0..200)).collect()
        });
        History { page: format!("p{}", random.random_range(0..4)), visit, starts_ms }
    };
    let mut settings = Settings::default();
    settings.trace_ms = 4000;
    (Histories::new((0..14).map(history).collect()), settings)
}

type Starts = Vec<(u64, Direction)>;

fn shifted_to_zero(mut starts: Starts) -> Starts {
    starts.sort();
    starts.iter().map(|&(tick, way)| (tick - starts[0].0, way)).collect()
}

/// Each distinct history with the pages that made it, worked out without the crate.
fn distinct(histories: &Histories, view: View) -> BTreeMap<Starts, BTreeSet<&str>> {
    let mut distinct = BTreeMap::<Starts, BTreeSet<&str>>::new();
    for history in histories.visits() {
        let of = |&way: &Direction| history.starts_ms[way as usize].iter().map(move |ms| (ms / 1000, way));
        let starts = shifted_to_zero(view.directions().iter().flat_map(of).collect());
        if !starts.is_empty() {
            distinct.entry(starts).or_default().insert(&history.page);
        }
    }
    distinct
}

/// Every way to divide the starts into groups.
fn partitions(starts: &[(u64, Direction)]) -> Vec<Vec<Starts>> {
    let Some((&first, rest)) = starts.split_first() else { return vec![vec![]] };
    let mut all = Vec::new();
    for partition in partitions(rest) {
        for group in 0..=partition.len() {
            let mut partition = partition.clone();
            partition.resize(partition.len().max(group + 1), Vec::new());
            partition[group].push(first);
            all.push(partition);
        }
    }
    all
}

fn starts_of(history: &Explained) -> Starts {
    let of = |way| history.starts.starts(way).into_iter().map(move |tick| (tick.into(), way));
    shifted_to_zero(Direction::BOTH.into_iter().flat_map(of).collect())
}

#[test]
fn both_formulas_agree_with_trying_every_partition() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut most_combinations = 0;
    for case in 0..300 {
        let (histories, mut settings) = random_histories(&mut random);
        settings.formula = [Formula::Corrected, Formula::Paper][case % 2];
        let view = View::ALL[case % 3];
        let known = distinct(&histories, view);
        let analysis = analyse(&histories, view, &settings).unwrap();
        assert_eq!(analysis.histories.len(), known.len());
        for history in &analysis.histories {
            let mut combinations = BTreeSet::new();
            for partition in partitions(&starts_of(history)) {
                let mut parts: Vec<Starts> = partition.into_iter().map(shifted_to_zero).collect();
                parts.sort();
                combinations.extend(parts.iter().all(|part| known.contains_key(part)).then_some(parts));
            }
            if settings.formula == Formula::Paper && combinations.len() > 1 {
                combinations.retain(|parts| parts.len() > 1);
            }
            assert_eq!(history.combinations, Some(combinations.len() as u64));
            most_combinations = most_combinations.max(combinations.len());
            for page in ["p0", "p1", "p2", "p3"] {
                let given = |parts: &Vec<Starts>| {
                    let absent = parts.chunk_by(|a, b| a == b).filter(|same| known[&same[0]].contains(page));
                    let absent =
                        absent.map(|same| (1.0 - 1.0 / known[&same[0]].len() as f64).powi(same.len() as i32));
                    match settings.formula {
                        Formula::Corrected => 1.0 - absent.product::<f64>(),
                        Formula::Paper => absent.map(|absent| 1.0 - absent).sum(),
                    }
                };
                let expected = combinations.iter().map(given).sum::<f64>() / combinations.len() as f64;
                assert!((probability(history, page) - expected).abs() < 1e-9, "case {case}, {page}");
            }
        }
    }
    assert!(most_combinations >= 10, "the cases are too easy");
}

#[test]
fn half_a_tick_rounds_up() {
    let history = |visit, second| History { page: "a".into(), visit, starts_ms: [vec![], vec![100, second]] };
    let mut settings = Settings::default();
    settings.trace_ms = 4000;
    let analysis =
        analyse(&Histories::new(vec![history(0, 599), history(1, 600)]), View::Down, &settings).unwrap();
    let starts: Vec<_> =
        analysis.histories.iter().map(|history| history.starts.starts(Direction::Down)).collect();
    assert_eq!(starts, [[0, 0], [0, 1]]);
}

#[test]
fn a_history_past_the_budget_gets_no_number() {
    let history = |visit| History { page: "a".into(), visit, starts_ms: [vec![], vec![0; visit as usize]] };
    let mut settings = Settings::default();
    settings.budget = 100;
    let analysis = analyse(&Histories::new((1..20).map(history).collect()), View::Down, &settings).unwrap();
    let (first, last) = (&analysis.histories[0], &analysis.histories[18]);
    assert!(first.exact && !last.exact && last.probability.is_none());
}
