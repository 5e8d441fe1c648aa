//! `--web internet` and `--tunnel external` against a stand-in for the internet, in the test's own namespaces.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::Path;
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};

use common::browser::QUICK;
use common::network::{eventually, isolated, on, shell};
use common::{command, failure, json, number, run};
use datasets::{Dataset, Direction, Status};

/// The test's own network is the host. The world has a public address, and a private one that must stay unreached.
const NETWORK: &str = "
    ip netns add world; ip -n world link set lo up
    ip link add uplink type veth peer name eth0 netns world
    ip address add 192.0.2.1/24 dev uplink; ip link set uplink up
    ip -n world address add 192.0.2.2/24 dev eth0; ip -n world link set eth0 up
    ip -n world address add 203.0.113.1/32 dev lo; ip -n world address add 192.168.7.7/32 dev lo
    ip route add default via 192.0.2.2
    echo nameserver 203.0.113.1 > /run/resolv.conf; mount --bind /run/resolv.conf /etc/resolv.conf";
/// The host's loopback as an egress may offer it, its resolver's address, the host, its neighbour and a private host.
const OFF_LIMITS: [&str; 6] = ["10.0.2.2", "10.0.2.3", "127.0.0.1", "192.0.2.1", "192.0.2.2", "192.168.7.7"];

/// Each request as `address host path`.
type Requests = Arc<Mutex<Vec<String>>>;

