//! The analysis commands as a user's script sees them.

use std::fs;

use crate::common::{self, failure, json, number, project, stdout, write_visits};
use serde_json::json;

#[test]
fn attack_reads_a_plain_folder_and_writes_a_report() {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    let result = json(folder.path(), "attack visits --attack knn,cumul --out results");
    for (attack, name) in result["attacks"].as_array().unwrap().iter().zip(["knn", "cumul"]) {
        assert_eq!((&attack["name"], number(&attack["accuracy"])), (&json!(name), 1.0));
    }
    let stored = fs::read_to_string(folder.path().join("results/results.json")).unwrap();
    assert_eq!(serde_json::from_str::<serde_json::Value>(&stored).unwrap(), result);
    let predictions = fs::read_to_string(folder.path().join("results/predictions.csv")).unwrap();
    assert!(
        predictions.starts_with("attack,fold,page,visit,guess,confidence\nknn,")
            && predictions.lines().count() == 37
    );
    let report = fs::read_to_string(folder.path().join("results/report.html")).unwrap();
    assert!(report.contains("gives away which page was fetched") && report.contains("<svg"));
}

#[test]
fn the_same_seed_gives_the_same_result_on_any_threads_and_instructions() {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    let result = |options: &str| {
        json(folder.path(), &format!("attack visits --shuffle-labels --folds 2 --epochs 4 {options}"))["attacks"].take()
    };
    assert_eq!(result("--seed 5 --threads 1"), result("--seed 5 --threads 2"));
    assert_ne!(result("--seed 5"), result("--seed 6"));
    let line = "attack visits --shuffle-labels --folds 2 --epochs 4 --seed 5 --json";
    let portable = common::command(folder.path(), line).env("WFEVAL_PORTABLE", "1").output().unwrap().stdout;
    assert!(portable == stdout(folder.path(), line).as_bytes(), "vector instructions must not change a bit");
}

#[test]
fn deniability_prints_the_promised_fields() {
    let result = json(project(), "deniability packing/tests/histories.csv");
    let history = &result["down"]["histories"][2];
    assert_eq!(
        (&history["starts"], &history["combinations"], &history["exact"]),
        (&json!([0, 2, 4]), &json!(3), &json!(true))
    );
    assert!((number(&history["probability"]["a"]) - 0.513889).abs() < 1e-6);
    assert_eq!(result["down"]["pages"][3]["page"], "d");
    assert!((number(&result["down"]["pages"][3]["worst"]) - 1.0 / 3.0).abs() < 1e-9);
    assert_eq!(result["both"]["histories"][1]["starts"], json!({"up": [], "down": [0, 4]}));
    assert_eq!(result["up"]["left_out"], 10);
}

#[test]
fn unshaped_traffic_gets_an_explanation_instead_of_histories() {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    for line in ["histories visits", "deniability visits"] {
        let message = failure(folder.path(), line, 1);
        assert!(message.contains("not Seculink traffic") && message.contains("wfeval attack"), "{message}");
    }
}

#[test]
fn wrong_calls_exit_with_2_and_bad_files_with_1() {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    for line in
        ["attack", "attack visits --attack magic", "attack visits --folds 1", "attack visits --svm-c 0"]
    {
        failure(folder.path(), line, 2);
    }
    failure(project(), "deniability packing/tests/histories.csv --ticks 0", 2);
    assert!(failure(folder.path(), "attack nowhere", 1).contains("nowhere"));
    fs::write(folder.path().join("visits/1-2"), "0.0\t1\n0.1\tx\n").unwrap();
    let message = failure(folder.path(), "attack visits", 1);
    assert!(message.contains("1-2, line 2") && message.contains("\"x\""), "{message}");
}

#[test]
fn page_names_stay_text_in_reports() {
    let folder = tempfile::tempdir().unwrap();
    let rows = "page,visit,direction,starts_ms\n<script>alert(1)</script>,0,down,5\n\u{1b}[31m,0,down,7\n";
    fs::write(folder.path().join("histories.csv"), rows).unwrap();
    assert!(!stdout(folder.path(), "deniability histories.csv --out results").contains('\u{1b}'));
    let report = fs::read_to_string(folder.path().join("results/report.html")).unwrap();
    assert!(!report.contains("<script") && !report.contains('\u{1b}') && report.contains("&lt;script&gt;"));
}

#[test]
fn an_observation_is_explained_or_said_to_be_unexplained() {
    let folder = tempfile::tempdir().unwrap();
    fs::copy(project().join("packing/tests/histories.csv"), folder.path().join("known.csv")).unwrap();
    // Three traces down, as packets: a history that no known visit made.
    let line =
        |(start, packet): (u32, u32)| format!("{}\t-1480\n", f64::from(start + packet * 9615 / 1682) / 1e3);
    let packets =
        [0, 9615, 19_230].into_iter().flat_map(|start| (0..1682).map(move |packet| (start, packet)));
    fs::write(folder.path().join("visit"), packets.map(line).collect::<String>()).unwrap();
    let [seen, typed] = ["visit --out why", "down:0,9615,19230"]
        .map(|what| json(folder.path(), &format!("explain known.csv {what}"))["observation"].take());
    assert_eq!((&seen, &seen["starts"], &seen["combinations"]), (&typed, &json!([0, 4, 8]), &json!(2)));
    assert!(fs::read_to_string(folder.path().join("why/report.html")).unwrap().contains("fetch 3"));
    assert!(stdout(folder.path(), "explain known.csv up:0").starts_with("Nothing explains"));
    failure(folder.path(), "explain known.csv no-such-file", 2);
}

#[test]
fn a_prior_is_weights_or_a_ranked_list() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("known.csv"),
        "page,visit,direction,starts_ms\na.test,0,down,0\nb.test,0,down,0\n",
    )
    .unwrap();
    let line = "deniability known.csv --model arrivals --prior prior";
    for prior in [
        "page,weight\na.test,2\nb.test,1\n",
        "b.test;0,25\r\na.test;0,5\r\n",
        "rank,domain\n1,a.test\n2,b.test\n3,c.test\n",
    ] {
        fs::write(folder.path().join("prior"), prior).unwrap();
        let view = json(folder.path(), line)["down"].take();
        assert!(
            [&view["histories"][0]["probability"]["a.test"], &view["pages"][0]["prior"]]
                .iter()
                .all(|share| (number(share) - 2.0 / 3.0).abs() < 1e-12)
        );
    }
    for (prior, cause) in [
        ("a.test,1\n", "\"b.test\""),
        ("a.test,1\nb.test,-1\n", "line 2"),
        ("a.test;0,5\nb.test;1.200\n", "line 2"),
        ("a.test,0\nb.test,0\n", "weight 0"),
    ] {
        fs::write(folder.path().join("prior"), prior).unwrap();
        assert!(failure(folder.path(), line, 1).contains(cause), "{prior}");
    }
    failure(folder.path(), "deniability known.csv --prior prior", 2);
}

#[test]
fn the_closed_form_gives_the_papers_values() {
    for (pages, expected) in [(100, 0.029701), (1000, 0.002997)] {
        assert!(
            (number(&json(project(), &format!("closed-form --traces 1,2 --pages {pages}"))["probability"])
                - expected)
                .abs()
                < 1e-6
        );
    }
}

#[test]
fn the_example_histories_are_those_of_the_example_visits() {
    let all = fs::read_to_string(project().join("examples/histories.csv")).unwrap();
    let recovered = stdout(project(), "histories examples/seculink.tar.gz");
    assert!(
        recovered.lines().count() == 61
            && recovered.lines().all(|line| all.lines().any(|known| known == line))
    );
}
