//! `wfeval dataset` against other tools: tshark for captures, NumPy for arrays.

mod common;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use common::{failure, json, number, project, python, real_data, run, stdout};
use serde_json::{Value, json};

fn files_below(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_below(&path) } else { vec![path] }).collect()
}

/// Each IP packet's source and length, outermost header only.
fn tshark(capture: &Path) -> Vec<(String, String, f64)> {
    let fields = ["ip.src", "ipv6.src", "ip.dst", "ipv6.dst", "ip.len", "ipv6.plen"]
        .into_iter()
        .flat_map(|field| ["-e", field]);
    let output = Command::new("tshark")
        .args(["-n", "-T", "fields", "-E", "occurrence=f"])
        .args(fields)
        .arg("-r")
        .arg(capture)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", capture.display());
    let packet = |line: &str| {
        let [source, source6, destination, destination6, length, payload] =
            line.split('\t').collect::<Vec<_>>()[..]
        else {
            return None;
        };
        let size = length.parse().ok().or_else(|| Some(payload.parse::<f64>().ok()? + 40.0))?;
        Some((format!("{source}{source6}"), format!("{destination}{destination6}"), size))
    };
    String::from_utf8(output.stdout).unwrap().lines().filter_map(packet).collect()
}

fn totals(info: &Value, ways: &[&str]) -> [f64; 2] {
    ["packets", "bytes"].map(|what| ways.iter().map(|way| number(&info[what][way])).sum())
}

