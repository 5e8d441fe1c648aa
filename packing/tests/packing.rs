//! The packing search against worked values and against brute force.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use datasets::{Direction, Histories, History};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_packing::{Analysis, Explained, Formula, Model, Settings, View, analyse, explain};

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
fn the_arrivals_model_gives_the_worked_values() {
    let histories =
        Histories::open(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/histories.csv")).unwrap();
    let mut settings = Settings::default();
    settings.model = Model::Arrivals;
    let expected = [
        [0.333333, 0.0, 0.0],
        [0.255411, 0.0, 0.245573],
        [0.023497, 0.953342, 0.011458],
        [0.053510, 0.0, 0.931857],
    ];
    for (history, expected) in
        analyse(&histories, View::Down, &settings).unwrap().histories.iter().zip(expected)
    {
        assert!(
            ["a", "d", "e"]
                .iter()
                .zip(expected)
                .all(|(page, expected)| (probability(history, page) - expected).abs() < 1e-6),
            "{history:?}"
        );
    }
}

#[test]
fn the_arrivals_model_and_its_combinations_agree_with_trying_every_partition() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for case in 0..150 {
        let ((histories, mut settings), view) = (random_histories(&mut random), View::ALL[case % 3]);
        let prior: BTreeMap<String, f64> = histories
            .visits()
            .iter()
            .map(|visit| (visit.page.clone(), random.random_range(0.1..1.0)))
            .collect();
        (settings.model, settings.prior, settings.fetches_per_minute) =
            (Model::Arrivals, Some(prior.clone()), random.random_range(1.0..200.0));
        let own = |visit: &History| distinct(&Histories::new(vec![visit.clone()]), view).into_keys().next();
        let seen: Vec<(&String, Starts)> =
            histories.visits().iter().filter_map(|visit| Some((&visit.page, own(visit)?))).collect();
        let rate = |part: &Starts, without: &str| -> f64 {
            let makers = seen.iter().filter(|(page, starts)| starts == part && *page != without);
            let share = |page: &String| {
                prior[page]
                    / prior.values().sum::<f64>()
                    / seen.iter().filter(|other| other.0 == page).count() as f64
            };
            makers.map(|(page, _)| share(page) * settings.fetches_per_minute / 60.0).sum()
        };
        for visit in histories.visits().iter().filter(|visit| own(visit).is_some()) {
            let sorted = |mut parts: Vec<Starts>| {
                for part in &mut parts {
                    part.sort();
                }
                parts.sort();
                parts
            };
            let placements: BTreeSet<Vec<Starts>> =
                partitions(&own(visit).unwrap()).into_iter().map(sorted).collect();
            let weight = |parts: &Vec<Starts>, without: &str| -> f64 {
                let copies =
                    parts.chunk_by(|a, b| a == b).flat_map(|same| (1..=same.len()).map(|k| (k, &same[0])));
                copies.map(|(k, part)| rate(&shifted_to_zero(part.clone()), without) / k as f64).product()
            };
            let total = |without: &str| placements.iter().map(|parts| weight(parts, without)).sum::<f64>();
            let observation = explain(&histories, visit, view, &settings).unwrap();
            for page in prior.keys() {
                assert!(
                    (probability(&observation.history, page) - (1.0 - total(page) / total(""))).abs() < 1e-9,
                    "case {case}"
                );
            }
            let mut combinations = BTreeMap::new();
            for parts in &placements {
                *combinations
                    .entry(sorted(parts.iter().cloned().map(shifted_to_zero).collect()))
                    .or_insert(0.0) += weight(parts, "") / total("");
            }
            let likeliest = &observation.likeliest[0];
            assert!(
                (likeliest.probability.unwrap() - combinations.into_values().fold(0.0, f64::max)).abs()
                    < 1e-9,
                "case {case}"
            );
            let laid = |part: &wfeval_packing::Part| {
                Direction::BOTH
                    .map(|way| {
                        part.starts
                            .starts(way)
                            .iter()
                            .map(|tick| (u64::from(tick + part.tick), way))
                            .collect::<Vec<_>>()
                    })
                    .concat()
            };
            assert_eq!(sorted(vec![likeliest.parts.iter().flat_map(laid).collect()])[0], own(visit).unwrap());
        }
    }
}

