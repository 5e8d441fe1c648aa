//! `defend`, `compare` and `tune` as a user's script sees them.

use std::fs;
use std::path::Path;

use serde_json::{Value, json};

use crate::common::{self, failure, json, number, stdout, write_visits};

fn visits() -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    folder
}

fn packets(folder: &Path, dataset: &str) -> f64 {
    let info = json(folder, &format!("dataset info {dataset}"));
    number(&info["packets"]["up"]) + number(&info["packets"]["down"])
}

#[test]
fn a_defended_dataset_costs_what_its_files_show_and_says_that_it_is_replayed() {
    let folder = visits();
    let folder = folder.path();
    let result = json(folder, "defend visits --defence front --set dummies-up=300 --out front --threads 1");
    let extra = packets(folder, "front") / packets(folder, "visits") - 1.0;
    assert!(extra > 0.05 && (number(&result["overhead"]["bandwidth"]) - extra).abs() < 1e-12);
    assert_eq!(
        (&result["live"], &result["manifest"]["parameters"]["dummies_up"]),
        (&json!(false), &json!(300))
    );
    stdout(folder, "defend visits --defence front:dummies_up=300 --out again --threads 2");
    assert_eq!(fs::read(folder.join("front/2-5")).unwrap(), fs::read(folder.join("again/2-5")).unwrap());
    assert!(stdout(folder, "attack front --attack knn").starts_with("FRONT (replayed)"));
    let compared = json(folder, "compare visits front --attack knn --out results");
    // A replay that was stored is costed from its files, and is not made again under other models.
    let mut overhead = result["overhead"].clone();
    assert!(number(&overhead["latency_range"].take()[1]) > 0.0);
    assert_eq!(compared["defences"][1]["overhead"], overhead);

    assert!(failure(folder, "defend visits --defence front --out front", 1).contains("already exists"));
    assert!(
        failure(folder, "defend visits --defence front --out visits --overwrite", 2)
            .contains("would be lost")
    );
    assert!(failure(folder, "defend visits --defence front --gamma 5", 2).contains("no setting gamma"));
    assert!(failure(folder, "defend visits --defence tor", 2).contains("tamaraw"));
    assert!(failure(folder, "defend visits --defence maybenot:client=none.txt", 1).contains("none.txt"));
}

#[test]
fn a_seculink_replay_has_histories_of_its_own_traces() {
    let folder = visits();
    stdout(
        folder.path(),
        "defend visits --defence seculink --trace-slots 500 --trace-packets 100 --out shaped",
    );
    let histories = json(folder.path(), "histories shaped");
    let visits = histories["visits"].as_array().unwrap();
    let traces: usize =
        visits.iter().flat_map(|visit| ["up", "down"].map(|way| visit[way].as_array().unwrap().len())).sum();
    assert_eq!((visits.len(), traces as f64 * 100.0), (18, packets(folder.path(), "shaped")));
}

#[test]
fn compare_resumes_only_what_still_holds_and_sets_the_exit_status() {
    let folder = visits();
    let folder = folder.path();
    let line = "compare visits --defence buflo,tamaraw:multiple=1 --attack knn,history --out results";
    let accuracies = |line: &str| {
        json(folder, line)["defences"]
            .as_array()
            .unwrap()
            .iter()
            .map(|row| number(&row["attacks"][0]["accuracy"]))
            .collect::<Vec<_>>()
    };
    let first = accuracies(line);
    assert!(
        first[0] == 1.0 && first[1] < 0.6 && first[2] == 1.0,
        "BuFLO makes these short visits alike: {first:?}"
    );
    assert!(
        failure(folder, &format!("{line} --max-accuracy 60%"), 1)
            .contains("knn got 100.0\u{a0}% on Tamaraw multiple=1")
    );
    assert!(
        failure(folder, "compare visits --defence buflo --attack history --out results --max-accuracy 1", 1)
            .contains("no attack ran")
    );

    // A cell that is taken from its file shows the value planted there.
    for path in fs::read_dir(folder.join("results/cells")).unwrap().map(|entry| entry.unwrap().path()) {
        fs::write(
            &path,
            fs::read_to_string(&path).unwrap().replace("\"accuracy\":1.0", "\"accuracy\":0.125"),
        )
        .unwrap();
    }
    assert_eq!(accuracies(line), [0.125, first[1], 0.125]);
    assert_eq!(accuracies(&line.replace("multiple=1", "multiple=2"))[2], 1.0);
    assert_eq!(accuracies(&format!("{line} --seed 1"))[0], 1.0);
    fs::write(folder.join("visits/0-0"), fs::read_to_string(folder.join("visits/0-0")).unwrap() + "1.2\t1\n")
        .unwrap();
    assert_eq!(accuracies(line)[0], 1.0);
}

