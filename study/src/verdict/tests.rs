//! Verdicts on simulated attacks, whose true accuracy is known.

use attacks::Tally;
use datasets::{Attempt, Dataset, Packet, Status, Visit};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::outcome::Evidence;
use crate::{Data, Losses};

const RUNS: usize = 1000;

/// An attack that gives `answer(page, visit)`.
pub(super) fn summary(
    pages: usize,
    visits: usize,
    mut answer: impl FnMut(usize, usize) -> usize,
) -> AttackSummary {
    let page = |page: usize| crate::outcome::PageEvidence {
        page: page.to_string(),
        named: Tally { hits: 0, trials: visits },
        claims: 0,
    };
    let mut tallies: Vec<_> = (0..pages).map(page).collect();
    for (page, visit) in (0..pages).flat_map(|page| (0..visits).map(move |visit| (page, visit))) {
        let guess = answer(page, visit);
        tallies[guess].claims += 1;
        if guess == page {
            tallies[page].named.hits += 1;
        }
    }
    let named: Tally = tallies.iter().map(|page| page.named).sum();
    let chance = 1.0 / pages as f64;
    let evidence = Evidence {
        named,
        named_at_most: named,
        chance,
        tested: named.trials,
        training_visits: 50,
        pages: tallies,
        ..Evidence::default()
    };
    AttackSummary {
        name: "kfp".into(),
        title: "k-FP".into(),
        accuracy: named.share().unwrap(),
        interval: named.interval(),
        fpr: None,
        chance,
        evaluation: String::new(),
        warnings: Vec::new(),
        ran_on: None,
        by_seed: Vec::new(),
        evidence,
        details: None,
    }
}

/// Right in exactly `right` visits, spread evenly over the pages.
fn scoring(pages: usize, visits: usize, right: usize) -> AttackSummary {
    summary(pages, visits, |page, visit| if visit * pages + page < right { page } else { (page + 1) % pages })
}

pub(super) fn with_accuracy(
    pages: usize,
    visits: usize,
    accuracy: f64,
    random: &mut ChaCha8Rng,
) -> AttackSummary {
    summary(pages, visits, |page, _| {
        if random.random_bool(accuracy) { page } else { (page + random.random_range(1..pages)) % pages }
    })
}

fn outcome(attacks: impl IntoIterator<Item = AttackSummary>) -> Outcome {
    Outcome { attacks: attacks.into_iter().collect(), ..Outcome::default() }
}

/// The verdict if every check passes.
fn judge_all(attacks: impl IntoIterator<Item = AttackSummary>) -> Verdict {
    let passed =
        Check { name: "any".into(), passed: true, status: CheckStatus::Passed, detail: String::new() };
    let data = Provenance::new(String::new(), None);
    Verdict::with_checks(&Test::new(&outcome(attacks), &data, None), vec![passed])
}

fn judge(summary: AttackSummary) -> Verdict {
    judge_all([summary])
}

/// The strong attacks, each with the results of `summary`.
fn strong(summary: &AttackSummary) -> Outcome {
    outcome(["kfp", "residual", "compact"].map(|name| AttackSummary { name: name.into(), ..summary.clone() }))
}

/// Ten pages of fifty visits, with nothing wrong in them.
fn sound_data() -> Provenance {
    let packet =
        |index: i64| Packet { nanos: index * 1_234_567, size: if index % 2 == 0 { 1400 } else { -1400 } };
    let visit =
        |number: u64| (Some((number % 10).to_string()), number, Visit::new((0..100).map(packet).collect()));
    Data::new("visits".into(), Dataset::from_visits((0..500).map(visit))).provenance
}

#[test]
fn without_the_visits_nothing_is_hidden() {
    let attacks = strong(&scoring(10, 50, 50));
    assert_eq!(Verdict::new(&attacks, None, &[&sound_data()]).finding, Finding::Hidden);
    for sources in [&[][..], &[&Provenance::new("visits".into(), None)]] {
        let verdict = Verdict::new(&attacks, None, sources);
        assert!(verdict.finding == Finding::Undecided && verdict.check(0.99, "it").is_err());
    }
}

