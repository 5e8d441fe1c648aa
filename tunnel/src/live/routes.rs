//! Routes into the tunnel's device. The kernel removes them when the device goes.

use std::io;
use std::process::Command;

use super::{Config, Error};

pub(super) fn add(config: &Config) -> Result<(), Error> {
    for route in &config.routes {
        let (network, table) =
            (route.trunc().to_string(), config.table.map_or("main".into(), |table| table.to_string()));
        ip(&["route", "add", &network, "dev", &config.device, "table", &table])
            .map_err(Error::system(format!("route {network} through {}", config.device)))?;
    }
    if let Some(peer) = config.peer.filter(|_| !config.routes.is_empty()) {
        // No route yet is no fault: the network may come up later.
        let way = ip(&["route", "get", &peer.ip().to_string()]).unwrap_or_default();
        if way.contains(&format!(" dev {} ", config.device)) {
            let cause = "`routes` would send the tunnel through itself; give them a `table` of their own";
            return Err(Error::system(format!("reach {peer}"))(io::Error::other(cause)));
        }
    }
    Ok(())
}

fn ip(arguments: &[&str]) -> io::Result<String> {
    let output = Command::new("ip").args(arguments).output();
    let output =
        output.map_err(|cause| io::Error::other(format!("`ip`, from iproute2, does not run: {cause}")))?;
    if output.status.success() {
        Ok(String::from_utf8_lossy(&output.stdout).into())
    } else {
        Err(io::Error::other(String::from_utf8_lossy(&output.stderr).trim().to_owned()))
    }
}
