//! Gateway B's way out to the real web, which needs no privilege and changes nothing on the host.

use std::io::Read;
use std::net::Ipv4Addr;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;

use super::{CLIENT_ADDRESS, Namespace, find_program};
use crate::Error;
use crate::error::During;

const DEVICE: &str = "wan";
/// Queries to this address are passed on to the host's own resolver.
pub(crate) const RESOLVER: Ipv4Addr = Ipv4Addr::new(10, 0, 2, 3);
const START_LIMIT: Duration = Duration::from_secs(30);
/// All that is not the public internet: private, shared, loopback, link-local, benchmarking and multicast ranges.
const FORBIDDEN: [&str; 10] = [
    "0.0.0.0/8",
    "10.0.0.0/8",
    "100.64.0.0/10",
    "127.0.0.0/8",
    "169.254.0.0/16",
    "172.16.0.0/12",
    "192.0.0.0/24",
    "192.168.0.0/16",
    "198.18.0.0/15",
    "224.0.0.0/3",
];

/// What carries the lab's packets to the real web. Both end its TCP connections, and make the host's own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Egress {
    /// passt's `pasta`, whose TCP scales its window.
    Passt,
    /// slirp4netns, whose TCP carries at most 64 kB a round trip.
    Slirp4netns,
}

/// An egress that is installed.
#[derive(Clone, Debug)]
pub(crate) struct Program {
    pub(crate) egress: Egress,
    path: PathBuf,
}

/// A running egress. It ends when this is dropped, or with this process.
pub(super) struct Way(Child);

impl Egress {
    /// Its package's name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Passt => "passt",
            Self::Slirp4netns => "slirp4netns",
        }
    }
}

/// The egress that is `wanted`, or else the best that is installed.
pub(crate) fn find(wanted: Option<Egress>) -> Result<Program, Error> {
    let known = [(Egress::Passt, "pasta"), (Egress::Slirp4netns, "slirp4netns")];
    let mut allowed = known.into_iter().filter(|(egress, _)| wanted.is_none_or(|wanted| wanted == *egress));
    allowed.find_map(|(egress, name)| Some(Program { egress, path: find_program(&[name])? })).ok_or_else(
        || {
            let name = wanted.unwrap_or(Egress::Passt).name();
            Error::missing(
                format_args!("--web internet needs {name}"),
                format_args!("Run `sudo apt install {name}`"),
            )
        },
    )
}

impl Program {
    /// Must be called from a thread in the host's network that outlives the result.
    pub(super) fn open(&self, gateway: &Namespace) -> Result<Way, Error> {
        let way = match self.egress {
            Egress::Passt => self.start_passt(gateway),
            Egress::Slirp4netns => self.start_slirp4netns(gateway),
        }?;
        let closed = FORBIDDEN.into_iter().map(String::from).chain(host_networks()?);
        let closed: String =
            closed.map(|network| format!("route replace prohibit {network} table 2\n")).collect();
        // The rules apply to what is forwarded from the tunnel: DNS first, then the closed networks.
        gateway.configure(&format!(
            "address add 10.0.2.100/24 dev {DEVICE}\nlink set {DEVICE} mtu 1500 up\n\
             route add default via 10.0.2.2\n{closed}\
             rule add priority 1 to {RESOLVER} ipproto 17 dport 53 lookup main\n\
             rule add priority 2 to {RESOLVER} ipproto 6 dport 53 lookup main\n\
             rule add priority 3 from 10.1.0.0/24 lookup 2"
        ))?;
        // slirp4netns asks by ARP for the client, which is behind the tunnel.
        gateway.run(|| {
            let set = |setting: &str, value| std::fs::write(format!("/proc/sys/net/ipv4/{setting}"), value);
            set(&format!("conf/{DEVICE}/proxy_arp"), "1")
                .and_then(|()| set(&format!("neigh/{DEVICE}/proxy_delay"), "0"))
                .during("set up the way out")
        })?;
        Ok(way)
    }

    fn start_slirp4netns(&self, gateway: &Namespace) -> Result<Way, Error> {
        let mut command = Command::new(&self.path);
        command.args(["--disable-host-loopback", "--exit-fd=0", "--ready-fd=2", "--netns-type=path"]);
        command.args([&gateway.path(), DEVICE]).stdin(Stdio::piped());
        let mut way = Way::start(&mut command).during("start slirp4netns")?;
        let said = way.last_words();
        if said.ends_with('1') { Ok(way) } else { Err(said).during("start slirp4netns") }
    }

    fn start_passt(&self, gateway: &Namespace) -> Result<Way, Error> {
        let mut command = Command::new(&self.path);
        command.args(["--foreground", "--quiet", "--runas", "0", "--ipv4-only", "--no-dhcp", "--no-map-gw"]);
        command.args(["--tcp-ports", "none", "--udp-ports", "none", "--tcp-ns", "none", "--udp-ns", "none"]);
        command.args(["--address", &CLIENT_ADDRESS.to_string(), "--netmask", "24", "--gateway", "10.0.2.2"]);
        command.args(["--dns-forward", &RESOLVER.to_string(), "--ns-ifname", DEVICE]);
        command.args(["--no-netns-quit", "--netns", "/proc/self/fd/0"]).stdin(gateway.handle()?);
        // SAFETY: between fork and exec this makes one system call, and takes no lock or memory.
        unsafe { command.pre_exec(|| Ok(nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?)) };
        let mut way = Way::start(&mut command).during("start passt")?;
        let began = Instant::now();
        while !gateway.has_device(DEVICE)? {
            if began.elapsed() > START_LIMIT || !matches!(way.0.try_wait(), Ok(None)) {
                let _ = way.0.kill();
                let cause = format!("passt does not start: {}", way.last_words());
                return Err(Error::missing(cause, "Try --egress slirp4netns"));
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        // It would block on a full pipe.
        let mut complaints = way.0.stderr.take().expect("piped");
        std::thread::spawn(move || std::io::copy(&mut complaints, &mut std::io::sink()));
        Ok(way)
    }
}

impl Way {
    fn start(command: &mut Command) -> std::io::Result<Self> {
        command.process_group(0).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().map(Self)
    }

    /// All that it writes until it closes its standard error, on one line.
    fn last_words(&mut self) -> String {
        let mut said = String::new();
        let _ = self.0.stderr.take().expect("piped").read_to_string(&mut said);
        said.trim().replace('\n', "; ")
    }
}

impl Drop for Way {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// The networks that the host is on, which may have public addresses and still be private.
fn host_networks() -> Result<Vec<String>, Error> {
    let network = |interface: nix::ifaddrs::InterfaceAddress| {
        let [address, mask] =
            [interface.address, interface.netmask].map(|address| Some(address?.as_sockaddr_in()?.ip()));
        Some(format!("{}/{}", address? & mask?, mask?.to_bits().count_ones()))
    };
    Ok(nix::ifaddrs::getifaddrs().during("list the host's networks")?.filter_map(network).collect())
}
