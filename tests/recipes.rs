//! Other tunnels' own programs, started by recipes. `scripts/tunnel-programs` gets them.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use common::network::{eventually, isolated, shell};
use common::{command, failure, json, project};
use datasets::Direction::{Down, Up};
use datasets::{Dataset, Status, WarningKind};
use tempfile::TempDir;

const PAGE_BYTES: u64 = 300_000;
const CRAWL: &str = "crawl --out crawl --web sites";

/// Holds `sites`, with one page.
fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let site = folder.path().join("sites/one");
    fs::create_dir_all(&site).unwrap();
    fs::write(site.join("index.html"), "<title>One</title><link rel=stylesheet href=a.css>").unwrap();
    fs::write(site.join("a.css"), " ".repeat(PAGE_BYTES as usize)).unwrap();
    folder
}

/// Writes `own.toml`: a shipped recipe with more steps.
fn extend(folder: &Path, shipped: &str, steps: &str) {
    let recipe = fs::read_to_string(project().join(format!("recipes/{shipped}.toml"))).unwrap();
    fs::write(folder.join("own.toml"), format!("{recipe}\n{steps}")).unwrap();
}

fn crawled(folder: &Path) -> Dataset {
    Dataset::open(&folder.join("crawl")).unwrap()
}

fn warnings(dataset: &Dataset) -> Vec<(WarningKind, bool)> {
    let warnings = &dataset.manifest.as_ref().unwrap().warnings;
    warnings.iter().map(|warning| (warning.kind, warning.blocks)).collect()
}

/// Two visits, made by an ordinary user, that hold the page and nothing beside the tunnel.
fn sound_crawl(options: &str) -> Dataset {
    let folder = folder();
    let mut crawl = Command::new("unshare");
    crawl.args(["--map-user=1000", "--map-group=1000", env!("CARGO_BIN_EXE_wfeval")]);
    crawl.args(format!("{CRAWL} --visits 2 {options}").split(' ')).current_dir(folder.path());
    let output = crawl.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let dataset = crawled(folder.path());
    assert_eq!(dataset.entries.len(), 2);
    assert_eq!(warnings(&dataset), []);
    for visit in dataset.entries.iter().map(|entry| &entry.visit) {
        assert!(visit.bytes(Down) > PAGE_BYTES && visit.bytes(Up) > 1000);
        assert!(visit.sizes().iter().all(|size| size.abs() <= 1500), "no packets are merged");
    }
    dataset
}

fn assert_unpadded(dataset: &Dataset, name: &str, program: &str) {
    assert!(dataset.entries.iter().all(|entry| entry.visit.bytes(Down) < PAGE_BYTES * 13 / 10));
    let manifest = dataset.manifest.as_ref().unwrap();
    assert_eq!(manifest.name.as_deref(), Some(name));
    let digest = shell(&format!("sha256sum $(command -v {program})"));
    let recorded = manifest.parameters[&format!("program {program}")].as_str().unwrap();
    assert!(recorded.ends_with(&format!(", sha256 {}", &digest[..64])), "{recorded}");
}

#[test]
fn wireguard_runs_over_a_link_that_is_slow_and_far() {
    let dataset = sound_crawl("--tunnel wireguard --link-rate 2 --link-delay 20");
    assert_unpadded(&dataset, "WireGuard", "wg");
    // 300 kB at 2 Mbit/s.
    assert!(dataset.entries.iter().all(|entry| entry.visit.duration() > 1.2));
}

#[test]
fn openvpn_runs() {
    assert_unpadded(&sound_crawl("--tunnel openvpn --name v2.6"), "v2.6", "openvpn");
}

#[test]
fn shadowsocks_runs() {
    assert_unpadded(&sound_crawl("--tunnel shadowsocks"), "Shadowsocks", "ss-server");
}

#[test]
fn tor_makes_a_second_visit_over_the_relays_of_the_first() {
    assert_unpadded(&sound_crawl("--tunnel tor --lanes 1"), "Tor", "tor");
}

#[test]
fn daita_sends_dummies_and_packets_of_one_size() {
    let dataset = sound_crawl("--tunnel daita");
    let mut unasked = 0;
    for visit in dataset.entries.iter().map(|entry| &entry.visit) {
        assert!(visit.sizes().iter().all(|size| size.abs() == visit.sizes()[0].abs()));
        // The page takes under 240 packets, and the machine sends 100 a second for as long as it is loading.
        unasked += visit.packets_going(Down).count().saturating_sub(240);
    }
    assert!(unasked > 20, "{unasked}");
}

