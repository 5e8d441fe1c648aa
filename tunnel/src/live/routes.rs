//! Routes into the tunnel's device. The kernel removes them when the device goes.

use std::io;

use super::program::ip;
use super::{Config, Error};

impl Config {
    /// Takes the routes of a running tunnel away, or puts them back. Without them a guard's routing rules
    /// drop packets before the kernel can say anything about them.
    pub fn set_routed(&self, routed: bool) -> Result<(), Error> {
        change(self, if routed { "replace" } else { "delete" })
    }
}

fn change(config: &Config, verb: &str) -> Result<(), Error> {
    let table = config.table.map_or("main".into(), |table| table.to_string());
    for route in &config.routes {
        let network = route.trunc().to_string();
        // Network managers delete routes that are not their own, but leave the kernel's.
        ip(&["route", verb, &network, "dev", &config.device, "table", &table, "protocol", "kernel"])
            .map_err(Error::system(format!("{verb} the route to {network} through {}", config.device)))?;
    }
    Ok(())
}

pub(super) fn add(config: &Config) -> Result<(), Error> {
    change(config, "add")?;
    if let Some(peer) = config.peer
        && !config.routes.is_empty()
    {
        // No route yet is no fault: the network may come up later.
        let way = ip(&["route", "get", &peer.ip().to_string()]).unwrap_or_default();
        if way.contains(&format!(" dev {} ", config.device)) {
            let cause = "`routes` would send the tunnel through itself; give them a `table` of their own";
            return Err(Error::system(format!("reach {peer}"))(io::Error::other(cause)));
        }
    }
    Ok(())
}