#[test]
fn every_finding_has_its_evidence() {
    for (pages, visits, right, finding) in [
        (100, 90, 8000, Finding::Exposed),
        (2, 500, 504, Finding::Hidden),
        (100, 90, 1800, Finding::PartlyHidden),
        (100, 90, 200, Finding::PartlyHidden),
        (4, 20, 22, Finding::PartlyHidden),
        (100, 90, 90, Finding::Hidden),
        (4, 5, 7, Finding::Undecided),
        // Two runs of the demo, on either side of a half.
        (8, 10, 42, Finding::Exposed),
        (8, 10, 38, Finding::Exposed),
    ] {
        let verdict = judge(scoring(pages, visits, right));
        assert_eq!(verdict.finding, finding, "{verdict:?}");
        assert!(!verdict.reasons.is_empty());
    }
    let mut shuffled = scoring(100, 90, 90);
    shuffled.evidence.shuffled = true;
    let control = judge(shuffled);
    assert!(control.finding == Finding::Control && control.check(1.0, "it").is_err());
    assert_eq!(Verdict::new(&outcome([]), None, &[]).finding, Finding::Undecided);
}

#[test]
fn a_failed_check_takes_away_protection_but_never_exposure() {
    let crawl = |failures: fn(u64, u64) -> usize| {
        let mut attempts = Vec::new();
        for (page, visit) in (0..8).flat_map(|page| (0..10).map(move |visit| (page, visit))) {
            let failed = failures(page, visit);
            for status in std::iter::repeat_n(Status::Late, failed).chain((failed < 3).then_some(Status::Ok))
            {
                let mut attempt = Attempt::default();
                attempt.page = Some(page);
                attempt.name = page.to_string();
                attempt.visit = visit;
                attempt.status = status;
                attempts.push(attempt);
            }
        }
        Provenance { losses: Losses::of(&attempts), ..sound_data() }
    };
    let sound = crawl(|_, visit| usize::from(visit == 0));
    let lossy = crawl(|_, visit| if visit < 3 { 3 } else { 0 });
    let uneven = crawl(|page, _| if page == 5 { 2 } else { 0 });
    let working = outcome([scoring(10, 50, 450)]);
    let failing = outcome([scoring(10, 50, 80)]);
    type Change = fn(&mut Evidence);
    let cases: [(Change, Option<&Outcome>, &Provenance, Option<&str>); 6] = [
        (|_| {}, Some(&working), &sound, None),
        (|_| {}, Some(&failing), &sound, Some("fail without the defence")),
        (|_| {}, None, &lossy, Some("lost too much")),
        (|_| {}, None, &uneven, Some("far more of 5")),
        (|evidence| evidence.training_visits = 4, None, &sound, Some("only 4 visits")),
        (|evidence| evidence.held_back_by = Some("--epochs".into()), None, &sound, Some("--epochs")),
    ];
    for (change, baseline, data, doubt) in cases {
        let [low, high] = [50, 450].map(|right| {
            let mut summary = scoring(10, 50, right);
            change(&mut summary.evidence);
            Verdict::new(&strong(&summary), baseline, &[data])
        });
        assert_eq!(high.finding, Finding::Exposed);
        assert_eq!(low.finding, if doubt.is_some() { Finding::Undecided } else { Finding::Hidden });
        assert!(low.reasons[0].contains(doubt.unwrap_or("No attack beat")), "{low:?}");
        assert!([low, high].iter().all(|verdict| verdict.check(0.99, "it").is_ok() == doubt.is_none()));
    }
}