#[test]
fn padding_that_never_stops_neither_ends_a_visit_early_nor_holds_it() {
    let folder = folder();
    let toy = fs::read_to_string(project().join("examples/toy.toml")).unwrap();
    assert!(fs::read_to_string(project().join("docs/recipes.md")).unwrap().contains(&toy));
    fs::write(folder.path().join("toy.toml"), toy.replace("least_seconds = 8", "")).unwrap();
    fs::copy(project().join("examples/toy_tunnel.py"), folder.path().join("toy_tunnel.py")).unwrap();
    json(folder.path(), &format!("{CRAWL} --visits 1 --tunnel toy.toml"));
    let dataset = crawled(folder.path());
    assert_eq!(warnings(&dataset), [(WarningKind::NeverSilent, false)]);
    let load = dataset.attempts.last().unwrap().load_ms.unwrap() as f64 / 1e3;
    let after_load = dataset.entries[0].visit.duration() - load;
    assert!((1.4..25.0).contains(&after_load), "{after_load}");
    assert!(dataset.manifest.unwrap().parameters.contains_key("file toy_tunnel.py"));
}

#[test]
fn dns_beside_the_tunnel_is_a_leak_and_a_bypass_stops_the_crawl() {
    let folder = folder();
    let folder = folder.path();
    let route =
        |to| format!("[[step]]\non = 'client'\nrun = ['ip', 'route', 'add', '{to}', 'via', '{{server}}']");
    extend(folder, "wireguard", &route("{resolver}"));
    let summary = json(folder, &format!("{CRAWL} --visits 1 --tunnel own.toml"));
    assert!(summary["warnings"][0].as_str().unwrap().starts_with("DNS passes outside"), "{summary}");
    assert_eq!(warnings(&crawled(folder)), [(WarningKind::OutsideTunnel, true)]);

    extend(folder, "wireguard", &route("10.128.0.0/9"));
    let message = failure(folder, "crawl --out bypass --web sites --visits 1 --tunnel own.toml", 1);
    assert!(message.contains("bypassed the tunnel"), "{message}");
}

#[test]
fn a_tunnel_that_does_not_encrypt_is_a_leak() {
    let folder = folder();
    let recipe = "route = 'tun0'
        [[step]]\non = 'server'\nstart = ['socat', 'UDP:{client}:7000,sourceport=7000', 'TUN,tun-name=tun0,iff-no-pi']
        [[step]]\non = 'client'\nstart = ['socat', 'UDP:{server}:7000,sourceport=7000', 'TUN,tun-name=tun0,iff-no-pi']";
    fs::write(folder.path().join("clear.toml"), recipe).unwrap();
    json(folder.path(), &format!("{CRAWL} --visits 1 --tunnel clear.toml"));
    assert_eq!(warnings(&crawled(folder.path())), [(WarningKind::NameInClear, true)]);
}

#[test]
fn a_tunnel_that_dies_costs_an_attempt_and_shows_its_last_output() {
    let folder = folder();
    // It lasts until a browser has connected to the proxy.
    let script = "until ss -tn | grep -q :1080; do sleep 0.05; done; echo out of cheese >&2; exit 3";
    extend(
        folder.path(),
        "shadowsocks",
        &format!("[[step]]\non = 'client'\nstart = ['sh', '-c', '{script}']"),
    );
    failure(folder.path(), &format!("{CRAWL} --visits 1 --tunnel own.toml"), 1);
    let log = fs::read_to_string(folder.path().join("crawl/visits.csv")).unwrap();
    let is_explained =
        |row: &&str| row.contains(Status::TunnelFailed.name()) && row.contains("out of cheese");
    assert_eq!(log.lines().filter(is_explained).count(), 3, "{log}");
}

#[test]
fn a_crawl_resumes_with_its_own_build_only() {
    let folder = folder();
    let folder = folder.path();
    extend(folder, "shadowsocks", "[[step]]\non = 'both'\nrun = ['sh', '{recipe_folder}/part.sh']");
    fs::write(folder.join("part.sh"), "true").unwrap();
    json(folder, &format!("{CRAWL} --visits 1 --tunnel own.toml"));
    assert_eq!(json(folder, &format!("{CRAWL} --visits 2 --tunnel own.toml"))["good"], 1);
    fs::write(folder.join("part.sh"), "true; true").unwrap();
    let message = failure(folder, &format!("{CRAWL} --visits 3 --tunnel own.toml"), 1);
    assert!(message.contains("file part.sh"), "{message}");
}

#[test]
fn no_program_outlives_a_killed_crawl_even_if_it_has_left_its_parent() {
    isolated("no_program_outlives_a_killed_crawl_even_if_it_has_left_its_parent", || {
        let folder = folder();
        extend(
            folder.path(),
            "shadowsocks",
            "[[step]]\non = 'both'\nrun = ['setsid', '--fork', 'sleep', '999']",
        );
        let mut crawl = command(folder.path(), &format!("{CRAWL} --visits 100 --tunnel own.toml"));
        let mut crawl = crawl.stderr(Stdio::null()).spawn().unwrap();
        // A process that has ended, and has yet to be waited for, has no command line.
        let running = || shell("cat /proc/[0-9]*/cmdline 2>/dev/null | tr '\\0' _");
        let is_running = |program: &&str| running().contains(program);
        let programs = ["sleep_999", "ss-server_", "ss-local_"];
        eventually("the tunnel", || programs.iter().all(is_running));
        crawl.kill().and_then(|()| crawl.wait()).unwrap();
        eventually("its end", || !programs.iter().any(is_running));
    });
}
