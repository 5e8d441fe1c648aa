//! `wfeval tunnel`: two gateways as they are deployed, and the experiments.

mod common;

use common::{failure, json, number, project};

#[test]
fn simulate_prints_the_promised_fields_and_the_printed_rule_wastes_more() {
    let dummies = |options: &str| {
        let result = json(project(), &format!("tunnel simulate --rate 2800 --seconds 300 {options}"));
        assert!(number(&result["mean_delay_ms"]) <= 275.0);
        number(&result["dummy_fraction"])
    };
    assert!(dummies("--gamma 1024") < 0.2 && dummies("--rule printed") > 0.3);
    for options in [
        "--rate -1",
        "--seconds nan",
        "--gamma 1e9",
        "--grid 4 --scheduler on-off",
        "--rate 1e6 --seconds 86400",
    ] {
        failure(project(), &format!("tunnel simulate {options}"), 2);
    }
}

#[cfg(feature = "live")]
mod live {
    use std::fs;
    use std::net::UdpSocket;
    use std::time::Duration;

    use serde_json::Value;

    use crate::common::gateways::{configure, echo, kill, log, set_defence, start, start_unit, stop};
    use crate::common::network::{isolated, on, shell};
    use crate::common::{failure, json, number};

    /// Two users ─ gateway A ─ gateway B, which is also the web's server. A has a default route that leaks.
    const NETWORK: &str = "
        for host in one two a b; do ip netns add $host; ip -n $host link set lo up; done
        ip -n a link add lan0 type bridge; ip -n a link set lan0 up
        ip -n a address add 10.48.0.1/24 dev lan0; ip -n a address add fd48::1/64 dev lan0 nodad
        n=2; for user in one two; do
            ip -n a link add name to-$user type veth peer name eth0 netns $user
            ip -n a link set to-$user master lan0 up; ip -n $user link set eth0 up
            ip -n $user address add 10.48.0.$n/24 dev eth0; ip -n $user address add fd48::$n/64 dev eth0 nodad
            ip -n $user route add default via 10.48.0.1; ip -n $user route add default via fd48::1; n=3
        done
        ip -n a link add wan type veth peer name wan netns b
        ip -n a address add 192.0.2.1/24 dev wan; ip -n b address add 192.0.2.2/24 dev wan
        ip -n a link set wan up; ip -n b link set wan up; ip -n a route add default via 192.0.2.2
        ip -n b address add 10.49.0.1/32 dev lo; ip -n b address add fd49::1/128 dev lo
        ip netns exec a sh -c 'echo 1 >/proc/sys/net/ipv4/ip_forward; echo 1 >/proc/sys/net/ipv6/conf/all/forwarding'";

    #[test]
    fn two_gateways_carry_two_users_over_ipv4_and_ipv6_and_leak_nothing_when_down() {
        isolated("live::two_gateways_carry_two_users_over_ipv4_and_ipv6_and_leak_nothing_when_down", || {
            let folder = tempfile::tempdir().unwrap();
            let folder = folder.path();
            configure(folder, "deploy");
            shell(NETWORK);
            start_unit(folder, "a", "deploy/wfeval-guard.service");
            let b = start(folder, "b");
            let a = start(folder, "a");
            std::thread::scope(|scope| {
                for (user, server) in
                    [("one", "10.49.0.1"), ("two", "10.49.0.1"), ("one", "fd49::1"), ("two", "fd49::1")]
                {
                    scope.spawn(move || echo(user, "b", server, 300_000));
                }
            });
            kill(b);
            let b = start(folder, "b");
            echo("one", "b", "10.49.0.1", 300_000);

            for status in [stop(folder, "a", a), stop(folder, "b", b)] {
                assert_eq!(
                    number(&status["totals"]["sent"]),
                    200.0 * number(&status["totals"]["traces"]),
                    "no trace is cut"
                );
            }
            assert!(!shell("ip -n a link; ip -n a route show table all").contains("seculink0"));
            let outside = on("b", || UdpSocket::bind("192.0.2.2:9").unwrap());
            shell("ip -n b route add 10.48.0.0/24 via 192.0.2.1");
            on("one", || UdpSocket::bind("0.0.0.0:0").unwrap().send_to(b"in clear", "192.0.2.2:9").unwrap());
            outside.set_read_timeout(Some(Duration::from_millis(500))).unwrap();
            assert!(outside.recv(&mut [0; 16]).is_err());

            let looped = fs::read_to_string(folder.join("client.toml")).unwrap().replace("table = 4740", "");
            fs::write(folder.join("loop.toml"), looped.replace("0.0.0.0/0", "192.0.2.2/32")).unwrap();
            assert!(on("a", || failure(folder, "tunnel up loop.toml", 1)).contains("through itself"));
        });
    }

    #[test]
    fn gateways_run_the_defence_that_their_files_name_and_finish_its_load() {
        isolated("live::gateways_run_the_defence_that_their_files_name_and_finish_its_load", || {
            let folder = tempfile::tempdir().unwrap();
            let folder = folder.path();
            configure(folder, "deploy");
            set_defence(
                folder,
                "name = 'tamaraw'\ninterval_up = 0.002\ninterval_down = 0.002\nmultiple = 333\nidle = 0.3",
            );
            shell(NETWORK);
            start_unit(folder, "a", "deploy/wfeval-guard.service");
            let b = start(folder, "b");
            let a = start(folder, "a");
            echo("one", "b", "10.49.0.1", 300_000);
            for status in [stop(folder, "a", a), stop(folder, "b", b)] {
                let sent = number(&status["totals"]["sent"]);
                assert!(sent > 0.0 && sent % 333.0 == 0.0, "{status}");
            }
            let said = log(folder, "a") + &log(folder, "b");
            assert!(!said.contains("traces") && !said.contains("0.0.0.0:0"), "{said}");
            assert!(said.contains("listening on 0.0.0.0:4740"), "{said}");
        });
    }

    #[test]
    fn measure_runs_kernel_tcp_and_udp_and_resumes() {
        let folder = tempfile::tempdir().unwrap();
        let line = "tunnel measure --quick --out out --trace-slots 500 --trace-packets 200 --zeta 0.02 --only download,udp-rate,timing";
        let live = |result: Value| -> Vec<Value> {
            result["runs"]
                .as_array()
                .unwrap()
                .iter()
                .filter(|run| run["measurement"]["live"] == true)
                .cloned()
                .collect()
        };
        let runs = live(json(folder.path(), line));
        assert_eq!((runs.len(), number(&runs[0]["measurement"]["bytes"])), (4, 20_480_000.0));
        let datagrams = number(&runs[1]["measurement"]["totals"][1]["real"]);
        assert!((datagrams - 1200.0).abs() <= 1.0, "1,000 packets a second for 1.2 s, not {datagrams}");
        let leak =
            runs.iter().map(|run| &run["measurement"]["timing_leak"]).find(|leak| !leak.is_null()).unwrap();
        let tested = number(&leak["tested"]);
        // Five standard errors of guessing. So short a run finds only a gross leak, such as data sent first.
        let limit = 0.5 + 2.5 / tested.sqrt();
        assert!(tested >= 150.0 && number(&leak["right"]) / tested < limit, "{leak}");
        assert_eq!(live(json(folder.path(), line)).len(), 4);
        let report = fs::read_to_string(folder.path().join("out/report.html")).unwrap();
        assert!(
            ["Live, a long download", "Convergence", "quick ones", "simulated, printed rule"]
                .iter()
                .all(|part| report.contains(part))
        );
    }
}