#[test]
fn a_rising_curve_is_never_hidden_and_the_gate_allows_for_another_doubling() {
    let curve = r#"{"attack": "kfp", "rise": 0.05, "points": [{"visits": 25, "accuracy": 0.07}, {"visits": 50, "accuracy": 0.12}]}"#;
    let flat = scoring(10, 50, 50);
    let mut rising = flat.clone();
    rising.evidence.learning_curve = serde_json::from_str(curve).unwrap();
    let mut back_to_guessing = flat.clone();
    back_to_guessing.evidence.learning_curve =
        serde_json::from_str(&curve.replace("0.07", "0.05").replace("0.12", "0.1")).unwrap();
    assert_eq!(judge(back_to_guessing).finding, Finding::Hidden);
    let [flat, rising] = [flat, rising].map(judge);
    assert_eq!([flat.finding, rising.finding], [Finding::Hidden, Finding::PartlyHidden]);
    assert!(rising.still_rising && rising.reasons[1].contains("still learning"));
    // The interval ends at 12.9 %.
    assert!(
        flat.check(0.15, "it").is_ok()
            && rising.check(0.15, "it").is_err()
            && rising.check(0.19, "it").is_ok()
    );
}

#[test]
fn the_gate_seldom_passes_a_defence_over_its_limit_and_mostly_one_well_under() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for (pages, visits, limit) in [(4, 5, 0.45), (10, 5, 0.2), (20, 20, 0.3), (100, 3, 0.02), (100, 9, 0.1)] {
        let passes = |_: &usize| {
            let verdict = judge(with_accuracy(pages, visits, limit + 0.001, &mut random));
            verdict.check(limit, "it").is_ok()
        };
        let passed = (0..RUNS).filter(passes).count();
        assert!(20 * passed <= RUNS, "{pages} x {visits}: {passed}");
    }
    let passes = |_: &usize| judge(with_accuracy(20, 20, 0.2, &mut random)).check(0.3, "it").is_ok();
    assert!((0..RUNS).filter(passes).count() > 950);
}

#[test]
fn chance_seldom_names_a_page_or_a_leak() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for (pages, visits, accuracy) in
        [(2, 30, 0.5), (4, 5, 0.25), (8, 10, 0.125), (100, 9, 0.01), (100, 9, 0.25), (30, 40, 0.25)]
    {
        let verdict = |_| judge_all((0..4).map(|_| with_accuracy(pages, visits, accuracy, &mut random)));
        // Enough to tell a true 2 % from the 2.5 % that is promised, where runs are cheap.
        let runs = if pages * visits < 100 { 20 * RUNS } else { 2 * RUNS };
        let verdicts: Vec<Verdict> = (0..runs).map(verdict).collect();
        let named = verdicts.iter().filter(|verdict| !verdict.exposed_pages.is_empty()).count();
        let leaks = verdicts.iter().filter(|verdict| verdict.leaks).count();
        assert!(20 * named <= runs, "{pages} x {visits}: {named}");
        assert!(40 * leaks <= runs || accuracy > 1.0 / pages as f64, "{pages} x {visits}: {leaks}");
    }
}

#[test]
fn a_low_mean_does_not_hide_the_pages_that_are_named() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    // 14 pages stand out, 20 look alike and get one name, and the rest are guessed.
    let verdict = judge(summary(100, 90, |page, _| match page {
        0..14 if random.random_bool(0.7) => page,
        14..34 => 14,
        _ => random.random_range(0..100),
    }));
    let mut exposed: Vec<usize> = verdict.exposed_pages.iter().map(|page| page.parse().unwrap()).collect();
    exposed.sort_unstable();
    assert_eq!(exposed, (0..14).collect::<Vec<_>>());
    assert!(verdict.finding == Finding::PartlyHidden && verdict.reasons[1].contains("14 pages"));
    assert!(
        judge(summary(3, 100, |_, _| 0)).exposed_pages.is_empty(),
        "one answer to everything names nothing"
    );
}

