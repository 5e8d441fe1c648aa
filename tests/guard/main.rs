//! `wfeval tunnel guard`: what an eavesdropper on the link sees, in every state of the tunnel.
#![cfg(feature = "live")]

#[path = "../common/mod.rs"]
mod common;
mod eavesdropper;
mod hosts;

use std::path::Path;
use std::time::Duration;

use common::gateways::{configure, echo, kill, log, set_defence, start, start_unit, stop, unit_script};
use common::network::{eventually, isolated, on, shell};
use common::{failure, stdout};
use eavesdropper::Eavesdropper;
use hosts::{Traffic, WEB};

/// Long enough for several rounds of traffic, and for gateway A to give up on a neighbour.
fn linger() {
    std::thread::sleep(Duration::from_millis(1200));
}

fn guard_both(folder: &Path) {
    start_unit(folder, "a", "deploy/wfeval-guard.service");
    start_unit(folder, "b", "deploy/wfeval-guard-server.service");
}

fn carries_tcp() {
    shell(
        "for host in user web; do ip -n $host -4 route flush cache; ip -n $host -6 route flush cache; done",
    );
    for server in WEB {
        echo("user", "web", server, 30_000);
    }
}

/// Before the tunnel, starting, up, with each gateway killed and restarted, with the users gone, and stopped.
fn go_through_every_state(folder: &Path, works: fn()) {
    let _traffic = Traffic::start();
    linger();
    let mut a = start(folder, "a");
    linger();
    let mut b = start(folder, "b");
    works();
    linger();

    kill(b);
    linger();
    b = start(folder, "b");
    kill(a);
    linger();
    a = start(folder, "a");
    works();

    shell("ip -n user address flush dev eth0; ip -n a neighbour flush dev lan0");
    linger();
    shell("ip -n a link set lan0 down");
    linger();
    stop(folder, "a", a);
    linger();
    stop(folder, "b", b);
    linger();
}

fn carries_only_sealed_datagrams(folder: &Path) {
    hosts::build();
    guard_both(folder);
    let heard = Eavesdropper::listen().during(|| go_through_every_state(folder, carries_tcp));
    assert!(heard.in_clear.is_empty() && heard.sealed > 1000, "{heard:#?}");
    assert!(!(log(folder, "a") + &log(folder, "b")).contains("WARNING"));
}

#[test]
fn the_link_carries_only_sealed_datagrams_in_every_state() {
    isolated("the_link_carries_only_sealed_datagrams_in_every_state", || {
        let folder = tempfile::tempdir().unwrap();
        configure(folder.path(), "deploy");
        carries_only_sealed_datagrams(folder.path());
    });
}

#[test]
fn the_same_holds_under_bounded() {
    isolated("the_same_holds_under_bounded", || {
        let folder = tempfile::tempdir().unwrap();
        configure(folder.path(), "deploy");
        set_defence(
            folder.path(),
            "name = 'bounded'\nstops = [2, 4]\nquiet = 1\nrates_up = 400\nrates_down = 400\nbytes_up = 1480",
        );
        carries_only_sealed_datagrams(folder.path());
    });
}

#[test]
fn the_first_releases_guard_leaks_in_those_states_and_is_warned_of() {
    isolated("the_first_releases_guard_leaks_in_those_states_and_is_warned_of", || {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        hosts::build();
        configure(folder, "tests/released");
        start_unit(folder, "a", "tests/released/wfeval-guard.service");
        let carries_a_little = || {
            for server in WEB {
                echo("user", "web", server, 100);
            }
        };
        let heard = Eavesdropper::listen().during(|| go_through_every_state(folder, carries_a_little));
        for leak in [
            "ICMP 3 from 192.0.2.1 to 203.0.113.7",
            "ICMPv6 2 from 2001:db8::1 to fd49::7",
            "UDP from 203.0.113.7 to 10.48.0.5",
            "TCP from fd47::1 to fd49::7",
        ] {
            assert!(heard.in_clear.iter().any(|line| line == leak), "{leak}: {heard:#?}");
        }
        assert!(["a", "b"].iter().all(|host| log(folder, host).contains("NO GUARD")));
    });
}