#[test]
#[ignore = "needs WFEVAL_DATA and tshark"]
fn counts_agree_with_tshark_on_every_capture() {
    let captures = files_below(&real_data().join("pcap-formats"))
        .into_iter()
        .filter(|path| path.to_str().unwrap().contains(".pcap"));
    let mut with_ip = 0;
    for capture in captures {
        let packets = tshark(&capture);
        let sum = |keep: &dyn Fn(&str, &str) -> bool| {
            let kept = packets.iter().filter(|(source, destination, _)| keep(source, destination));
            kept.fold([0.0; 2], |[count, bytes], (_, _, size)| [count + 1.0, bytes + size])
        };
        let mut sources = BTreeMap::new();
        packets.iter().for_each(|(source, ..)| *sources.entry(&**source).or_insert(0) += 1);
        let info = |clients: &str| json(project(), &format!("dataset info {} {clients}", capture.display()));
        let Some((client, _)) = sources.iter().max_by_key(|&(_, count)| count) else {
            assert_eq!(totals(&info(""), &["up", "down"]), [0.0; 2]);
            continue;
        };
        with_ip += 1;
        let everyone = sources.keys().copied().collect::<Vec<_>>().join(",");
        assert_eq!(
            totals(&info(&format!("--client {everyone}")), &["up", "down"]),
            sum(&|_, _| true),
            "{}",
            capture.display()
        );
        if packets.iter().all(|(source, destination, _)| source != destination) {
            let one = info(&format!("--client {client}"));
            assert_eq!(
                [totals(&one, &["up"]), totals(&one, &["down"])],
                [sum(&|from, _| from == *client), sum(&|_, to| to == *client)]
            );
        }
        let unaided = run(project(), &format!("dataset info {}", capture.display()));
        assert!(
            unaided.status.success()
                || String::from_utf8_lossy(&unaided.stderr).contains("candidates for --client")
        );
    }
    assert!(with_ip > 50, "{with_ip}");
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn public_datasets_and_lists_open_as_they_are() {
    for (dataset, pages, visits) in [("wikipedia-pcaps", 10, 100), ("ssh-tunnel", 79, 394)] {
        let result = json(&real_data(), &format!("attack {dataset} --attack knn"));
        assert_eq!((&result["pages"], &result["visits"]), (&json!(pages), &json!(visits)));
        assert!(number(&result["attacks"][0]["interval"][0]) > 2.0 * number(&result["chance"]));
    }
    let wang = json(&real_data(), "dataset info wang2014-knn");
    assert_eq!((totals(&wang, &["up", "down"])[0], number(&wang["unmonitored"])), (38_944_636.0, 9000.0));
    let logs =
        files_below(&real_data().join("maybenot-logs")).into_iter().filter(|path| path.extension().is_some());
    let lines: usize = logs.map(|path| fs::read_to_string(path).unwrap().lines().count()).sum();
    assert_eq!(
        totals(&json(&real_data(), "dataset info maybenot-logs --label ^([^/]+)/"), &["up", "down"])[0],
        lines as f64
    );
    for list in files_below(&real_data().join("site-lists")) {
        let text = fs::read_to_string(&list).unwrap();
        let read = json(project(), &format!("dataset sites {}", list.display()));
        let count = |name: &str| read[name].as_array().unwrap().len();
        assert_eq!(
            count("sites") + count("warnings"),
            text.lines().filter(|line| line.contains('.') && !line.starts_with('#')).count()
        );
    }
}

#[test]
fn numpy_opens_what_we_write() {
    let folder = tempfile::tempdir().unwrap();
    let dataset = project().join("datasets/tests/version-1");
    for out in ["visits.npz", "cumul.npy", "cumul.csv", "cumul.libsvm"] {
        stdout(folder.path(), &format!("dataset convert {} --out {out}", dataset.display()));
    }
    assert!(failure(folder.path(), "dataset convert visits.npz --out cumul.npy", 1).contains("--overwrite"));
    let script = "
import csv, numpy as np
arrays, features = np.load('visits.npz'), np.load('cumul.npy')
assert np.allclose(arrays['X'][0], [0, .005, -.012, -.017], atol=2e-6) and (np.sign(arrays['X'][2]) == [-1, -1, 0, 0]).all()
assert list(arrays['y']) == list(np.load('cumul.labels.npy')) == [0, 1, 2] and arrays['pages'][1] == 'site1.test'
assert features.shape == (3, 104) and list(features[0, :4]) == [2, 2, 2960, 2960]
assert (np.float32([row[2:] for row in list(csv.reader(open('cumul.csv')))[1:]]) == features).all()
assert open('cumul.libsvm').readlines()[1].startswith('1 2:2 4:2960 5:-29.6 ')";
    python(folder.path(), script);
}

#[test]
fn we_open_what_numpy_writes_but_never_a_pickle() {
    let folder = tempfile::tempdir().unwrap();
    let script = "
import numpy as np, os, pickle
X = np.array([[1e-6, -.25, -1.5], [-.5, 2.5, 0], [1, 0, 0]])
np.savez('plain.npz', X=X, y=[5, 6, -1])
np.savez_compressed('compressed.npz', X=X.astype('>f4')[:, None, :], y=np.array([5., 6., -1.]))
np.savez('columns.npz', X=np.asfortranarray(X), y=['5', '6', '-1'])
np.savez_compressed('rimmer.npz', data=np.sign(X).astype('i1'), labels=np.array([b'5', b'6', b'-1']))
class Payload:
    def __reduce__(self): return os.mkdir, ('executed',)
np.savez('objects.npz', data=X, labels=np.array([Payload()] * 3, dtype=object))
pickle.dump(Payload(), open('visits.pkl', 'wb'))
np.savez('tabs.npz', X=X, y=np.ones((3, 2)))
np.savez('short.npz', X=X, y=[1])";
    python(folder.path(), script);
    for (name, seconds) in [("plain", 2.0), ("compressed", 2.0), ("columns", 2.0), ("rimmer", 0.0)] {
        let info = json(folder.path(), &format!("dataset info {name}.npz"));
        assert_eq!(
            (&info["packets"], &info["unmonitored"]),
            (&json!({"up": 3, "down": 3}), &json!(1)),
            "{name}"
        );
        assert_eq!(
            (&info["by_page"][1]["page"], number(&info["by_page"][1]["seconds"]["max"])),
            (&json!("6"), seconds)
        );
    }
    for (name, cause) in [
        ("objects.npz", "numpy.savez"),
        ("visits.pkl", "numpy.savez"),
        ("tabs.npz", "several labels"),
        ("short.npz", "do not match"),
    ] {
        assert!(failure(folder.path(), &format!("dataset info {name}"), 1).contains(cause), "{name}");
    }
    assert!(!folder.path().join("executed").exists());
}

#[test]
fn filters_are_recorded_in_results_and_in_converted_datasets() {
    let folder = tempfile::tempdir().unwrap();
    common::write_visits(folder.path());
    let result = json(folder.path(), "attack visits --attack knn --max-visits 4");
    assert_eq!(result["data"]["filters"], json!([{"filter": "--max-visits 4", "removed": 6}]));
    stdout(folder.path(), "dataset convert visits --max-pages 2 --out two");
    let info = json(folder.path(), "dataset info two");
    assert_eq!(
        (&info["pages"], &info["sources"][0]["manifest"]["import"]["filters"]),
        (&json!(2), &json!(["--max-pages 2"]))
    );
    assert!(failure(folder.path(), "dataset merge two visits --out both", 1).contains("other settings"));
    assert_eq!(json(folder.path(), "dataset merge two visits --out both --force")["visits"], 30);
    failure(folder.path(), "dataset info visits --label no-group", 2);
}