/// Names so many of 500 visits, whose shapes allow 21 %.
fn under_a_ceiling(right: usize) -> AttackSummary {
    let mut summary = scoring(10, 50, right);
    let ceiling = r#"{"by_chance": 1, "ceiling": {"accuracy": 0.21, "shapes": 2, "bits": 1, "visits": 500, "named": 90,
        "allows_loss": false, "lone_pages": [], "looks": []}}"#;
    summary.evidence.ceiling = serde_json::from_str(ceiling).unwrap();
    summary
}

#[test]
fn a_clue_is_given_only_where_the_shapes_do_not_explain_the_attack() {
    for (right, is_given) in [(100, false), (150, true)] {
        let mut summary = under_a_ceiling(right);
        summary.evidence.clue = Some("late packets".into());
        let reasons = judge(summary).reasons.join(" ");
        assert_eq!(reasons.contains("went by late packets"), is_given, "{reasons}");
    }
}

#[test]
fn the_gate_passes_on_a_ceiling_unless_an_attack_is_over_it() {
    let with_ceiling = |right| judge(under_a_ceiling(right));
    // The interval of 100 in 500 ends at 23.7 %.
    assert!(judge(scoring(10, 50, 100)).check(0.22, "it").is_err());
    assert!(with_ceiling(100).check(0.22, "it").is_ok() && with_ceiling(100).check(0.21, "it").is_err());
    let beaten = with_ceiling(106);
    assert!(beaten.ceiling.is_none() && beaten.check(0.22, "it").is_err());
    assert!(beaten.ceiling_withdrawn.unwrap().contains("k-FP names more visits than their shapes allow"));
}

#[test]
fn a_ceiling_that_an_attack_passes_on_some_folds_is_withdrawn_with_advice() {
    let mut summary = under_a_ceiling(110);
    let in_full = judge(summary.clone()).ceiling_withdrawn.unwrap();
    assert!(
        in_full.contains("22.0\u{a0}% against 21.0\u{a0}%") && !in_full.contains("--effort"),
        "{in_full}"
    );
    summary.ran_on = Some("1 of 10 folds".into());
    let in_part = judge(summary).ceiling_withdrawn.unwrap();
    assert!(in_part.contains("only 1 of 10 folds") && in_part.contains("raise --effort"), "{in_part}");
}

#[test]
fn looks_are_the_best_of_any_attack_and_not_only_of_the_one_that_leads_at_first() {
    let looking = |right, curve: &[(usize, f64)]| {
        let mut summary = scoring(10, 100, right);
        for (visits, accuracy) in curve {
            let point = serde_json::json!({"visits": visits, "accuracy": accuracy});
            summary.evidence.looks.push(serde_json::from_value(point).unwrap());
        }
        summary
    };
    let attacks = vec![
        looking(300, &[(1, 0.3), (2, 0.32)]),
        looking(250, &[(1, 0.25), (2, 0.4), (10, 0.9)]),
        looking(200, &[(1, 0.2), (2, 0.2), (10, 0.2)]),
    ];
    let outcome = Outcome { attacks, ..Outcome::default() };
    let data = Provenance::new(String::new(), None);
    let verdict = Verdict::with_checks(&Test::new(&outcome, &data, None), Vec::new());
    let found: Vec<_> = verdict.looks.iter().map(|point| (point.visits, point.accuracy)).collect();
    assert_eq!(found, [(1, 0.3), (2, 0.4), (10, 0.9)]);
}

#[test]
fn an_attack_that_learned_elsewhere_takes_protection_away_only_if_it_clearly_does_better() {
    let outcome = |right| Outcome { attacks: vec![scoring(10, 100, right)], ..Outcome::default() };
    let own = outcome(100);
    let data = Provenance::new(String::new(), None);
    for (right, finding) in [(50, Finding::Hidden), (110, Finding::Hidden), (200, Finding::Undecided)] {
        let mut verdict = Verdict::with_checks(&Test::new(&own, &data, None), Vec::new());
        verdict.allow_for(&outcome(right), "other");
        assert_eq!(verdict.finding, finding, "{right}");
    }
}
