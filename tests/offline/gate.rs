//! The gate's limits on costs, and on one build beside another.

use std::path::Path;

use datasets::Packet;
use serde_json::Value;

use crate::common::{failure, number, run};
use crate::invented::{self, Random};

/// Every page takes the same packets, so no attack can beat guessing.
fn padded(_: usize, random: &mut Random) -> Vec<Packet> {
    invented::steady(400, 1e4, random)
}

/// Its length tells the page.
fn unpadded(page: usize, random: &mut Random) -> Vec<Packet> {
    invented::steady(310 + 10 * page, 1e4, random)
}

/// On average a quarter of the padded packets.
fn light(page: usize, random: &mut Random) -> Vec<Packet> {
    invented::steady(91 + 2 * page, 1e4, random)
}

/// The results, whose gate must agree with the exit status.
fn compare(folder: &Path, options: &str) -> Value {
    let output =
        run(folder, &format!("compare {options} --attack kfp --trees 100 --folds 2 --out results --json"));
    let results: Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(results["gate"]["passed"], output.status.success(), "{}", results["gate"]);
    results
}

fn failures(folder: &Path, options: &str) -> String {
    let results = compare(folder, options);
    let failures = results["gate"]["failures"].as_array().unwrap();
    failures.iter().map(|text| text.as_str().unwrap().replace('\u{a0}', " ")).collect::<Vec<_>>().join("; ")
}

#[test]
fn costs_are_over_the_chosen_baseline_and_must_be_known() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    invented::write(folder, "mine", padded);
    invented::write(folder, "light", light);

    let results = compare(folder, "mine light --baseline light --max-overhead 301%");
    let [baseline, mine] = &results["defences"].as_array().unwrap()[..] else { panic!("{results}") };
    assert_eq!((&baseline["name"], &mine["measured_against"]), (&"light".into(), &"light".into()));
    assert_eq!(number(&mine["overhead"]["bandwidth"]), 3.0);
    assert_eq!(results["gate"]["passed"], true);

    assert_eq!(
        failures(folder, "mine --baseline light --max-overhead 299% --max-latency 1000%"),
        "mine costs 300.0 % extra data over light; the files do not tell the extra time of mine over light"
    );
    assert_eq!(failures(folder, "mine --max-overhead 1000%"), "the extra data of mine needs a --baseline");
}

#[test]
fn a_build_passes_beside_itself_and_fails_without_its_padding() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    invented::write(folder, "old", padded);
    invented::write(folder, "again", padded);
    invented::write(folder, "broken", unpadded);
    invented::save(&invented::dataset(padded, [10, 20], 1), &folder.join("fewer"));
    invented::save(&invented::dataset(padded, [9, 45], 2), &folder.join("partial"));

    assert_eq!(failures(folder, "again --no-worse-than old --margin 10%"), "");
    for (options, expected) in [
        ("broken", "which is worse"),
        ("broken", "exposes 10 pages clearly more than old does"),
        ("again --margin 0.5%", "visits to each page, in both, would show it"),
        ("fewer --margin 50%", "attacks learn less from fewer"),
        ("partial --margin 50%", "only one of them has 9"),
        ("old", "nothing was attacked"),
    ] {
        let failures = failures(folder, &format!("{options} --no-worse-than old"));
        assert!(failures.contains(expected), "{options}: {failures}");
    }
    assert!(failure(folder, "compare old --margin 5% --out results", 2).contains("needs --no-worse-than"));
}
