//! The guard's routing rules.

use std::io::{self, ErrorKind};
use std::ops::Range;

use ipnet::IpNet;

use super::firewall::MARK;
use super::settings::{Guard, Interfaces, Protection, has_ipv6};
use crate::live::Gateway;
use crate::live::program::ip;

/// The first two are also those of the first release's unit, whose rules are thus replaced.
const CLIENT_PRIORITIES: Range<u32> = 4740..4742;
/// Each of a server's tunnels takes two of these, by its device's name.
const SERVER_PRIORITIES: Range<u32> = 4742..24742;

/// The arguments of `ip` for each rule. Those that drop come first, so that a failure leaves no gap.
pub(super) fn wanted(guard: &Guard, interfaces: &Interfaces) -> Vec<Vec<String>> {
    let lookup = priorities(guard).start;
    let drop = lookup + 1;
    let table = guard.table.map_or("main".into(), |table| table.to_string());
    let device = &guard.device;
    let mut rules = Vec::new();
    let mut add = |family: &str, priority: u32, rule: String| {
        // Network managers delete rules that are not their own, but leave the kernel's.
        rules.push((priority, format!("{family} rule add priority {priority} {rule} protocol kernel")));
    };
    for family in families() {
        // A blackhole, unlike "unreachable", makes the kernel send no error that could go astray.
        if guard.gateway == Gateway::Client {
            for users in &interfaces.users {
                add(family, lookup, format!("iif {users} lookup {table}"));
                add(family, drop, format!("iif {users} blackhole"));
            }
            // A decrypted packet never takes the default route, even when the users' network is gone.
            add(family, lookup, format!("iif {device} lookup main suppress_prefixlength 0"));
            add(family, drop, format!("iif {device} blackhole"));
            add(family, lookup, format!("iif lo fwmark {MARK:#x}/{MARK:#x} lookup {table}"));
            continue;
        }
        for network in guard.tunnelled().into_iter().filter(|network| family_of(network) == family) {
            add(family, drop, format!("to {network} blackhole"));
            // The device's own networks are always in the main table.
            let tables = [table.as_str(), "main"];
            for table in &tables[..if table == "main" { 1 } else { 2 }] {
                let wider = network.prefix_len() - 1;
                add(family, lookup, format!("to {network} lookup {table} suppress_prefixlength {wider}"));
            }
        }
    }
    rules.sort_by_key(|&(priority, _)| priority != drop);
    rules.iter().map(|(_, rule)| rule.split(' ').map(String::from).collect()).collect()
}

pub(super) fn apply(guard: &Guard, interfaces: &Interfaces) -> io::Result<()> {
    remove(guard)?;
    for rule in wanted(guard, interfaces) {
        match ip(&rule.iter().map(String::as_str).collect::<Vec<_>>()) {
            Err(cause) if cause.kind() != ErrorKind::AlreadyExists => return Err(cause),
            _ => {}
        }
    }
    Ok(())
}

pub(super) fn remove(guard: &Guard) -> io::Result<()> {
    for priority in priorities(guard) {
        for family in families() {
            for _ in listed(family, priority)?.lines() {
                ip(&[family, "rule", "delete", "priority", &priority.to_string()])?;
            }
        }
    }
    Ok(())
}

pub(super) fn protection(guard: &Guard) -> Protection {
    let needed = |family: &&str| {
        guard.gateway == Gateway::Client
            || guard.tunnelled().iter().any(|network| family_of(network) == *family)
    };
    let ours = |family, priority| listed(family, priority).is_ok_and(|rules| rules.contains("proto kernel"));
    let mut present = Vec::new();
    for family in families().filter(needed) {
        present.extend(priorities(guard).map(|priority| ours(family, priority)));
    }
    match (present.contains(&true), present.contains(&false)) {
        (false, _) => Protection::Missing,
        (true, true) => Protection::Damaged,
        (true, false) => Protection::Whole,
    }
}

fn listed(family: &str, priority: u32) -> io::Result<String> {
    ip(&[family, "-details", "rule", "list", "priority", &priority.to_string()])
}

fn priorities(guard: &Guard) -> Range<u32> {
    if guard.gateway == Gateway::Client {
        return CLIENT_PRIORITIES;
    }
    let pairs = SERVER_PRIORITIES.len() as u32 / 2;
    let pair = guard.device.bytes().fold(0, |hash, byte| (hash * 131 + u32::from(byte)) % pairs);
    let first = SERVER_PRIORITIES.start + 2 * pair;
    first..first + 2
}

fn families() -> impl Iterator<Item = &'static str> {
    ["-4"].into_iter().chain(has_ipv6().then_some("-6"))
}

fn family_of(network: &IpNet) -> &'static str {
    if network.addr().is_ipv4() { "-4" } else { "-6" }
}
