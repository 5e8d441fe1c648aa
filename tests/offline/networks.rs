//! The neural attacks through the command line.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::common::{command, failure, json, number, real_data, run, stdout, write_visits};

const SMALL: &str = "--input-packets 400 --input-seconds 4 --batch 8 --no-bound";

#[test]
fn a_verdict_without_a_network_or_with_a_starved_one_says_so() {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    for (attacks, warned) in [("--attack knn", true), ("--attack df --epochs 1 --holdout 0.2", false)] {
        let printed = stdout(folder.path(), &format!("attack visits {attacks} {SMALL} --out out"));
        let report = std::fs::read_to_string(folder.path().join("out/report.html")).unwrap();
        assert_eq!(report.contains("df had under 50 visits a page"), !warned);
        assert_eq!([printed, report].map(|text| text.contains("No neural attack ran")), [warned; 2]);
    }
}

#[test]
fn a_killed_run_resumes_to_the_same_model_which_then_applies_to_unseen_visits_only() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    write_visits(path);
    let line = format!("attack visits --attack rf --holdout 0.34 --epochs 40 {SMALL}");
    let mut child = command(path, &format!("{line} --out broken")).stderr(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.any(|line| line.starts_with("Training rf takes up to about")));
    assert!(lines.any(|line| line.contains("epoch 2/40, loss")));
    child.kill().and_then(|()| child.wait()).unwrap();

    let said = || String::from_utf8(run(path, &format!("{line} --out broken")).stderr).unwrap();
    let resumed = said();
    assert!(!resumed.contains("epoch 2/40") && resumed.contains("epoch 40/40"), "{resumed}");
    assert!(!said().contains("epoch 40/40"));
    let unbroken = json(path, &format!("{line} --threads 1 --out whole"));
    let [ours, theirs] =
        ["broken", "whole"].map(|out| std::fs::read(path.join(out).join("models/rf-1.safetensors")).unwrap());
    assert!(ours == theirs && number(&unbroken["attacks"][0]["accuracy"]) > 0.8);

    let applied = json(path, "attack visits --model whole/models/rf-1.safetensors");
    assert_eq!(applied["attacks"], unbroken["attacks"]);
    assert!(applied["warnings"].to_string().contains("trained on 12 of these visits"));
    assert!(
        failure(path, "attack visits --model visits/0-0", 1).contains("visits/0-0: not a whole safetensors")
    );
    assert!(failure(path, "attack visits --attack rf --batch 1", 2).contains("--batch is 1"));
}

#[test]
fn the_test_visits_have_no_say_in_the_model() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    write_visits(path);
    let model = |attack: &str, packets: usize| {
        std::fs::create_dir_all(path.join("other")).unwrap();
        let visit: String = (0..packets).map(|index| format!("{index}\t1\n")).collect();
        for name in &["0-0", "1-0"] {
            std::fs::write(path.join("other").join(name), &visit).unwrap();
        }
        stdout(
            path,
            &format!("attack visits --test other --attack {attack} --epochs 2 --no-bound --out {packets}"),
        );
        std::fs::read(path.join(format!("{packets}/models/{attack}-1.safetensors"))).unwrap()
    };
    for attack in ["tiktok", "compact"] {
        assert!(model(attack, 10) == model(attack, 30_000), "{attack}");
    }
}

/// Written out here as `docs/networks.md` describes it, so that no change to the writer can hide a break.
#[test]
fn a_model_of_format_1_opens() {
    let notes = r#"{"format": 1, "design": {"kind": "rf", "length": 64, "classes": 3}, "notes": {"pages": ["0", "1", "2"],
        "packets": null, "batch": 200, "key": 0, "seen": [7522622192981312081],
        "summary": {"epochs": 2, "best_epoch": 1, "validation": {"accuracy": 0.5, "loss": 1.0}}}}"#;
    let mut header = serde_json::json!({"__metadata__": {"wfeval": notes}});
    let mut data = Vec::new();
    let channels = [
        (1, 32),
        (32, 32),
        (32, 64),
        (64, 64),
        (32, 128),
        (128, 128),
        (128, 256),
        (256, 256),
        (256, 512),
        (512, 3),
    ];
    for (layer, (inputs, outputs)) in channels.into_iter().enumerate() {
        let kernel = if layer < 4 { [3, 6, inputs, outputs] } else { [1, 3, inputs, outputs] };
        for (part, value) in
            [("kernel", 0.0), ("scale", 1.0), ("shift", 0.0), ("mean", 0.0), ("variance", 1.0)]
        {
            let shape = if part == "kernel" { &kernel[..] } else { &kernel[3..] };
            let start = data.len();
            // The scores are then 0, ln 3 and 0, whatever the visit.
            let value = |index| if (layer, part, index) == (9, "shift", 1) { 3_f32.ln() } else { value };
            data.extend((0..shape.iter().product::<usize>()).flat_map(|index| value(index).to_le_bytes()));
            header[format!("layer{layer}.{part}")] =
                serde_json::json!({"dtype": "F32", "shape": shape, "data_offsets": [start, data.len()]});
        }
    }
    let folder = tempfile::tempdir().unwrap();
    let header = header.to_string().into_bytes();
    let path = folder.path();
    write_visits(path);
    std::fs::write(path.join("visits/1-0"), "0\t1\n1\t-1\n").unwrap();
    std::fs::write(path.join("model"), [&(header.len() as u64).to_le_bytes()[..], &header, &data].concat())
        .unwrap();
    assert_eq!(json(path, "attack visits --model model --out out")["tested"], 17);
    let predictions = std::fs::read_to_string(path.join("out/predictions.csv")).unwrap();
    assert_eq!(predictions.lines().filter(|row| row.ends_with(",1,0.6")).count(), 17, "{predictions}");
}

