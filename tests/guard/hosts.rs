//! user ─ A ─ link ─ B ─ web, and traffic that gives the gateways every reason to speak.

use std::net::{IpAddr, SocketAddr, TcpStream, UdpSocket};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::JoinHandle;
use std::time::Duration;

use nix::sys::socket::{setsockopt, sockopt};

use crate::common::network::{on, shell};

pub(crate) const SECRET: &[u8] = b"secret.example";
pub(crate) const WEB: [&str; 2] = ["203.0.113.7", "fd49::7"];

/// Both gateways' default routes lead to the link, so whatever goes astray is seen there.
/// A's side of the users' network has a smaller MTU than the tunnel, so A too must report oversized packets.
const NETWORK: &str = "
    for host in user a link b web; do
        ip netns add $host; ip -n $host link set lo up
        ip netns exec $host sh -c 'cd /proc/sys/net; echo 0 >ipv6/conf/default/accept_dad
            echo 0 >ipv4/conf/all/rp_filter; echo 0 >ipv4/conf/default/rp_filter
            echo 0 >ipv4/icmp_ratelimit; echo 0 >ipv6/icmp/ratelimit'
    done
    ip netns exec link sh -c 'echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6'
    ip -n link link add wire type bridge mcast_snooping 0; ip -n link link set wire up
    for host in a b; do
        ip -n $host link add wan0 type veth peer name to-$host netns link
        ip -n link link set to-$host master wire up
        ip netns exec $host sh -c 'cd /proc/sys/net; echo 1 >ipv4/ip_forward; echo 1 >ipv6/conf/all/forwarding'
    done
    ip -n a link add lan0 type veth peer name eth0 netns user
    ip -n b link add out0 type veth peer name eth0 netns web
    address() { ip -n $1 address add $3 dev $2; ip -n $1 address add $4 dev $2; ip -n $1 link set $2 up; }
    default() { ip -n $1 route add default via $2; ip -n $1 route add default via $3; }
    address user eth0 10.48.0.5/24 fd48::5/64;   address a lan0 10.48.0.1/24 fd48::1/64
    address a wan0 192.0.2.1/24 2001:db8::1/64;  address b wan0 192.0.2.2/24 2001:db8::2/64
    address b out0 203.0.113.1/24 fd49::1/64;    address web eth0 203.0.113.7/24 fd49::7/64
    default user 10.48.0.1 fd48::1; default a 192.0.2.2 2001:db8::2
    default b 192.0.2.1 2001:db8::1; default web 203.0.113.1 fd49::1
    ip -n a route replace 10.48.0.0/24 dev lan0 mtu 1300; ip -n a route add fd48::/64 dev lan0 mtu 1300 metric 1
    ip -n user address add 172.31.0.5/32 dev lo; ip -n user address add fd31::5/128 dev lo
    ip netns exec a sh -c 'echo 100 | tee /proc/sys/net/ipv[46]/neigh/lan0/retrans_time_ms'
    ip netns exec b nft 'add table ip nat; add chain ip nat out { type nat hook postrouting priority srcnat; }
        add rule ip nat out ip saddr 10.48.0.0/24 oifname out0 masquerade'";

pub(crate) fn build() {
    shell(NETWORK);
}

/// Packets of every kind from the user and from the web, until it is dropped.
pub(crate) struct Traffic {
    running: Arc<AtomicBool>,
    senders: Vec<JoinHandle<()>>,
    pings: Vec<Child>,
}

impl Traffic {
    pub(crate) fn start() -> Self {
        let running = Arc::new(AtomicBool::new(true));
        let repeat = |host: &'static str, round: fn()| {
            let running = Arc::clone(&running);
            std::thread::spawn(move || {
                on(host, || {
                    while running.load(Ordering::Relaxed) {
                        round();
                        std::thread::sleep(Duration::from_millis(250));
                    }
                });
            })
        };
        let senders = vec![repeat("user", from_the_user), repeat("web", from_the_web)];
        let mut pings = Vec::new();
        let targets = [("user", WEB), ("web", ["10.48.0.1", "fd48::1"]), ("web", ["10.48.0.5", "fd48::5"])];
        for (host, addresses) in targets {
            for address in addresses {
                let mut ping = Command::new("ping");
                ping.args(["-n", "-i", "0.3", "-w", "600", address])
                    .stdout(Stdio::null())
                    .stderr(Stdio::null());
                pings.push(on(host, || ping.spawn().unwrap()));
            }
        }
        Self { running, senders, pings }
    }
}

impl Drop for Traffic {
    fn drop(&mut self) {
        self.running.store(false, Ordering::Relaxed);
        for sender in self.senders.drain(..) {
            sender.join().unwrap();
        }
        for ping in &mut self.pings {
            drop(ping.kill().and_then(|()| ping.wait()));
        }
    }
}

fn from_the_user() {
    for [own, foreign, web, beyond_the_link] in
        [["10.48.0.5", "172.31.0.5", WEB[0], "198.51.100.1"], ["fd48::5", "fd31::5", WEB[1], "2001:db8:1::1"]]
    {
        provoke(own, web);
        provoke(foreign, web);
        provoke(own, beyond_the_link);
    }
}

fn from_the_web() {
    // The user, one who has gone, and gateway A's own addresses.
    for (web, targets) in [
        (WEB[0], ["10.48.0.5", "10.48.0.99", "10.48.0.1", "10.47.0.1"]),
        (WEB[1], ["fd48::5", "fd48::99", "fd48::1", "fd47::1"]),
    ] {
        for target in targets {
            provoke(web, target);
        }
    }
}

/// A DNS query, oversized datagrams, ones that expire at each gateway, and a TCP call. No port is open.
fn provoke(source: &str, target: &str) {
    let target: IpAddr = target.parse().unwrap();
    // Binding and sending fail while the user's device is away, or once a smaller MTU is known.
    let Ok(socket) = UdpSocket::bind((source, 0)) else { return };
    let query = [b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x06secret\x07example\0\0\x01\0\x01", SECRET].concat();
    let _ = socket.send_to(&query, (target, 53));
    for size in [1350, 1450, 2800] {
        let _ = socket.send_to(&SECRET.repeat(size / SECRET.len()), (target, 9));
    }
    for hops in [1, 2] {
        match target {
            IpAddr::V4(_) => socket.set_ttl(hops as u32).unwrap(),
            IpAddr::V6(_) => setsockopt(&socket, sockopt::Ipv6Ttl, &hops).unwrap(),
        }
        let _ = socket.send_to(SECRET, (target, 9));
    }
    let _ = TcpStream::connect_timeout(&SocketAddr::new(target, 443), Duration::from_millis(1));
}
