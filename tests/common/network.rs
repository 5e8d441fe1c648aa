//! Hosts for a test, in network namespaces that only the test can see.

use std::fs::File;
use std::process::{Child, Command};

use nix::sched::{CloneFlags, setns};

const INSIDE: &str = "WFEVAL_TEST_ISOLATED";

/// Runs `test` again as a process with no network, its own `/run` and its own processes, and `body` there.
pub(crate) fn isolated(test: &str, body: impl FnOnce()) {
    if std::env::var_os(INSIDE).is_some() {
        shell("mount -t tmpfs none /run; ip link set lo up");
        return body();
    }
    let mut command = Command::new("unshare");
    command.args((!nix::unistd::geteuid().is_root()).then_some("--map-root-user"));
    command
        .args(["--net", "--mount", "--pid", "--kill-child", "--mount-proc"])
        .arg(std::env::current_exe().unwrap());
    let output = command
        .args(["--exact", test, "--nocapture", "--include-ignored"])
        .env(INSIDE, "1")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success() && printed.contains(" 1 passed"), "{printed}");
}

/// The output of a script that must succeed.
pub(crate) fn shell(script: &str) -> String {
    let path = format!("{}:/usr/sbin:/sbin", std::env::var("PATH").unwrap());
    let output = Command::new("sh").args(["-ec", script]).env("PATH", path).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into()
}

/// Runs `work` on `host`, made by `ip netns add`. Its sockets and processes stay there.
pub(crate) fn on<T: Send>(host: &str, work: impl FnOnce() -> T + Send) -> T {
    let enter = || {
        setns(File::open(format!("/run/netns/{host}")).unwrap(), CloneFlags::CLONE_NEWNET).unwrap();
        work()
    };
    std::thread::scope(|scope| scope.spawn(enter).join().unwrap())
}

pub(crate) fn signal(child: &Child, signal: nix::sys::signal::Signal) {
    nix::sys::signal::kill(nix::unistd::Pid::from_raw(child.id() as i32), signal).unwrap();
}

/// Polls until `condition` holds, for at most two minutes.
pub(crate) fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let began = std::time::Instant::now();
    while !condition() {
        assert!(began.elapsed().as_secs() < 120, "never happened: {what}");
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
}