/// Draws Poisson fetches for a long time, and looks at each stretch of activity that is far from all others.
#[test]
fn the_arrivals_model_is_calibrated() {
    let pages: [(f64, [&[u64]; 2]); 3] =
        [(0.6, [&[0], &[0, 1]]), (0.3, [&[0, 1], &[0, 0, 2]]), (0.1, [&[0], &[0, 1, 2]])];
    let history = |page: usize, visit: usize, ticks: &[u64]| History {
        page: page.to_string(),
        visit: visit as u64,
        starts_ms: [vec![], ticks.iter().map(|tick| tick * 1000).collect()],
    };
    let known = Histories::new(
        (0..6).map(|index| history(index / 2, index, pages[index / 2].1[index % 2])).collect(),
    );
    let mut settings = Settings::default();
    (settings.trace_ms, settings.model, settings.fetches_per_minute) = (4000, Model::Arrivals, 18.0);
    settings.prior = Some((0..3).map(|page| (page.to_string(), pages[page].0)).collect());

    let (mut random, mut starts, mut now) = (ChaCha8Rng::seed_from_u64(3), Vec::new(), 0.0);
    for _ in 0..60_000 {
        now -= random.random::<f64>().ln() / 0.3;
        let page = [0, 0, 0, 0, 0, 0, 1, 1, 1, 2][random.random_range(0..10)];
        starts.extend(pages[page].1[random.random_range(0..2)].iter().map(|tick| (now as u64 + tick, page)));
    }
    starts.sort_unstable();
    // For each tenth of probability: fetches that happened, and the predicted mean and variance of their number.
    let (mut tenths, mut explained) = ([[0.0; 3]; 10], BTreeMap::new());
    for stretch in starts.chunk_by(|a, b| b.0 - a.0 <= 2) {
        let ticks: Vec<u64> = stretch.iter().map(|(tick, _)| tick - stretch[0].0).collect();
        let observation = explained
            .entry(ticks.clone())
            .or_insert_with(|| explain(&known, &history(0, 0, &ticks), View::Down, &settings).unwrap());
        for page in 0..3 {
            let p = probability(&observation.history, &page.to_string());
            let [happened, mean, variance] = &mut tenths[((p * 10.0) as usize).min(9)];
            (*happened, *mean, *variance) = (
                *happened + f64::from(stretch.iter().any(|start| start.1 == page)),
                *mean + p,
                *variance + p * (1.0 - p),
            );
        }
    }
    assert!(tenths.iter().all(|[happened, mean, variance]| *mean > 50.0 && (happened - mean).abs() < 4.0 * variance.sqrt()), "{tenths:?}");
}

/// Histories of up to 14 traces, crowded into five ticks.
fn crowded(random: &mut ChaCha8Rng) -> Histories {
    let history = |visit: u64| {
        let starts_ms = [visit % 3, 1 + visit / 8]
            .map(|count| (0..count).map(|_| 2404 * random.random_range(0..5)).collect());
        History { page: format!("p{}", random.random_range(0..12)), visit, starts_ms }
    };
    Histories::new((0..96).map(history).collect())
}

#[test]
fn past_the_budget_intervals_cover_the_exact_values_and_repeat() {
    let (mut covered, mut compared) = (0, 0);
    for case in 0..6 {
        let (histories, view, mut settings) = (
            crowded(&mut ChaCha8Rng::seed_from_u64(case)),
            [View::Down, View::Both][case as usize % 2],
            Settings::default(),
        );
        settings.formula = [Formula::Corrected, Formula::Corrected, Formula::Paper][case as usize % 3];
        let exact = analyse(&histories, view, &settings).unwrap();
        (settings.budget, settings.samples) = (20, 1000);
        let on_threads = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| analyse(&histories, view, &settings).unwrap())
        };
        let estimated = on_threads(3);
        assert_eq!(format!("{estimated:?}"), format!("{:?}", on_threads(1)));
        assert!(exact.estimated() == 0 && estimated.pages.iter().all(|page| !page.mean_exact));
        for (exact, estimate) in
            exact.histories.iter().zip(&estimated.histories).filter(|(_, estimate)| !estimate.exact)
        {
            let ratio = estimate.combinations.unwrap() as f64 / exact.combinations.unwrap() as f64;
            assert!((0.7..1.4).contains(&ratio), "{ratio}");
            for (page, [low, high]) in estimate.interval.as_ref().unwrap() {
                (covered, compared) =
                    (covered + u32::from((low..=high).contains(&&probability(exact, page))), compared + 1);
            }
        }
    }
    assert!(
        compared > 2000 && (0.925..0.975).contains(&(f64::from(covered) / f64::from(compared))),
        "{covered} of {compared}"
    );
}

#[test]
fn a_history_too_large_for_an_estimate_gets_no_number() {
    let history =
        |traces| History { page: "a".into(), visit: traces, starts_ms: [vec![], vec![0; traces as usize]] };
    let analysis =
        analyse(&Histories::new([1, 900, 5000].map(history).into()), View::Down, &Settings::default())
            .unwrap();
    assert_eq!((analysis.histories[1].combinations, analysis.unsolved()), (Some(2), 1));
}
