//! Faults injected into real crawls. Each test has its own processes, so that any that are left show.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

use common::browser::{SHORT_TRACES, wrapped_browser};
use common::network::{eventually, isolated, shell, signal};
use common::{command, failure, json};
use datasets::{Dataset, Status};
use nix::sys::signal::Signal;

const PLAIN: &str = "crawl --out crawl --tunnel plain --pages 2 --visits 3 --lanes 2";

fn start(folder: &Path, line: &str) -> Child {
    command(folder, line).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn good_rows(folder: &Path) -> usize {
    fs::read_to_string(folder.join("crawl/visits.csv")).unwrap_or_default().matches(",ok,").count()
}

fn partial_files(folder: &Path) -> usize {
    shell(&format!("find {} -name '*.partial'", folder.display())).lines().count()
}

fn statuses(folder: &Path) -> Vec<Status> {
    Dataset::open(&folder.join("crawl")).unwrap().attempts.iter().map(|attempt| attempt.status).collect()
}

/// The names of the living processes, other than this test.
fn other_processes() -> Vec<String> {
    let processes = fs::read_dir("/proc").unwrap().flatten().filter(|entry| !entry.path().is_symlink());
    let stats = processes
        .filter_map(|entry| fs::read_to_string(entry.path().join("stat")).ok())
        .filter(|stat| !stat.starts_with("cpu"));
    stats.filter(|stat| !stat.starts_with("1 (") && !stat.contains(") Z ")).collect()
}

#[test]
fn a_crawl_resumes_after_ctrl_c_and_sigkill_and_leaves_nothing() {
    isolated("a_crawl_resumes_after_ctrl_c_and_sigkill_and_leaves_nothing", || {
        let folder = tempfile::tempdir().unwrap();
        let (folder, mut kept) = (folder.path(), Vec::new());
        for ending in [Signal::SIGINT, Signal::SIGKILL] {
            let (before, crawl) = (good_rows(folder), start(folder, PLAIN));
            eventually("a visit, and another under way", || {
                good_rows(folder) > before && partial_files(folder) > 0
            });
            if ending == Signal::SIGKILL {
                signal(&crawl, Signal::SIGSTOP);
                assert!(failure(folder, PLAIN, 1).contains("another crawl"));
            }
            signal(&crawl, ending);
            let output = crawl.wait_with_output().unwrap();
            assert_eq!(
                String::from_utf8_lossy(&output.stderr).contains("interrupted"),
                ending == Signal::SIGINT
            );
            // A namespace or a profile could outlive the crawl only in some process.
            eventually("no process is left", || other_processes().is_empty());
            kept = Dataset::open(&folder.join("crawl")).unwrap().entries;
        }
        assert_eq!(json(folder, PLAIN)["good"], 6 - kept.len());
        let dataset = Dataset::open(&folder.join("crawl")).unwrap();
        assert!(kept.iter().all(|old| dataset.entries.iter().any(|new| new.visit == old.visit)));
        assert_eq!((dataset.entries.len(), good_rows(folder), partial_files(folder)), (6, 6, 0));
        assert_eq!(
            shell("ip -brief link; ip netns").lines().filter(|line| !line.contains("DOWN")).count(),
            1
        );
    });
}

#[test]
fn a_full_disk_stops_the_crawl_and_loses_no_visit() {
    isolated("a_full_disk_stops_the_crawl_and_loses_no_visit", || {
        shell("mkdir /run/disk; mount -t tmpfs -o size=20m none /run/disk");
        let folder = Path::new("/run/disk");
        json(folder, &PLAIN.replace("--visits 3", "--visits 1"));
        shell("cat /dev/zero > /run/disk/filler || true; truncate --size -12k /run/disk/filler");
        assert!(failure(folder, PLAIN, 1).contains("No space left"));
        assert_eq!(statuses(folder), [Status::Ok; 2]);
        shell("rm /run/disk/filler");
        assert_eq!((&json(folder, PLAIN)["visits"], good_rows(folder)), (&6.into(), 6));
    });
}

#[test]
fn a_browser_that_dies_costs_one_attempt() {
    let (folder, marks) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    // The first start is the check of the machine. The second dies once its page is being captured.
    let (marks, crawl) = (marks.path().display(), folder.path().join("crawl/pcaps"));
    let browser = wrapped_browser(&format!(
        "mkdir {marks}/1 2>/dev/null || ! mkdir {marks}/2 2>/dev/null || (until [ -e {}/.0-0.partial ]; do sleep 0.05; done; kill -9 $$) &",
        crawl.display()
    ));
    json(
        folder.path(),
        &format!("crawl --out crawl --tunnel plain --pages 1 --visits 1 --browser {}", browser.display()),
    );
    assert_eq!(statuses(folder.path()), [Status::BrowserCrash, Status::Ok]);
}

/// The statuses of one visit's attempts, if the first is stopped for two seconds.
fn stalled(options: &str) -> Vec<Status> {
    let folder = tempfile::tempdir().unwrap();
    let crawl =
        start(folder.path(), &format!("crawl --out crawl --pages 1 --visits 1 {SHORT_TRACES} {options}"));
    let pcap = folder.path().join("crawl/pcaps/.0-0.partial");
    eventually("packets on the link", || fs::metadata(&pcap).is_ok_and(|file| file.len() > 0));
    signal(&crawl, Signal::SIGSTOP);
    std::thread::sleep(Duration::from_secs(2));
    signal(&crawl, Signal::SIGCONT);
    assert!(crawl.wait_with_output().unwrap().status.success());
    statuses(folder.path())
}

#[test]
fn a_stall_that_changes_the_history_is_retried_unless_a_limit_allows_it() {
    let unlimited = stalled("");
    assert_eq!((unlimited[0], unlimited.last()), (Status::Late, Some(&Status::Ok)));
    assert_eq!(stalled("--max-lateness 1000"), [Status::Late, Status::Ok]);
    assert_eq!(stalled("--max-lateness 60000"), [Status::Ok]);
}

#[test]
fn short_pauses_of_the_whole_crawler_lose_no_visit() {
    let folder = tempfile::tempdir().unwrap();
    let mut crawl = start(folder.path(), "crawl --out crawl --pages 2 --visits 2 --lanes 4");
    while crawl.try_wait().unwrap().is_none() {
        signal(&crawl, Signal::SIGSTOP);
        std::thread::sleep(Duration::from_millis(5));
        signal(&crawl, Signal::SIGCONT);
        std::thread::sleep(Duration::from_millis(145));
    }
    let dataset = Dataset::open(&folder.path().join("crawl")).unwrap();
    assert_eq!(dataset.entries.len(), 4);
    assert!(
        dataset.records().values().all(|visit| visit.lateness_p99_us > Some(2000)),
        "the pauses were felt"
    );
}

#[test]
fn a_capture_that_drops_packets_is_never_a_visit() {
    let folder = tempfile::tempdir().unwrap();
    failure(folder.path(), "crawl --out crawl --tunnel plain --pages 1 --visits 1 --capture-buffer 4", 1);
    let rows = fs::read_to_string(folder.path().join("crawl/visits.csv")).unwrap();
    assert!(
        rows.matches("capture-drops").count() == 3 && !folder.path().join("crawl/0-0").exists(),
        "{rows}"
    );
}