/// Ten pages of the Wang set, with `extra` unmonitored visits.
fn wang_subset(extra: usize) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let monitored = (0..10).flat_map(|page| (0..50).map(move |visit| format!("{page}-{visit}")));
    for name in monitored.chain((0..extra).map(|number| number.to_string())) {
        std::fs::copy(real_data().join("wang2014-knn/batch").join(&name), folder.path().join(name)).unwrap();
    }
    folder
}

const REAL: &str =
    "attack . --holdout 0.3 --epochs 8 --batch 16 --input-packets 600 --input-seconds 12 --no-bound";

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn each_network_learns_real_pages_and_nothing_from_shuffled_labels() {
    let folder = wang_subset(0);
    // Chance is 10 %, and its standard deviation in 150 visits 2.4 points.
    for (control, expected) in [("", 0.5..=1.0), ("--shuffle-labels", 0.0..=0.19)] {
        let result = json(folder.path(), &format!("{REAL} --attack rf,df,tiktok,wfcat {control}"));
        for attack in (0..4).map(|index| &result["attacks"][index]) {
            assert!(
                expected.contains(&number(&attack["accuracy"])),
                "{} {control} {}",
                attack["name"],
                attack["accuracy"]
            );
        }
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn a_network_tells_monitored_pages_from_others() {
    let attack = &json(wang_subset(200).path(), &format!("{REAL} --attack rf --open-world"))["attacks"][0];
    assert!(number(&attack["tpr"]) - number(&attack["fpr"]) > 0.2, "{} {}", attack["tpr"], attack["fpr"]);
}

#[test]
fn the_new_networks_are_saved_and_applied_like_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    write_visits(path);
    for attack in ["compact", "wfcat"] {
        let line = format!(
            "attack visits --attack {attack} --holdout 0.34 --epochs 15 --batch 4 --input-seconds 5 --out out"
        );
        let trained = json(path, &line);
        let applied = json(path, &format!("attack visits --model out/models/{attack}-1.safetensors"));
        assert!(
            applied["attacks"] == trained["attacks"] && number(&applied["attacks"][0]["accuracy"]) > 0.8,
            "{attack}"
        );
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn by_default_a_network_sees_through_front_on_real_pages_and_copies_help_it() {
    let folder = wang_subset(0);
    let out = tempfile::tempdir().unwrap();
    let front = |options: &str| {
        let line =
            format!("compare . --defence front --holdout 0.85 --out {} {options}", out.path().display());
        json(folder.path(), &line)["defences"][1].take()
    };
    let accuracy = |row: &serde_json::Value, name: &str| {
        number(
            &row["attacks"].as_array().unwrap().iter().find(|cell| cell["name"] == name).unwrap()["accuracy"],
        )
    };
    let default = front("");
    assert!(
        accuracy(&default, "compact") > (accuracy(&default, "kfp") + 0.2).max(0.8),
        "{}",
        default["attacks"]
    );
    assert!(
        accuracy(&default, "compact") > accuracy(&front("--attack compact --copies 0 --no-curve"), "compact")
    );
    let verdict = &default["verdict"];
    assert!(
        verdict["finding"] == "exposed"
            && number(&verdict["bits"]) > 2.0
            && verdict["looks"][4]["visits"] == 10
    );
    assert_eq!(verdict["learning_curve"][2]["visits"], 7);
}
