use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nix::sched::{CloneFlags, setns, unshare};

use crate::Error;
use crate::error::During;

/// A network namespace with no name. It lasts as long as this handle or anything made in it.
#[derive(Debug)]
pub(crate) struct Namespace {
    handle: File,
    ip: PathBuf,
}

impl Namespace {
    /// An empty network that forwards IPv4, with only its loopback device up. `ip` is that program.
    pub(crate) fn new(ip: &Path) -> Result<Self, Error> {
        let handle = on_own_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).during("make a network namespace")?;
            fs::write("/proc/sys/net/ipv4/ip_forward", "1").during("turn on forwarding in the lab")?;
            // The paper's TCP, whatever the host prefers. A host may forbid it; servers then ask again.
            let _ = fs::write("/proc/sys/net/ipv4/tcp_congestion_control", "cubic");
            // Absent on a kernel without IPv6, which is as quiet.
            let _ = fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
            File::open("/proc/thread-self/ns/net").during("open a network namespace")
        })?;
        let namespace = Self { handle, ip: ip.into() };
        namespace.configure("link set lo up")?;
        Ok(namespace)
    }

    /// Runs `work` inside. Sockets, devices, threads and processes that it makes stay there.
    pub(crate) fn run<T: Send>(&self, work: impl FnOnce() -> Result<T, Error> + Send) -> Result<T, Error> {
        on_own_thread(|| {
            setns(&self.handle, CloneFlags::CLONE_NEWNET).during("enter a network namespace")?;
            work()
        })
    }

    /// Runs `ip` commands, one a line, inside.
    pub(crate) fn configure(&self, commands: &str) -> Result<(), Error> {
        self.run(|| {
            let mut ip = Command::new(&self.ip);
            ip.args(["-batch", "-"]).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
            let mut child = ip.spawn().during("run `ip`")?;
            writeln!(child.stdin.take().expect("piped"), "{commands}").during("talk to `ip`")?;
            let output = child.wait_with_output().during("run `ip`")?;
            let complaint = String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ");
            if output.status.success() { Ok(()) } else { Err(complaint).during("set up the lab's network") }
        })
    }

    /// A handle for a program that gives up the right to open [`path`](Self::path).
    pub(super) fn handle(&self) -> Result<File, Error> {
        self.handle.try_clone().during("pass on a network namespace")
    }

    /// What other programs can open it by.
    pub(super) fn path(&self) -> String {
        format!("/proc/{}/fd/{}", std::process::id(), self.handle.as_raw_fd())
    }

    /// Joins this network to `other` with a virtual cable whose ends are both called `device`.
    pub(crate) fn connect(&self, other: &Self, device: &str, mtu: u16) -> Result<(), Error> {
        let far = other.path();
        self.configure(&format!(
            "link add {device} mtu {mtu} type veth peer name {device} mtu {mtu} netns {far}"
        ))
    }

    /// The same, but it carries only IP packets, and each as an Ethernet would: never merged with the next.
    pub(super) fn connect_like_a_wire(&self, other: &Self, device: &str) -> Result<(), Error> {
        // Without ARP a device sends to its own address, so both need the same.
        let end = format!("name {device} address 02:00:00:00:00:01 arp off gso_max_segs 1");
        self.configure(&format!("link add {end} type veth peer {end} netns {}", other.path()))
    }

    pub(super) fn has_device(&self, device: &str) -> Result<bool, Error> {
        self.run(|| Ok(nix::net::if_::if_nametoindex(device).is_ok()))
    }

    /// Whether a socket waits on the `port`, by TCP or UDP. Connecting would show in the traffic.
    pub(crate) fn is_listening(&self, port: u16) -> Result<bool, Error> {
        const TCP_LISTEN: &str = "0A";
        let ending = format!(":{port:04X}");
        self.run(|| {
            for table in ["tcp", "tcp6", "udp", "udp6"] {
                let sockets =
                    fs::read_to_string(format!("/proc/thread-self/net/{table}")).unwrap_or_default();
                for socket in sockets.lines() {
                    let fields: Vec<&str> = socket.split_whitespace().collect();
                    if let [_, local, _, state, ..] = fields[..]
                        && local.ends_with(&ending)
                        && (table.starts_with("udp") || state == TCP_LISTEN)
                    {
                        return Ok(true);
                    }
                }
            }
            Ok(false)
        })
    }
}

/// Namespaces belong to threads, so a short-lived thread leaves the caller where it was.
pub(crate) fn on_own_thread<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    crate::returned(std::thread::scope(|scope| scope.spawn(work).join()))
}
