//! Ways in which a result can look safe without being so, as a user's script meets them.

use std::fs;
use std::path::Path;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::{failure, json, number, real_data, stdout};

/// Four pages of different lengths, with noisy visits that last under three seconds.
fn write_pages(folder: &Path, name: &str, visits: usize, seed: u64) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    fs::create_dir(folder.join(name)).unwrap();
    for (page, visit) in (0..4).flat_map(|page| (0..visits).map(move |visit| (page, visit))) {
        let packets = 60 * (page + 1) + random.random_range(0..20);
        fs::write(folder.join(format!("{name}/{page}-{visit}")), lines(packets, page + 3, &mut random))
            .unwrap();
    }
}

fn lines(packets: usize, up_every: usize, random: &mut ChaCha8Rng) -> String {
    let line = |index: usize| {
        let seconds = (index as f64 + random.random::<f64>()) / 100.0;
        format!("{seconds:.6}\t{}\n", if index.is_multiple_of(up_every) { 1 } else { -1 })
    };
    (0..packets).map(line).collect()
}

fn pages(visits: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_pages(folder.path(), "visits", visits, 1);
    folder
}

fn mentions(verdict: &Value, text: &str) -> bool {
    verdict["reasons"].to_string().contains(text)
}

#[test]
fn the_gate_passes_only_on_evidence() {
    let folder = pages(50);
    let folder = folder.path();
    // BuFLO sends for twenty seconds, whatever the page.
    let line = "compare visits --defence buflo:min_duration=20 --out results --max-accuracy 45%";
    let rows = json(folder, &format!("{line} --attack kfp --trees 50 --folds 2"))["defences"].take();
    assert_eq!([&rows[0]["verdict"]["finding"], &rows[1]["verdict"]["finding"]], ["exposed", "hidden"]);
    assert_eq!(rows[0]["verdict"]["exposed_pages"].as_array().unwrap().len(), 4);
    for (options, cause) in [
        ("--attack kfp --trees 50 --shuffle-labels", "labels shuffled"),
        ("--attack kfp --trees 50 --max-visits 5 --holdout 0.2", "the interval reaches"),
        ("--attack kfp --trees 50 --holdout 0.8", "only 10 visits"),
        ("--attack timing --folds 2", "fail without the defence too"),
    ] {
        let message = failure(folder, &format!("{line} {options}"), 1);
        assert!(message.contains(cause), "{options}: {message}");
    }
    let weak = json(folder, "attack visits --attack df --epochs 1 --input-packets 64 --holdout 0.5");
    assert!(weak["verdict"]["doubts"].to_string().contains("--epochs held a network back"));
    let control = json(folder, "attack visits --attack knn --shuffle-labels")["verdict"].take();
    assert_eq!(control["finding"], "control");
}

#[test]
fn the_open_world_is_judged_along_its_curve() {
    let folder = pages(30);
    let folder = folder.path();
    let mut random = ChaCha8Rng::seed_from_u64(2);
    for visit in 0..200 {
        let packets = random.random_range(400..600);
        fs::write(folder.join(format!("visits/{visit}")), lines(packets, 9, &mut random)).unwrap();
    }
    // So many neighbours never agree, and the attack raises no alarm at all.
    let options = "visits --open-world --attack knn --neighbours 40";
    let result = json(folder, &format!("attack {options}"));
    assert_eq!(number(&result["attacks"][0]["tpr"]), 0.0);
    assert!(result["verdict"]["finding"] == "exposed" && number(&result["verdict"]["accuracy"]) > 0.9);
    let message = failure(folder, &format!("compare {options} --max-accuracy 20% --out results"), 1);
    assert!(message.contains("within 5.0\u{a0}% false alarms"), "{message}");
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn few_real_visits_leave_front_undecided_and_more_expose_it() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("visits")).unwrap();
    for name in (0..4).flat_map(|page| (0..30).map(move |visit| format!("{page}-{visit}"))) {
        fs::copy(real_data().join("wang2014-knn/batch").join(&name), folder.join("visits").join(name))
            .unwrap();
    }
    stdout(folder, "defend visits --defence front --out front");
    let few = json(folder, "attack front --attack knn --max-visits 5")["verdict"].take();
    assert!(few["finding"] == "undecided" && mentions(&few, "at least 20 a page"), "{few}");
    assert_eq!(json(folder, "attack front --attack kfp")["verdict"]["finding"], "exposed");
}

