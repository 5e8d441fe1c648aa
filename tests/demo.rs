//! The quick demo. It has a file to itself, since other tests' browsers would make its packets late.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::path::Path;

use common::{json, number, stdout};
use datasets::{Dataset, Direction, Histories, Status};

fn host_network() -> Vec<String> {
    let devices =
        fs::read_dir("/sys/class/net").unwrap().map(|entry| format!("{:?}", entry.unwrap().file_name()));
    devices.chain(fs::read_to_string("/proc/net/route")).collect()
}

/// Checks the recovered starts against the tunnel's log, and says whether any traces overlapped.
fn assert_histories_match_the_log(folder: &Path, dataset: &str) -> bool {
    fs::write(folder.join("recovered.csv"), stdout(folder, &format!("histories {dataset}"))).unwrap();
    let recovered = Histories::open(&folder.join("recovered.csv")).unwrap();
    let logs = fs::read_dir(folder.join(dataset).join("tunnel-logs")).unwrap();
    let logged = Histories::new(
        logs.flat_map(|log| Histories::open(&log.unwrap().path()).unwrap().visits().to_vec()).collect(),
    );
    assert_eq!(recovered.visits().len(), logged.visits().len());
    let mut errors_ms = Vec::new();
    for (found, truth) in recovered.visits().iter().zip(logged.visits()) {
        for (found, truth) in found.starts_ms.iter().zip(&truth.starts_ms) {
            assert_eq!(found.len(), truth.len(), "{found:?} {truth:?}");
            errors_ms.extend(found.iter().zip(truth).map(|(a, b)| a.abs_diff(*b)));
        }
    }
    // The crawl retries a visit whose lateness moves a start further, so this holds however the machine pauses.
    assert!(errors_ms.iter().all(|&error| error <= 25), "{errors_ms:?}");
    logged.visits().iter().any(|history| history.starts_ms[1].windows(2).any(|pair| pair[1] - pair[0] < 900))
}

#[test]
fn the_quick_demo_goes_from_browser_to_report() {
    let (folder, before) = (tempfile::tempdir().unwrap(), host_network());
    let result = json(folder.path(), "demo --quick --out demo");
    assert_eq!(host_network(), before);

    let [plain, shaped, bounded] = ["demo/plain", "demo/seculink", "demo/bounded"]
        .map(|name| Dataset::open(&folder.path().join(name)).unwrap());
    for dataset in [&plain, &shaped, &bounded] {
        assert_eq!((dataset.pages.len(), dataset.entries.len()), (3, 12));
        let mut good = dataset.attempts.iter().filter(|attempt| attempt.status == Status::Ok);
        assert!(good.all(|attempt| attempt.title == attempt.name && attempt.http_code == Some(200)));
    }
    assert!(shaped.entries.iter().flat_map(|entry| entry.visit.sizes()).all(|size| size.abs() == 1480));
    for (entry, direction) in shaped.entries.iter().flat_map(|entry| Direction::BOTH.map(|way| (entry, way)))
    {
        assert_eq!(entry.visit.packets_going(direction).count() % 300, 0, "a visit ends with its last trace");
    }
    assert!(assert_histories_match_the_log(folder.path(), "demo/seculink"), "no traces overlapped");

    assert_eq!(number(&result["datasets"][0]["overhead"]["dummy_fraction"]), 0.0);
    assert!(number(&result["datasets"][1]["overhead"]["bandwidth"]) > 0.0);
    let report = fs::read_to_string(folder.path().join("demo/report.html")).unwrap();
    for part in [
        "synthetic",
        "Every attack on Seculink",
        "Every attack on Bounded",
        "What the eavesdropper sees",
        "Pages for each distinct history",
        "Probability by page",
        "Overhead",
    ] {
        assert!(report.contains(part), "{part}");
    }
}
