//! The guard's nftables table. It only ever drops, so it adds to the host's own firewall.

use std::fmt::Display;
use std::{fs, io};

use ipnet::IpNet;

use super::settings::{Guard, Interfaces, Protection, has_ipv6};
use crate::live::Gateway;
use crate::live::program::nft;

/// The bit of a packet's and a connection's mark that gateway A takes. Docker, Kubernetes, Tailscale and
/// wg-quick use lower ones.
pub(super) const MARK: u32 = 0x0400_0000;
const BLOCK_TABLE: &str = "wfeval_block";
/// The comment of the last rule, which shows that the table has not been emptied.
const SEAL: &str = "wfeval guard";

pub(super) fn block() -> io::Result<()> {
    let chain = chain("forward", "forward priority filter", &["drop".into()]);
    nft(&format!("{}table inet {BLOCK_TABLE} {{\n{chain}}}\n", deletion(BLOCK_TABLE))).map(drop)
}

pub(super) fn apply(guard: &Guard, interfaces: &Interfaces) -> io::Result<()> {
    nft(&script(guard, interfaces))?;
    if guard.gateway == Gateway::Client {
        // The kernel's answers to a packet then carry its mark, and so find the way back into the tunnel.
        fs::write("/proc/sys/net/ipv4/fwmark_reflect", "1")?;
        if has_ipv6() {
            fs::write("/proc/sys/net/ipv6/fwmark_reflect", "1")?;
        }
    }
    Ok(())
}

pub(super) fn remove(guard: &Guard) -> io::Result<()> {
    nft(&(deletion(&table(guard)) + &deletion(BLOCK_TABLE))).map(drop)
}

pub(super) fn protection(guard: &Guard) -> Protection {
    let list = |table: &str| nft(&format!("list table inet {table}\n"));
    match list(&table(guard)) {
        Ok(listing) if listing.contains(SEAL) => Protection::Whole,
        Err(_) if list(BLOCK_TABLE).is_err() => Protection::Missing,
        _ => Protection::Damaged,
    }
}

pub(super) fn script(guard: &Guard, interfaces: &Interfaces) -> String {
    let table = table(guard);
    let chains = match guard.gateway {
        Gateway::Client => client(guard, interfaces),
        Gateway::Server => server(guard, &interfaces.web),
    };
    let deletions = deletion(BLOCK_TABLE) + &deletion(&table);
    format!("{deletions}table inet {table} {{\n{chains}{}}}\n", silence(guard))
}

/// A host is gateway A of one tunnel, but may be gateway B of several.
fn table(guard: &Guard) -> String {
    match guard.gateway {
        Gateway::Client => "wfeval_client".into(),
        Gateway::Server => format!("wfeval_server_{}", guard.device),
    }
}

/// Gateway A does not know its users' addresses, so it goes by interfaces and marks.
fn client(guard: &Guard, interfaces: &Interfaces) -> String {
    let device = format!("\"{}\"", guard.device);
    let users = quoted(&interfaces.users);
    let inside = format!("{{ \"lo\", {device}, {users} }}");

    let arriving = [
        // The kernel's complaint about a user with a foreign address would follow that address to the link.
        format!(
            "iifname {{ {users} }} fib daddr type != {{ broadcast, multicast }} fib saddr . iif oif missing drop"
        ),
        format!("iifname {device} meta mark set meta mark | {MARK:#x}"),
        format!("iifname {{ {device}, {users} }} ct state new ct mark set ct mark | {MARK:#x}"),
    ];

    // A local service may answer from the link's address, unmarked. So only the peer may call one.
    let mut for_the_gateway = vec![format!("iifname {device} ct state established,related accept")];
    for_the_gateway
        .extend(by_family(&guard.transit, |ip, set| format!("iifname {device} {ip} saddr {set} accept")));
    for_the_gateway.push(format!("iifname {device} drop"));
    if !interfaces.local_dns {
        // A resolver here would ask for the users' names in clear.
        for_the_gateway
            .push(format!("iifname {{ {users} }} meta l4proto {{ tcp, udp }} th dport {{ 53, 853 }} reject"));
    }

    let mut forwarded = vec![
        format!("iifname {{ {users} }} oifname {{ {device}, {users} }} accept"),
        format!("iifname {device} oifname {{ {users} }} accept"),
    ];
    if !interfaces.bypass.is_empty() {
        let bypass = quoted(&interfaces.bypass);
        forwarded.push(format!("iifname {{ {bypass} }} oifname != {inside} accept"));
        forwarded.push(format!("iifname != {inside} oifname {{ {bypass} }} accept"));
    }
    forwarded.push("drop".into());

    let mut leaving = vec![
        format!("oifname {inside} accept"),
        format!("meta mark & {MARK:#x} != 0 drop"),
        format!("ct mark & {MARK:#x} != 0 drop"),
        // An answer to a packet that belonged to no connection.
        "ct state invalid drop".into(),
    ];
    leaving.extend(by_family(&guard.transit, |ip, set| format!("{ip} saddr {set} drop")));
    leaving.extend(by_family(&guard.transit, |ip, set| format!("{ip} daddr {set} drop")));

    chain("arriving", "prerouting priority mangle", &arriving)
        + &chain("for_the_gateway", "input priority filter", &for_the_gateway)
        + &chain("forwarded", "forward priority filter", &forwarded)
        + &chain("leaving", "postrouting priority filter", &leaving)
}

