//! A real browser through the real tunnel, in namespaces that the binary makes.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::path::Path;

use common::browser::{QUICK, wrapped_browser};
use common::{failure, json, number};
use datasets::{Dataset, Direction};

#[test]
fn a_crawl_resumes_but_not_with_other_settings() {
    let folder = tempfile::tempdir().unwrap();
    let crawl =
        |visits: u32| json(folder.path(), &format!("crawl --out crawl --pages 1 --visits {visits} {QUICK}"));
    assert_eq!(crawl(1)["good"], 1);
    let first = fs::read(folder.path().join("crawl/0-0")).unwrap();
    let resumed = crawl(2);
    assert_eq!((&resumed["good"], &resumed["visits"]), (&1.into(), &2.into()));
    assert_eq!(fs::read(folder.path().join("crawl/0-0")).unwrap(), first);
    assert!(
        failure(folder.path(), "crawl --out crawl --pages 1 --visits 3", 1)
            .contains("gamma: 32.0 against 1024.0")
    );
}

#[test]
fn the_browser_verifies_certificates() {
    let (folder, browser) = (tempfile::tempdir().unwrap(), wrapped_browser("rm -rf /dev/shm/.pki"));
    let line =
        format!("crawl --out crawl --tunnel plain --pages 1 --visits 1 --browser {}", browser.display());
    failure(folder.path(), &line, 1);
    let attempts = fs::read_to_string(folder.path().join("crawl/visits.csv")).unwrap();
    assert_eq!(attempts.matches("ERR_CERT_AUTHORITY_INVALID").count(), 3, "{attempts}");
    assert!(!folder.path().join("crawl/0-0").exists());
}

#[test]
fn a_missing_or_broken_browser_is_reported_before_any_work() {
    let (folder, broken) =
        (tempfile::tempdir().unwrap(), wrapped_browser("echo libfoo is missing >&2; exit 1"));
    for (browser, cause) in [(Path::new("/no/such/browser"), "no browser at"), (&broken, "libfoo is missing")]
    {
        let message = failure(folder.path(), &format!("demo --out demo --browser {}", browser.display()), 1);
        assert!(message.contains(cause) && message.contains("apt install"), "{message}");
        assert_eq!(message.lines().count(), 1);
    }
    assert!(!folder.path().join("demo").exists());
}

#[test]
fn shards_of_static_sites_merge_into_the_whole_crawl() {
    let folder = tempfile::tempdir().unwrap();
    for (site, padding) in [("big site", 300_000), ("small", 10)] {
        let site = folder.path().join("sites").join(site);
        fs::create_dir_all(&site).unwrap();
        fs::write(site.join("index.html"), "<title>Docs</title><link rel=stylesheet href='a%20b.css'>")
            .unwrap();
        fs::write(site.join("a b.css"), " ".repeat(padding)).unwrap();
    }
    let line = "crawl --web sites --tunnel plain --visits 3";
    assert_eq!(
        [1, 2].map(|shard| number(
            &json(folder.path(), &format!("{line} --shard {shard}/2 --out {shard}"))["good"]
        )),
        [4.0, 2.0]
    );
    assert!(failure(folder.path(), &format!("{line} --shard 2/2 --out 1"), 1).contains("shard"));
    json(folder.path(), "dataset merge 1 2 --out whole");
    let whole = Dataset::open(&folder.path().join("whole")).unwrap();
    let visits = whole.monitored().map(|(page, entry)| {
        (&*whole.pages[page], entry.number, entry.visit.bytes(Direction::Down) > 300_000)
    });
    assert!(
        visits.eq([("big site", true), ("small", false)]
            .into_iter()
            .flat_map(|(page, big)| (0..3).map(move |visit| (page, visit, big))))
    );
}

#[test]
fn tabs_share_one_visit_and_the_link_can_be_slow_far_and_lossy() {
    let folder = tempfile::tempdir().unwrap();
    let first_visit = |out: &str, options: &str| {
        json(folder.path(), &format!("crawl --out {out} --tunnel plain --pages 2 --visits 1 {options}"));
        Dataset::open(&folder.path().join(out)).unwrap()
    };
    let (alone, tabs) = (first_visit("alone", ""), first_visit("tabs", "--tabs 2"));
    let down = |dataset: &Dataset, page: usize| dataset.entries[page].visit.bytes(Direction::Down) as f64;
    assert!((down(&tabs, 0) / (down(&alone, 0) + down(&alone, 1)) - 1.0).abs() < 0.2);
    assert_eq!(tabs.records()[&(Some("site0.test"), 0)].other_tabs, "site1.test");

    let poor = first_visit("poor", "--link-rate 4 --link-delay 40 --link-loss 0.01");
    let visit = &poor.entries[0].visit;
    assert!(visit.packets_going(Direction::Down).next().unwrap().seconds() >= 0.08, "one round trip");
    assert!(down(&poor, 0) * 8.0 / visit.duration() <= 4e6);
}

#[test]
fn a_lossy_link_loses_datagrams_and_never_the_crawl() {
    let folder = tempfile::tempdir().unwrap();
    // No page loads in time, so each takes three attempts, and each attempt a new tunnel.
    let link = "--link-loss 0.3 --link-delay 200 --timeout 1";
    let message =
        failure(folder.path(), &format!("crawl --out crawl --pages 4 --visits 1 {link} {QUICK}"), 1);
    let table = fs::read_to_string(folder.path().join("crawl/visits.csv")).unwrap();
    let rows: Vec<Vec<&str>> = table.lines().map(|row| row.split(',').collect()).collect();
    assert_eq!(rows.len() - 1, 12, "{message}");
    let total = |name: &str| -> u64 {
        let column = rows[0].iter().position(|header| *header == name).unwrap();
        rows[1..].iter().filter_map(|row| row[column].parse::<u64>().ok()).sum()
    };
    // Nearly all that was sent down were dummies, so about 70 % of their number arrives.
    let arrived = total("packets_down") as f64 / total("dummies_down") as f64;
    assert!((0.6..0.85).contains(&arrived), "{table}");
}
