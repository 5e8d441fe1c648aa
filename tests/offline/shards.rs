//! `compare` and `tune`, split over jobs that share a folder.

use std::fs;
use std::path::Path;
use std::process::{Child, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::common::{command, failure, json, number, stdout, write_visits};

const COMPARE: &str = "compare visits --defence front,tamaraw --attack knn,kfp,compact --epochs 2 --folds 2 --trees 50 --out out";
const TUNE: &str = "tune visits --rates 100,200 --durations 500 --gammas 64 --grids 0 --attack kfp --max-overhead 100 --max-latency 100 --out out";

/// With packets of two sizes, so that `compare` also tries padding alone.
fn visits() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_visits(folder.path());
    for path in fs::read_dir(folder.path().join("visits")).unwrap().map(|entry| entry.unwrap().path()) {
        let sized =
            fs::read_to_string(&path).unwrap().replace("\t1\n", "\t60\n").replace("\t-1\n", "\t-1500\n");
        fs::write(path, sized).unwrap();
    }
    folder
}

fn start(folder: &Path, line: &str, shard: &str) -> Child {
    command(folder, &format!("{line} --shard {shard} --json -q")).stdout(Stdio::piped()).spawn().unwrap()
}

fn finish(job: Child) -> Value {
    let output = job.wait_with_output().unwrap();
    assert!(output.status.success());
    serde_json::from_slice(&output.stdout).unwrap()
}

fn cells(folder: &Path) -> usize {
    let files = fs::read_dir(folder.join("out/cells")).into_iter().flatten().flatten();
    files.filter(|file| file.path().extension().is_some_and(|extension| extension == "json")).count()
}

/// What the command leaves when it runs without `--shard`.
fn written(folder: &Path, line: &str) -> [String; 3] {
    let printed = stdout(folder, line);
    let [results, report] = ["results.json", "report.html"]
        .map(|name| fs::read_to_string(folder.join("out").join(name)).unwrap());
    [printed, results, report]
}

#[test]
fn shards_at_once_do_all_the_work_and_change_no_result() {
    // Only after the sweep does `tune` know which setting to score, which takes a cell for its cost and one for the attacks.
    for (line, parts, cells_left) in [(COMPARE, 3.0 * 3.0 + 1.0, 0), (TUNE, 3.0 + 3.0, 2)] {
        let [whole, split] = [visits(), visits()];
        let jobs = ["1/3", "2/3", "3/3", "2/3"].map(|shard| start(split.path(), line, shard));
        let shares = jobs.map(finish);
        assert!(shares.iter().all(|share| number(&share["parts"]) == parts), "{shares:?}");
        assert_eq!(shares[..3].iter().map(|share| number(&share["done"])).sum::<f64>(), parts);
        assert!(!split.path().join("out/report.html").exists());
        let made = cells(split.path());

        assert!(written(split.path(), line) == written(whole.path(), line), "{line}");
        assert!(cells(split.path()) <= made + cells_left, "{line}");
    }
}

#[test]
fn the_last_run_does_what_a_dead_shard_left() {
    let [whole, split] = [visits(), visits()];
    let mut job = start(split.path(), COMPARE, "1/2");
    while cells(split.path()) == 0 && job.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    job.kill().unwrap();
    job.wait().unwrap();
    // As a node that lost power might leave it.
    let cell =
        fs::read_dir(split.path().join("out/cells")).unwrap().flatten().find(|file| file.path().is_file());
    fs::write(cell.unwrap().path(), "[\"").unwrap();
    assert!(written(split.path(), COMPARE) == written(whole.path(), COMPARE));
}

#[test]
fn a_shard_does_only_its_own_parts() {
    let folder = visits();
    let share = json(folder.path(), &format!("{COMPARE} --shard 11/11"));
    assert_eq!((number(&share["done"]), cells(folder.path())), (0.0, 0));
    assert!(failure(folder.path(), &format!("{COMPARE} --shard 0/2"), 2).contains("I from 1 to N"));
}
