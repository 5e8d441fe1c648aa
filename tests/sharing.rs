//! A link that users share: simulated, and live with real browsers.

mod common;

use std::fs;
use std::path::Path;

use common::{failure, json, number};

/// Short traces, so that an hour of the link is quickly simulated.
const TRACES: &str = "--trace-slots 1000 --trace-packets 100 --gamma 60";

/// Four pages of one burst each, from 100 to 700 packets.
fn write_pages(folder: &Path) {
    fs::create_dir(folder.join("plain")).unwrap();
    for (page, visit) in (0..4).flat_map(|page| (0..8).map(move |visit| (page, visit))) {
        let down =
            (0..100 + 200 * page + 3 * visit).map(|at| format!("{}\t-1\n", 0.05 + f64::from(at) / 1e3));
        fs::write(
            folder.join(format!("plain/{page}-{visit}")),
            "0\t1\n".to_owned() + &down.collect::<String>(),
        )
        .unwrap();
    }
}

#[test]
fn more_users_mean_fewer_dummies_and_a_less_precise_eavesdropper() {
    let folder = tempfile::tempdir().unwrap();
    write_pages(folder.path());
    let line =
        format!("tunnel simulate --dataset plain --fetches-per-minute 4 --seconds 900 {TRACES} --rule lean");
    let result = json(folder.path(), &format!("{line} --users 1,40 --watch --out users"));
    let [one, many] = [0, 1].map(|index| &result["crowds"][index]);
    assert!(number(&many["dummy_fraction"]) < number(&one["dummy_fraction"]), "{result}");
    assert_eq!(result["dummy_fraction"], many["dummy_fraction"]);
    // Poisson with a mean of 2,400: four standard deviations.
    assert!((number(&many["fetches"]) - 2400.0).abs() < 196.0);
    assert_eq!(many["totals_up"]["real"], many["fetches"]);
    let gain = |crowd: &serde_json::Value| {
        let found = &crowd["detection"];
        number(&found["precision"]["hits"]) / number(&found["precision"]["trials"]) - number(&found["chance"])
    };
    assert!(gain(one) > 0.4 && gain(many) < gain(one) - 0.2, "{} {}", gain(one), gain(many));
    assert!(
        fs::read_to_string(folder.path().join("users/report.html"))
            .unwrap()
            .contains("Looking for a monitored page")
    );

    json(folder.path(), "defend plain --defence front --out front");
    assert!(failure(folder.path(), "tunnel simulate --dataset front", 1).contains("name a plain crawl"));
    assert!(failure(folder.path(), &format!("{line} --users 100000"), 1).contains("fewer users"));
}

#[test]
fn a_link_that_never_rests_is_explained_in_windows() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("known.csv"),
        "page,visit,direction,starts_ms\na,0,down,0\nb,0,down,0 4807\n",
    )
    .unwrap();
    let endless = (0..30).map(|trace| (100_000 + trace * 9615).to_string()).collect::<Vec<_>>().join(",");
    let periods =
        json(folder.path(), &format!("explain known.csv 0,4807,50000,{endless} --out why"))["periods"].take();
    let periods = periods.as_array().unwrap();
    assert_eq!(periods.len(), 2 + 9);
    assert_eq!([&periods[0]["probability"]["b"], &periods[1]["probability"]["a"]], [0.5, 1.0]);
    assert!(periods[2..].iter().all(|window| window["is_window"] == true && window["probability"].is_null()));
    assert!(fs::read_to_string(folder.path().join("why/report.html")).unwrap().contains("no sign of safety"));
}

#[cfg(feature = "live")]
#[test]
fn users_share_one_capture_that_resumes_and_is_checked_against_its_log() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    for (site, bytes) in [("big", 600_000), ("small", 10)] {
        let site = folder.join("sites").join(site);
        fs::create_dir_all(&site).unwrap();
        fs::write(site.join("index.html"), "<title>A</title><link rel=stylesheet href=a.css>").unwrap();
        fs::write(site.join("a.css"), " ".repeat(bytes)).unwrap();
    }
    let crawl = |options: &str| json(folder, &format!("crawl --web sites {options}"));
    let shared = |visits: u32| {
        crawl(&format!("--out stream --users 3 --fetches-per-minute 20 --visits {visits} {TRACES}"))
    };
    let first = shared(2);
    assert_eq!([&first["good"], &shared(3)["good"]], [4, 2]);
    let stream = datasets::Stream::open(&folder.join("stream")).unwrap();
    let fetches = &stream.fetches;
    assert_eq!(fetches.iter().map(|fetch| fetch.capture).collect::<Vec<_>>(), [0, 0, 0, 0, 1, 1]);
    assert!(
        fetches.windows(2).any(|pair| pair[0].end.unwrap().0 > pair[1].start_ms),
        "some overlap: {fetches:?}"
    );
    let (capture, _) = stream.capture(0, &Default::default()).unwrap().unwrap();
    assert!(
        (capture.len() as f64 - number(&first["link"][0]["sent"]) - number(&first["link"][1]["sent"])).abs()
            <= 2.0
    );
    let big = fetches[..4].iter().filter(|fetch| fetch.page == "big").count() as f64;
    assert!(number(&first["link"][1]["real"]) > big * 600_000.0 / 1420.0);

    crawl(&format!("--out known --visits 2 {TRACES}"));
    crawl("--out plain --visits 2 --tunnel plain");
    let checked = json(folder, "deniability known --check stream --learn-from plain --out results");
    let calibration = &checked["calibration"];
    assert!(number(&calibration["periods"]) >= 2.0 && number(&calibration["pages_a_period"]) >= 1.0);
    assert_eq!(calibration["fetches_per_minute"], 60.0);
    assert_eq!(calibration["models"][6]["model"], "learned");
    assert!(checked["notes"].to_string().contains("chance alone"));
    let explained = json(folder, "explain known stream/pcaps/link-0.pcap");
    let periods = explained["periods"].as_array().unwrap().iter();
    let traces: usize = periods.map(|period| period["starts_ms"][1].as_array().unwrap().len()).sum();
    assert!((traces as f64 - number(&first["link"][1]["traces"])).abs() <= 1.0);
    assert!(failure(folder, "attack stream", 1).contains("--check"));
    assert!(failure(folder, "deniability known --check plain", 1).contains("crawl --users"));
}