#[test]
fn tune_keeps_to_the_budget_scores_on_other_visits_and_writes_a_configuration() {
    let folder = visits();
    let folder = folder.path();
    let line =
        "tune visits --rates 100,200 --durations 500,9000 --gammas 64 --grids 0 --attack kfp --out tuned";
    assert!(
        failure(folder, &format!("{line} --max-overhead 1%"), 1).contains("no configuration was written")
    );
    assert!(!folder.join("tuned/client.toml").exists());
    let tuning = json(folder, &format!("{line} --max-overhead 1000% --max-latency 1"))["tuning"].take();
    let accuracy = |candidate: &Value| number(&candidate["attacks"][0]["accuracy"]);
    let candidates = tuning["candidates"].as_array().unwrap();
    let chosen = candidates
        .iter()
        .find(|candidate| candidate["parameters"] == tuning["chosen"]["parameters"])
        .unwrap();
    let affordable = |candidate: &&Value| {
        number(&candidate["overhead"]["bandwidth"]) <= 10.0
            && number(&candidate["overhead"]["latency"]) <= 1.0
    };
    assert!(affordable(&chosen) && !affordable(&&candidates[0]) && chosen["frontier"] == true);
    assert!(candidates.iter().filter(affordable).all(|other| accuracy(other) >= accuracy(chosen)));
    assert_eq!(
        chosen["parameters"]["trace_slots"], 9000,
        "one long trace hides these pages, and short ones count them out"
    );
    assert!(chosen["attacks"][0]["evaluation"].as_str().unwrap().contains("12 visits"));
    assert!(tuning["chosen"]["attacks"][0]["evaluation"].as_str().unwrap().contains("tested on 6 visits"));

    #[cfg(feature = "live")]
    for name in ["client.toml", "server.toml"] {
        let path = folder.join("tuned").join(name);
        for key in &["a", "b"] {
            drop(common::run(&folder.join("tuned"), &format!("tunnel keygen {key}")));
        }
        let config = tunnel::live::Config::parse(&path, &fs::read_to_string(&path).unwrap()).unwrap();
        assert_eq!(json!(config.shaping.unwrap().settings()), chosen["parameters"]);
    }
}

#[test]
fn tune_sweeps_any_defence_that_can_run_live() {
    let folder = visits();
    let folder = folder.path();
    let line = "tune visits --defence buflo:interval=0.01 --attack kfp --max-overhead 1000% --max-latency 9 --out tuned";
    let tuning = json(folder, &format!("{line} --sweep min_duration=0,4,90"))["tuning"].take();
    let tried = tuning["candidates"].as_array().unwrap().iter();
    let durations: Vec<_> = tried.map(|candidate| number(&candidate["parameters"]["min_duration"])).collect();
    assert_eq!(durations, [10.0, 0.0, 4.0, 90.0]);
    assert_eq!(tuning["chosen"]["parameters"]["min_duration"], 4.0, "the shortest that outlasts every page");
    let written: toml::Table = fs::read_to_string(folder.join("tuned/server.toml")).unwrap().parse().unwrap();
    let expected = json!({"name": "buflo", "interval": 0.01, "min_duration": 4.0, "idle": 2.0, "bytes_up": 1500, "bytes_down": 1500});
    assert_eq!(json!(written["defence"]), expected);
    assert!(!written.contains_key("shaping"));
    let printed = stdout(folder, &format!("{line} --sweep min_duration=0,4,90"));
    let published = printed.lines().find_map(|row| row.strip_prefix("The paper's")).unwrap();
    assert_eq!(published.split_whitespace().next(), Some("10"));
    assert!(printed.contains("--sites and --pages to: wfeval crawl --out check/ --tunnel 'buflo:"));
    for (wrong, cause) in [("--sweep tau=1", "no setting tau"), ("--gammas 3", "use --sweep")] {
        assert!(failure(folder, &format!("{line} {wrong}"), 2).contains(cause));
    }
}

#[test]
fn padded_sizes_are_not_credited_to_a_defence() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    fs::create_dir(folder.join("sized")).unwrap();
    // Only their sizes tell the two pages apart.
    for (page, visit) in (0..2).flat_map(|page| (0..10).map(move |visit| (page, visit))) {
        let line = |index: i32| {
            format!("{}\t{}\n", f64::from(index) / 10.0, [200, [-1000, -600][page]][index as usize % 2])
        };
        fs::write(folder.join(format!("sized/{page}-{visit}")), (0..40).map(line).collect::<String>())
            .unwrap();
    }
    let rows = json(folder, "compare sized --defence front --attack cumul --out results")["defences"].take();
    assert_eq!(rows[1]["overhead"]["bandwidth_sizes"], 1.0);
    let report = fs::read_to_string(folder.join("results/report.html")).unwrap().replace('\u{a0}', " ");
    assert!(report.contains("costs 100.0 % extra data, and the best attack then gets 50.0 %"));
}

#[test]
fn completions_know_the_commands() {
    let script = stdout(common::project(), "completions bash")
        + "COMP_WORDS=(wfeval def); COMP_CWORD=1; _wfeval wfeval def wfeval; echo $COMPREPLY";
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("script"), script).unwrap();
    assert_eq!(
        std::process::Command::new("bash").arg(folder.path().join("script")).output().unwrap().stdout,
        b"defend\n"
    );
}

#[test]
fn a_replay_that_is_known_to_be_off_says_by_how_much() {
    let folder = visits();
    let line = "compare visits --defence front,tamaraw,buflo,regulator --attack knn --out results";
    let rows = json(folder.path(), line)["defences"].take();
    let limits = |row: usize| rows[row]["verdict"]["limits"].to_string().replace('\u{a0}', " ");
    assert!(!limits(1).contains("The replay of"));
    assert!(limits(2).contains("it sent 55 % fewer bytes, its loads were 40 % shorter"));
    assert!(limits(3).contains("BuFLO has not been checked"));
    assert!(limits(4).contains("accuracy was 1 point lower"));
}