#[test]
fn nothing_leaks_while_other_programs_delete_parts_of_the_guard() {
    isolated("nothing_leaks_while_other_programs_delete_parts_of_the_guard", || {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        hosts::build();
        configure(folder, "deploy");
        guard_both(folder);
        let both = |script: &str| ["a", "b"].map(|host| on(host, || shell(script)));
        let logged = |text: &str, times: usize| {
            eventually(text, || {
                ["a", "b"].iter().all(|host| log(folder, host).matches(text).count() >= times)
            });
        };
        let heard = Eavesdropper::listen().during(|| {
            let gateways = [start(folder, "b"), start(folder, "a")];
            let traffic = Traffic::start();
            for _ in 0..3 {
                guard_both(folder);
                linger();
            }
            both("for v in 4 6; do ip -$v rule flush; ip -$v rule add priority 32766 lookup main; done");
            logged("incomplete", 1);
            linger();
            for gateway in gateways {
                kill(gateway);
            }
            linger();
            drop(traffic);

            guard_both(folder);
            let gateways = [start(folder, "b"), start(folder, "a")];
            both("nft flush ruleset");
            logged("incomplete", 1);
            let _traffic = Traffic::start();
            linger();
            guard_both(folder);
            logged("guard is in place", 1);
            carries_tcp();
            for gateway in gateways {
                kill(gateway);
            }
            linger();
            both("nft flush ruleset");
            linger();
        });
        // Without the firewall, a gateway that is down says so when a sealed datagram arrives.
        let about_users =
            |line: &&String| !line.starts_with("ICMP 3 from 192.0.2.") || !line.contains("to 192.0.2.");
        assert!(heard.in_clear.iter().filter(about_users).count() == 0 && heard.sealed > 1000, "{heard:#?}");
    });
}

#[test]
fn a_guard_is_applied_twice_upgraded_and_removed_and_refuses_a_wrong_interface() {
    isolated("a_guard_is_applied_twice_upgraded_and_removed_and_refuses_a_wrong_interface", || {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        hosts::build();
        configure(folder, "deploy");
        let state = || shell("ip -d -4 rule; ip -d -6 rule; nft list ruleset");
        for (host, file, option) in [("a", "client.toml", "--users lan0"), ("b", "server.toml", "--web out0")]
        {
            on(host, || {
                let guard = format!("tunnel guard {file}");
                let bare = state();
                assert!(failure(folder, &format!("{guard} --check"), 1).contains("no guard"));
                if host == "a" {
                    shell(&unit_script(folder, "tests/released/wfeval-guard.service"));
                }
                stdout(folder, &format!("{guard} {option}"));
                let guarded = state();
                let ours =
                    guarded.lines().filter(|line| line.contains("blackhole") || line.contains("4740:"));
                assert!(ours.clone().count() >= 4 && ours.clone().all(|rule| rule.contains("proto kernel")));
                stdout(folder, &format!("{guard} {option}"));
                assert!(failure(folder, &format!("{guard} {option}x"), 1).contains("does not exist"));
                assert!(failure(folder, &format!("{guard} {option}*"), 1).contains("only letters"));
                assert!(failure(folder, &guard, 1).contains("name the"));
                assert_eq!(state(), guarded);
                stdout(folder, &format!("{guard} --check"));
                for _ in 0..2 {
                    stdout(folder, &format!("{guard} --remove"));
                    assert_eq!(state(), bare);
                }
            });
        }
    });
}

#[test]
fn a_unit_that_fails_or_a_network_that_it_does_not_name_forwards_nothing() {
    isolated("a_unit_that_fails_or_a_network_that_it_does_not_name_forwards_nothing", || {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        hosts::build();
        configure(folder, "deploy");
        shell("ip -n b route add 10.48.0.0/24 via 192.0.2.1; ip -n a link add lan1 type bridge");
        let reaches = |address: &str| {
            shell(&format!("ip netns exec user ping -n -c 1 -W 1 {address} >/dev/null && echo yes || true"))
                == "yes\n"
        };
        let guard =
            |options: &str| on("a", || stdout(folder, &format!("tunnel guard client.toml {options}")));
        assert!(reaches("192.0.2.2"));
        let misspelt = unit_script(folder, "deploy/wfeval-guard.service").replace("lan0", "lna0");
        assert!(on("a", || shell(&format!("{misspelt} || echo failed"))).contains("failed"));
        assert!(!reaches("192.0.2.2"));
        guard("--users lan1");
        assert!(!reaches("192.0.2.2"));
        guard("--users lan1 --bypass lan0");
        assert!(reaches("192.0.2.2"));

        let resolver = on("a", || std::net::UdpSocket::bind("10.48.0.1:53").unwrap());
        resolver.set_read_timeout(Some(Duration::from_secs(1))).unwrap();
        for (options, asked) in [("--users lan0", false), ("--users lan0 --local-dns", true)] {
            guard(options);
            on("user", || {
                std::net::UdpSocket::bind("0.0.0.0:0").unwrap().send_to(b"?", "10.48.0.1:53").unwrap()
            });
            assert_eq!(resolver.recv(&mut [0; 8]).is_ok(), asked);
            assert!(reaches("10.48.0.1"));
        }
    });
}
