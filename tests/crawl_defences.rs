//! What defines each defence, as seen in the capture of a real browser's visit through it.
#![cfg(feature = "live")]

mod common;

use std::fs;

use common::{failure, json, project};
use datasets::Direction::{self, Down, Up};
use datasets::{Dataset, Visit};

/// Visits to a page of 300 kB.
fn crawl(defence: &str, visits: usize) -> Vec<Visit> {
    let visits = crawl_any_sizes(defence, visits);
    for visit in &visits {
        assert!(visit.sizes().iter().all(|size| size.abs() == visit.sizes()[0].abs()), "all have one size");
    }
    visits
}

/// The same; `tunnel` may end in further options.
fn crawl_any_sizes(tunnel: &str, visits: usize) -> Vec<Visit> {
    let folder = tempfile::tempdir().unwrap();
    let site = folder.path().join("sites/one");
    fs::create_dir_all(&site).unwrap();
    fs::write(site.join("index.html"), "<title>One</title><link rel=stylesheet href=a.css>").unwrap();
    fs::write(site.join("a.css"), " ".repeat(300_000)).unwrap();
    json(folder.path(), &format!("crawl --out crawl --web sites --visits {visits} --tunnel {tunnel}"));
    let dataset = Dataset::open(&folder.path().join("crawl")).unwrap();
    assert_eq!(
        dataset.manifest.unwrap().defence.as_deref(),
        tunnel.replace("padded", "plain").split(':').next()
    );
    assert_eq!(dataset.entries.len(), visits);
    dataset.entries.into_iter().map(|entry| entry.visit).collect()
}

fn millis(visit: &Visit, way: Direction) -> Vec<f64> {
    visit.packets_going(way).map(|packet| packet.nanos as f64 / 1e6).collect()
}

/// The lower quartile, median and upper quartile of the gaps. A busy machine makes a few packets late.
fn gaps(times: &[f64]) -> [f64; 3] {
    let mut gaps: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| gaps[gaps.len() * quarter / 4])
}

fn assert_beat(times: &[f64], interval: f64) {
    assert!(gaps(times).iter().all(|gap| (gap - interval).abs() < interval / 4.0), "{:?}", gaps(times));
}

/// The packets down that nothing up can have asked for: those over 300 ms after the latest.
fn unasked(visit: &Visit) -> Vec<f64> {
    let ups = millis(visit, Up);
    let is_unasked = |&time: &f64| !ups.iter().any(|up| (0.0..300.0).contains(&(time - up)));
    millis(visit, Down).into_iter().filter(is_unasked).collect()
}

#[test]
fn tamaraw_keeps_a_rate_each_way_and_pads_its_totals() {
    let visit = &crawl("tamaraw:interval_up=0.016:interval_down=0.008:multiple=70:idle=0.5", 1)[0];
    assert_eq!(visit.sizes()[0], 750);
    for (way, interval) in [(Up, 16.0), (Down, 8.0)] {
        assert_beat(&millis(visit, way), interval);
        assert_eq!(millis(visit, way).len() % 70, 0);
    }
}

#[test]
fn the_plain_tunnel_adds_only_its_headers() {
    let visit = &crawl_any_sizes("plain", 1)[0];
    let bytes = visit.bytes(Up) + visit.bytes(Down);
    assert!((300_000..400_000).contains(&bytes), "{bytes}");
}

#[test]
fn bounded_sends_its_whole_schedule_and_no_more_even_over_a_lossy_link() {
    let bounded = "bounded:stops=8/16:quiet=2:rates_up=50:rates_down=400/200:bytes_up=300";
    for (link, least_share) in [("", 1.0), ("--link-loss 0.01 --link-delay 50", 0.97)] {
        for visit in crawl_any_sizes(&format!("{bounded} {link}"), 2) {
            assert!(visit.sizes().iter().all(|size| [300, -1480].contains(size)));
            let [up, down] = Direction::BOTH.map(|way| millis(&visit, way));
            assert_beat(&up, 20.0);
            // A busy machine may need the second stop.
            let scheduled = match up.len() {
                400 => 3200.0,
                800 => 4800.0,
                other => panic!("{other} datagrams up"),
            };
            assert!((least_share..=1.0).contains(&(down.len() as f64 / scheduled)), "{}", down.len());
        }
    }
}

#[test]
fn buflo_keeps_one_rate_for_its_least_time() {
    let visit = &crawl("buflo:interval=0.008:min_duration=6:idle=0.5", 1)[0];
    for way in Direction::BOTH {
        assert_beat(&millis(visit, way), 8.0);
        assert!(millis(visit, way).len() > 750);
    }
}

#[test]
fn front_sends_unasked_packets_early_and_the_plain_tunnel_none() {
    assert_eq!(unasked(&crawl("padded", 1)[0]), [0.0; 0]);
    let visits = crawl("front:dummies_up=0:dummies_down=3000:min_window=1.5:max_window=1.5:idle=6", 2);
    let dummies: Vec<_> = visits.iter().flat_map(unasked).collect();
    // Of a Rayleigh distribution, 1 % lies beyond three windows.
    let late = dummies.iter().filter(|&&time| time > 5000.0).count();
    assert!((5..=6000).contains(&dummies.len()) && late * 5 < dummies.len(), "{late} of {}", dummies.len());
}

#[test]
fn wtf_pad_fills_a_silence_with_gaps_from_its_histogram() {
    let never = ["send_burst", "send_gap", "receive_burst"].map(|fit| format!(":client_{fit}=[2,0,0]"));
    let always =
        ["send_burst", "send_gap", "receive_burst"].map(|fit| format!(":server_{fit}=[1000,0.05,0]"));
    let visits = crawl(&format!("wtf-pad{}{}", never.concat(), always.concat()), 2);
    let dummies = visits.iter().map(unasked).max_by_key(Vec::len).unwrap();
    // The bin of 50 ms is from 39 to 78.
    assert!(gaps(&dummies).iter().all(|gap| (37.0..80.0).contains(gap)), "{dummies:?}");
}

#[test]
fn regulator_holds_a_surge_to_its_rate_and_sends_up_in_step() {
    let visit = &crawl("regulator:rate=200:decay=0.9:ratio=1.5:budget=500:max_wait=0.5:idle=1", 1)[0];
    let [up, down] = Direction::BOTH.map(|way| millis(visit, way));
    assert!((4.0..10.0).contains(&gaps(&down)[1]), "{:?}", gaps(&down));
    let ratio = down.len() as f64 / up.len() as f64;
    assert!((1.25..1.6).contains(&ratio), "{ratio}");
}

#[test]
fn a_maybenot_machine_that_blocks_and_pads_sets_the_rate() {
    let machine = project().join("examples/constant-rate.machine");
    let visit = &crawl(&format!("maybenot:server={}:idle=0.5", machine.display()), 1)[0];
    assert_beat(&millis(visit, Down), 5.0);
}

#[test]
fn what_cannot_run_live_is_refused() {
    for (options, cause) in [
        ("supersequence", "can only be replayed"),
        ("front:causal=false", "causal is a setting of replays"),
        ("front --gamma 3", "do not apply to another defence"),
        ("seculink:gama=3", "gama"),
        ("bounded:stops=12/6", "a stop is 6"),
        ("bounded:stops=soon", "such as 12/24/48"),
        ("bounded:packed=false", "no setting packed"),
        ("tamaraw:bytes_up=50", "bytes_up is 50"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let message = failure(folder.path(), &format!("crawl --out crawl --tunnel {options}"), 2);
        assert!(message.contains(cause), "{message}");
    }
}