#[test]
fn two_replays_share_no_dummies_and_a_test_on_the_training_visits_is_no_evidence() {
    let folder = pages(10);
    let folder = folder.path();
    write_pages(folder, "later", 10, 2);
    let dummies = |name: &str| {
        stdout(folder, &format!("defend {name} --defence front --out {name}-front"));
        let replayed = datasets::Dataset::open(&folder.join(format!("{name}-front"))).unwrap();
        replayed.attempts.iter().map(|row| row.dummies_down.unwrap()).collect::<Vec<_>>()
    };
    let shared = dummies("visits").into_iter().zip(dummies("later")).filter(|(a, b)| a == b).count();
    assert!(shared <= 1, "{shared} of 40");

    let same = json(folder, "attack visits-front --test visits-front --attack knn");
    assert_eq!(same["repeats"], json!({"identical": 40, "same_visit": 40}));
    assert!(same["warnings"].to_string().contains("40 of 40 tested visits also occur in training"));
    assert!(same["verdict"]["finding"] == "undecided" && mentions(&same["verdict"], "Test on other visits"));
    assert_eq!(same["verdict"]["exposed_pages"], json!([]));

    assert_eq!(json(folder, "attack visits --attack knn")["repeats"]["identical"], 0);
    fs::copy(folder.join("visits/2-3"), folder.join("visits/2-4")).unwrap();
    let copied = json(folder, "attack visits --attack knn");
    assert_eq!(copied["repeats"], json!({"identical": 2, "same_visit": 0}));
    assert!(copied["verdict"]["limits"].to_string().contains("exact copy"));
}

#[test]
fn what_a_crawl_lost_is_said_and_follows_it_through_a_replay() {
    let folder = pages(40);
    let folder = folder.path();
    let mut rows = "page,visit,name,status\n".to_owned();
    for (page, visit) in (0..4).flat_map(|page| (0..50).map(move |visit| (page, visit))) {
        rows += &format!("{page},{visit},{page},{}\n", if visit < 40 { "ok" } else { "late" });
    }
    fs::write(folder.join("visits/visits.csv"), rows).unwrap();
    fs::write(folder.join("visits/dataset.toml"), "format = 1\ntool = 'test'\norigin = 'live'\n").unwrap();
    stdout(folder, "defend visits --defence buflo --out buflo");
    let lost = "lost 40 of 200 attempts (40 late), and gave up 40 of 200 visits";
    for (dataset, finding) in [("visits", "Verdict: exposed"), ("buflo", "Verdict: undecided")] {
        let printed = stdout(folder, &format!("attack {dataset} --attack knn --out results"));
        let report = fs::read_to_string(folder.join("results/report.html")).unwrap();
        let first_screen = report.split("<h2>").next().unwrap();
        assert!(
            printed.contains(finding) && printed.contains(lost) && first_screen.contains(lost),
            "{printed}"
        );
        let limits = first_screen.split("<ul class=\"caveats\">").nth(1).unwrap();
        assert!(limits.matches("<li>").count() <= 3 && first_screen.matches("<svg").count() == 1);
    }
}

#[test]
fn a_slow_attack_runs_on_less_and_the_terminal_says_so() {
    let folder = pages(30);
    let printed = stdout(folder.path(), "compare visits --effort 0 --trees 20 --out results");
    for attack in ["k-NN", "CUMUL", "k-FP", "Timing"] {
        assert!(printed.contains(&format!("{attack} ran on 1 of 10 folds, with a sample of")), "{printed}");
    }
}
