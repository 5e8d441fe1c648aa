//! Gateway B's way out to the real web: slirp4netns, which needs no privilege and changes nothing on the host.

use std::io::Read;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use std::os::unix::process::CommandExt;

use super::{Namespace, find_program};
use crate::Error;
use crate::error::During;

const DEVICE: &str = "wan";
/// slirp4netns passes queries to this address on to the host's own resolver.
pub(crate) const RESOLVER: Ipv4Addr = Ipv4Addr::new(10, 0, 2, 3);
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

/// A running slirp4netns. It ends when this is dropped, or when its input closes with this process.
pub(super) struct Egress(Child);

pub(crate) fn find() -> Result<PathBuf, Error> {
    find_program(&["slirp4netns"]).ok_or_else(|| {
        Error::missing("--web internet needs slirp4netns", "Run `sudo apt install slirp4netns`")
    })
}

impl Egress {
    /// Must be called from a thread in the host's network.
    pub(super) fn open(program: &Path, gateway: &Namespace) -> Result<Self, Error> {
        let closed = FORBIDDEN.into_iter().map(String::from).chain(host_networks()?);
        let closed: String =
            closed.map(|network| format!("route replace prohibit {network} table 2\n")).collect();
        // The rules apply to what is forwarded from the tunnel: DNS first, then the closed networks.
        gateway.configure(&format!(
            "tuntap add {DEVICE} mode tap\naddress add 10.0.2.100/24 dev {DEVICE}\nlink set {DEVICE} up\n\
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
        let mut command = Command::new(program);
        command.args([
            "--disable-host-loopback",
            "--exit-fd=0",
            "--ready-fd=2",
            "--netns-type=path",
            &gateway.path(),
            DEVICE,
        ]);
        command.process_group(0).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped());
        let mut egress = Self(command.spawn().during("start slirp4netns")?);
        let mut said = String::new();
        egress.0.stderr.take().expect("piped").read_to_string(&mut said).during("start slirp4netns")?;
        if said.ends_with('1') {
            Ok(egress)
        } else {
            Err(said.trim().replace('\n', "; ")).during("start slirp4netns")
        }
    }
}

impl Drop for Egress {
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