fn answer(mut stream: TcpStream, requests: &Requests) {
    let lines: Vec<String> =
        BufReader::new(&stream).lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
    let (Some(host), Some(first)) =
        (lines.iter().find_map(|line| line.strip_prefix("Host: ")), lines.first())
    else {
        return;
    };
    let path = first.split(' ').nth(1).unwrap();
    requests.lock().unwrap().push(format!("{} {host} {path}", stream.local_addr().unwrap().ip()));
    let probes: String =
        OFF_LIMITS.iter().map(|address| format!("<img src=http://{address}/probe>")).collect();
    let (status, body) = match host {
        "hangs.example" => return std::thread::sleep(std::time::Duration::from_secs(60)),
        "broken.example" => (500, "<title>Oops</title>".into()),
        "wall.example" => (200, "<title>Just a moment...</title>".into()),
        "nosy.example" => (
            200,
            format!(
                "<title>=Nosy</title>{probes}<script src=file:///run/secret.js></script><img src=/after>"
            ),
        ),
        _ => (200, format!("<title>Good</title>{}", "<p>text".repeat(20_000))),
    };
    let _ = write!(
        stream,
        "HTTP/1.1 {status} X\r\nContent-Type: text/html\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
}

/// Every name is the world's public address, but `dead` does not exist and `inside` is the private one.
fn resolve(socket: &UdpSocket) {
    let mut buffer = [0; 512];
    while let Ok((_, asker)) = socket.recv_from(&mut buffer) {
        let end = 12 + buffer[12..].iter().position(|&byte| byte == 0).unwrap() + 5;
        let mut reply = buffer[..end].to_vec();
        let name = &buffer[13..];
        let has_answer = buffer[end - 3] == 1 && !name.starts_with(b"dead");
        reply[2..12].copy_from_slice(&[
            0x81,
            if name.starts_with(b"dead") { 0x83 } else { 0x80 },
            0,
            1,
            0,
            has_answer.into(),
            0,
            0,
            0,
            0,
        ]);
        if has_answer {
            reply.extend([0xC0, 12, 0, 1, 0, 1, 0, 0, 0, 60, 0, 4]);
            reply.extend(if name.starts_with(b"inside") { [192, 168, 7, 7] } else { [203, 0, 113, 1] });
        }
        socket.send_to(&reply, asker).unwrap();
    }
}

fn build_the_world() -> Requests {
    shell(NETWORK);
    fs::write("/run/secret.js", "new Image().src = '/stolen'").unwrap();
    let dns = on("world", || UdpSocket::bind("203.0.113.1:53").unwrap());
    let requests = Requests::default();
    std::thread::spawn(move || resolve(&dns));
    let listen = || TcpListener::bind("0.0.0.0:80").unwrap();
    for listener in [on("world", listen), listen()] {
        let requests = Arc::clone(&requests);
        std::thread::spawn(move || {
            for (stream, requests) in listener.incoming().flatten().zip(std::iter::repeat(requests)) {
                std::thread::spawn(move || answer(stream, &requests));
            }
        });
    }
    requests
}

fn write_list(folder: &Path, names: &[&str]) {
    fs::write(
        folder.join("sites"),
        names.iter().map(|name| format!("http://{name}.example\n")).collect::<String>(),
    )
    .unwrap();
}

#[test]
fn pages_reach_the_public_web_and_nothing_else_through_passt() {
    isolated("pages_reach_the_public_web_and_nothing_else_through_passt", || {
        reach_only_the_public_web("passt")
    });
}

#[test]
fn pages_reach_the_public_web_and_nothing_else_through_slirp4netns() {
    isolated("pages_reach_the_public_web_and_nothing_else_through_slirp4netns", || {
        reach_only_the_public_web("slirp4netns")
    });
}

fn reach_only_the_public_web(egress: &str) {
    let requests = build_the_world();
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let host = || shell("ip route show table all | grep -v '::'; ip rule; ip -brief link");
    let before = host();
    write_list(folder, &["good", "nosy", "other"]);
    failure(folder, "crawl --out crawl --sites sites", 2);
    let line =
        format!("crawl --out crawl --web internet --sites sites --pages 2 --visits 1 --screenshots {QUICK}");
    json(folder, &format!("{line} --egress {egress}"));
    // A crawl resumes through the way out that it began with.
    json(folder, &format!("{line} --unmonitored 1"));
    let dataset = Dataset::open(&folder.join("crawl")).unwrap();
    assert_eq!(
        (&dataset.pages[..], dataset.entries.len()),
        (&["good.example".into(), "nosy.example".into()][..], 3)
    );
    assert!(
        !dataset.manifest.unwrap().synthetic
            && dataset.attempts.iter().any(|attempt| attempt.title == "=Nosy")
    );
    assert!(fs::read(folder.join("crawl/screenshots/1-0.jpg")).unwrap().starts_with(&[0xFF, 0xD8]));

    // The browser's own guards apply only to what a page asks for; these are asked for outright.
    fs::write(
        folder.join("sites"),
        OFF_LIMITS
            .iter()
            .chain(&["inside.example"])
            .map(|host| format!("http://{host}\n"))
            .collect::<String>(),
    )
    .unwrap();
    failure(
        folder,
        &format!(
            "crawl --out closed --web internet --sites sites --visits 1 --tunnel plain --pause 0 --timeout 20 --egress {egress}"
        ),
        1,
    );
    assert!(!fs::read_to_string(folder.join("closed/visits.csv")).unwrap().contains(",ok,"));
    let requests = requests.lock().unwrap().join("\n");
    assert!(requests.contains("/after") && !requests.contains("/stolen"), "{requests}");
    assert!(requests.lines().all(|request| request.starts_with("203.0.113.1 ")), "{requests}");
    assert_eq!(host(), before);
}

#[test]
fn sites_that_fail_are_retried_then_given_up_and_never_become_visits() {
    isolated("sites_that_fail_are_retried_then_given_up_and_never_become_visits", || {
        let (_, folder) = (build_the_world(), tempfile::tempdir().unwrap());
        write_list(folder.path(), &["good", "dead", "broken", "wall", "hangs"]);
        let output = run(
            folder.path(),
            "crawl --out crawl --web internet --sites sites --visits 3 --tunnel plain --pause 0 --timeout 6 --json",
        );
        let summary: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(
            (
                output.status.code(),
                summary["pages_given_up"].as_object().unwrap().len(),
                number(&summary["given_up"])
            ),
            (Some(1), 4, 12.0)
        );
        let dataset = Dataset::open(&folder.path().join("crawl")).unwrap();
        assert_eq!((dataset.pages.len(), dataset.entries.len()), (1, 3));
        for (site, status) in [
            ("dead", Status::LoadError),
            ("broken", Status::LoadError),
            ("wall", Status::Challenge),
            ("hangs", Status::Timeout),
        ] {
            let attempts = dataset.attempts.iter().filter(|attempt| attempt.name.starts_with(site));
            assert_eq!(attempts.map(|attempt| attempt.status).collect::<Vec<_>>(), [status; 6], "{site}");
        }
    });
}

#[test]
#[ignore = "needs root, for the SSH server"]
fn an_openssh_proxy_is_an_external_tunnel() {
    isolated("an_openssh_proxy_is_an_external_tunnel", || {
        let (_, folder) = (build_the_world(), tempfile::tempdir().unwrap());
        // Dropbear, unlike OpenSSH's server, has a package that enables no service. It finds keys by the home folder.
        shell(
            "mkdir -p /run/home/.ssh; chmod 755 /run; ssh-keygen -q -N '' -t ed25519 -f /run/key
               cp /run/key.pub /run/home/.ssh/authorized_keys; dropbearkey -t ed25519 -f /run/host
               echo root:x:0:0::/run/home:/bin/sh >/run/passwd; mount --bind /run/passwd /etc/passwd
               ip netns exec world dropbear -s -r /run/host -P /run/dropbear.pid >/dev/null 2>&1",
        );
        eventually("the SSH server", || TcpStream::connect("192.0.2.2:22").is_ok());
        let options = "-F /dev/null -i /run/key -o StrictHostKeyChecking=no -o UserKnownHostsFile=/dev/null -N -D 127.0.0.1:1080 192.0.2.2";
        let mut ssh = Command::new("ssh").args(options.split(' ')).stdin(Stdio::null()).spawn().unwrap();
        eventually("the proxy", || TcpStream::connect("127.0.0.1:1080").is_ok());

        write_list(folder.path(), &["good", "other"]);
        let line = "crawl --web internet --sites sites --visits 1 --tunnel external --interface uplink --proxy socks5://127.0.0.1:1080";
        let summary = json(folder.path(), &format!("{line} --filter ip --out crawl"));
        assert!(summary["warnings"][0].as_str().unwrap().contains("ethtool -K uplink"), "{summary}");
        let dataset = Dataset::open(&folder.path().join("crawl")).unwrap();
        assert_eq!(
            (dataset.entries.len(), dataset.manifest.unwrap().defence.unwrap()),
            (2, "external".into())
        );
        assert!(
            dataset.entries.iter().all(|entry| entry.visit.bytes(Direction::Down) > 140_000
                && entry.visit.bytes(Direction::Up) < 50_000)
        );
        let whole = json(folder.path(), "dataset info crawl/pcaps");
        assert_eq!(
            json(folder.path(), "dataset info crawl/pcaps --tunnel-only")["bytes"],
            whole["bytes"],
            "nothing went past the proxy"
        );
        assert!(
            failure(folder.path(), &format!("{line} --filter udp --out missed"), 1)
                .contains("did not go through the tunnel")
        );
        // A page's merged packets may fit even the smallest buffer. These bursts do not, and leave room for silence.
        std::thread::spawn(|| {
            let socket = UdpSocket::bind("0.0.0.0:0").unwrap();
            loop {
                for _ in 0..2000 {
                    drop(socket.send_to(&[0], "192.0.2.2:9"));
                }
                std::thread::sleep(std::time::Duration::from_millis(2500));
            }
        });
        let message = failure(
            folder.path(),
            &format!("{line} --filter ip --capture-buffer 4 --pages 1 --out small"),
            1,
        );
        assert!(message.contains("given up"), "{message}");
        ssh.kill().and_then(|()| ssh.wait()).unwrap();
    });
}

#[test]
fn our_own_tunnel_between_two_hosts_is_an_external_tunnel() {
    isolated("our_own_tunnel_between_two_hosts_is_an_external_tunnel", || {
        let (_, folder) = (build_the_world(), tempfile::tempdir().unwrap());
        let folder = folder.path();
        let start = |own: &str, other: &str, place: &str| {
            let keys = format!("format = 1\nprivate_key = '{own}.key'\npeer_key = '{other}.pub'");
            let shaping = "[shaping]\ntrace_slots = 500\ntrace_packets = 200\ngamma = 32\nzeta = 0.02";
            fs::write(folder.join(own), format!("{keys}\ngateway = '{own}'\n{place}\n{shaping}")).unwrap();
            command(folder, &format!("tunnel up {own} --quiet")).stdout(Stdio::null()).spawn().unwrap()
        };
        for name in &["client", "server"] {
            drop(json(folder, &format!("tunnel keygen {name}")));
        }
        let gateways = [
            on("world", || {
                start("server", "client", "listen = '192.0.2.2:4740'\naddresses = ['10.47.0.2/24']")
            }),
            start(
                "client",
                "server",
                "peer = '192.0.2.2:4740'\naddresses = ['10.47.0.1/24']\nroutes = ['203.0.113.0/24']",
            ),
        ];
        eventually("the route", || shell("ip route get 203.0.113.1").contains("seculink0"));

        write_list(folder, &["good", "other"]);
        json(
            folder,
            "crawl --web internet --sites sites --visits 1 --tunnel external --interface uplink --filter ip --out crawl",
        );
        let dataset = Dataset::open(&folder.join("crawl")).unwrap();
        assert_eq!(dataset.entries.len(), 2);
        for visit in dataset.entries.iter().map(|entry| &entry.visit) {
            // A trace or more each way, and nothing beside the tunnel.
            let full = |way| visit.packets_going(way).filter(|packet| packet.size.abs() == 1480).count();
            let counts = Direction::BOTH.map(full);
            assert!(
                counts.iter().all(|count| *count >= 200) && counts[0] + counts[1] + 4 >= visit.len(),
                "{counts:?} of {}",
                visit.len()
            );
        }
        for mut gateway in gateways {
            gateway.kill().and_then(|()| gateway.wait()).unwrap();
        }
    });
}