/// Gateway B knows its users' addresses, and the tunnel lets no other source through.
fn server(guard: &Guard, web: &[String]) -> String {
    let device = format!("\"{}\"", guard.device);
    let web = quoted(web);
    let users = guard.tunnelled();

    let forwarded = [
        format!("iifname {device} oifname != {{ {device}, {web} }} drop"),
        format!("oifname {device} iifname != {{ {device}, {web} }} drop"),
    ];

    let mut leaving = vec![format!("oifname {{ \"lo\", {device} }} accept")];
    leaving.extend(by_family(&users, |ip, set| format!("{ip} daddr {set} drop")));
    leaving.push(format!("oifname {{ {web} }} accept"));
    // The connection's addresses also catch an ICMP error about it.
    for address in ["{ip} saddr", "ct original {ip} saddr", "ct reply {ip} saddr"] {
        leaving.extend(by_family(&users, |ip, set| format!("{} {set} drop", address.replace("{ip}", ip))));
    }
    leaving.push("ct state invalid drop".into());

    chain("forwarded", "forward priority filter", &forwarded)
        + &chain("leaving", "postrouting priority filter", &leaving)
}

/// Keeps the kernel from telling the link, by "port unreachable", that the tunnel is down.
fn silence(guard: &Guard) -> String {
    // Where the quoted datagram's two ports are, in bits from the start of the ICMP header.
    const QUOTED_PORTS: [(&str, [u32; 2]); 2] = [("icmp", [224, 240]), ("icmpv6", [384, 400])];
    let mut rules = Vec::new();
    for port in &guard.ports {
        for (icmp, offsets) in QUOTED_PORTS {
            let unreachable = format!("{icmp} type destination-unreachable {icmp} code port-unreachable");
            rules.extend(offsets.map(|offset| format!("{unreachable} @th,{offset},16 {port} drop")));
        }
    }
    rules.push(format!("accept comment \"{SEAL}\""));
    chain("silence", "output priority filter", &rules)
}

fn chain(name: &str, hook: &str, rules: &[String]) -> String {
    let rules: String = rules.iter().map(|rule| format!("    {rule}\n")).collect();
    format!("  chain {name} {{\n    type filter hook {hook}\n{rules}  }}\n")
}

/// Works whether or not the table exists.
fn deletion(table: &str) -> String {
    format!("add table inet {table}\ndelete table inet {table}\n")
}

/// A rule for each IP version among `networks`, from the version's name and its networks as a set.
fn by_family(networks: &[IpNet], rule: impl Fn(&str, &str) -> String) -> Vec<String> {
    let (v4, v6): (Vec<&IpNet>, Vec<&IpNet>) = networks.iter().partition(|network| network.addr().is_ipv4());
    let present = [("ip", v4), ("ip6", v6)].into_iter().filter(|(_, networks)| !networks.is_empty());
    present.map(|(ip, networks)| rule(ip, &format!("{{ {} }}", listed(networks)))).collect()
}

fn quoted(names: &[String]) -> String {
    listed(names.iter().map(|name| format!("\"{name}\"")))
}

fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}
