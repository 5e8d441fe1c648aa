//! Two gateways, set up from the files that users get. Their hosts are the namespaces `a` and `b`.

use std::fs;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Stdio};
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::Value;

use super::network::{eventually, on, shell, signal};
use super::{command, project, stdout};

/// Writes keys, and the example configurations in `examples` with short traces.
pub(crate) fn configure(folder: &Path, examples: &str) {
    for (name, key) in [("client.toml", "a"), ("server.toml", "b")] {
        let example = fs::read_to_string(project().join(examples).join(name)).unwrap();
        let short =
            example.replace("9615", "500").replace("1682", "200").replace("= 1024", "= 32\nzeta = 0.02");
        fs::write(folder.join(name), short).unwrap();
        stdout(folder, &format!("tunnel keygen {key}"));
    }
}

/// Gives both gateways' files this `[defence]`.
pub(crate) fn set_defence(folder: &Path, defence: &str) {
    for path in ["client.toml", "server.toml"].map(|name| folder.join(name)) {
        let text = fs::read_to_string(&path).unwrap();
        fs::write(path, format!("{}[defence]\n{defence}", text.split("[shaping]").next().unwrap())).unwrap();
    }
}

/// The commands that start a systemd unit, as a shell script.
pub(crate) fn unit_script(folder: &Path, unit: &str) -> String {
    let unit = fs::read_to_string(project().join(unit)).unwrap();
    let keys = ["Environment=", "ExecStartPre=", "ExecStart="];
    let lines: Vec<&str> =
        unit.lines().filter_map(|line| keys.iter().find_map(|key| line.strip_prefix(key))).collect();
    let script = lines.join("\n").replace("/usr/local/bin/wfeval", env!("CARGO_BIN_EXE_wfeval"));
    script.replace("/etc/wfeval", folder.to_str().unwrap())
}

pub(crate) fn start_unit(folder: &Path, host: &str, unit: &str) {
    on(host, || shell(&unit_script(folder, unit)));
}

/// Starts `tunnel up` and waits for its routes. Its messages go to `HOST.log`.
pub(crate) fn start(folder: &Path, host: &str) -> Child {
    let config = if host == "a" { "client.toml" } else { "server.toml" };
    let log = fs::File::create(folder.join(host).with_extension("log")).unwrap();
    let mut up = command(folder, &format!("tunnel up {config} --json"));
    let gateway = on(host, || up.stdout(Stdio::piped()).stderr(log).spawn().unwrap());
    eventually("the tunnel", || self::log(folder, host).contains("is up"));
    gateway
}

pub(crate) fn log(folder: &Path, host: &str) -> String {
    fs::read_to_string(folder.join(host).with_extension("log")).unwrap()
}

pub(crate) fn kill(mut gateway: Child) {
    gateway.kill().and_then(|()| gateway.wait()).unwrap();
}

/// Its last status. Nothing that it printed may hold a key.
pub(crate) fn stop(folder: &Path, host: &str, gateway: Child) -> Value {
    signal(&gateway, Signal::SIGTERM);
    let output = gateway.wait_with_output().unwrap();
    let log = log(folder, host);
    assert!(output.status.success() && log.contains("connected"), "{log}");
    for key in ["a.key", "b.key"].map(|name| fs::read_to_string(folder.join(name)).unwrap()) {
        assert!(!log.contains(key.split_whitespace().last().unwrap()));
    }
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Sends `bytes` there and back. Both ends' MTU is 1500, so this needs path MTU discovery to work.
pub(crate) fn echo(user: &str, host: &str, server: &str, bytes: u32) {
    let patience = Some(Duration::from_secs(100));
    let listener = on(host, || TcpListener::bind((server, 0)).unwrap());
    let sent: Vec<u8> = (0..bytes).map(|index| (index % 251) as u8).collect();
    let mut client = on(user, || TcpStream::connect(listener.local_addr().unwrap()).unwrap());
    client.set_read_timeout(patience).unwrap();
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut stream = listener.accept().unwrap().0;
            let mut received = vec![0; sent.len()];
            stream.set_read_timeout(patience).unwrap();
            stream.read_exact(&mut received).and_then(|()| stream.write_all(&received)).unwrap();
        });
        let mut back = Vec::new();
        client.write_all(&sent).and_then(|()| client.read_to_end(&mut back)).unwrap();
        assert!(back == sent);
    });
}
