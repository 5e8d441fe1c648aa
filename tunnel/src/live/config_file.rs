//! The configuration file of `wfeval tunnel up`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::{Config, Error, Gateway, PrivateKey, PublicKey};
use crate::Settings;

const FORMAT_VERSION: u32 = 1;
/// IPv6's least MTU, and what fills a jumbo frame.
const MTU_RANGE: std::ops::RangeInclusive<u16> = 1280..=8920;
const MAX_SPIN_US: u64 = 500;
/// The longest name that Linux gives a device.
const MAX_DEVICE_NAME: usize = 15;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: Option<Spanned<u32>>,
    gateway: Gateway,
    private_key: PathBuf,
    peer_key: PathBuf,
    listen: Option<SocketAddr>,
    peer: Option<Spanned<String>>,
    device: Option<Spanned<String>>,
    #[serde(default)]
    addresses: Vec<IpNet>,
    #[serde(default)]
    routes: Vec<IpNet>,
    table: Option<u32>,
    mtu: Option<Spanned<u16>>,
    spin_us: Option<Spanned<u64>>,
    #[serde(default)]
    shaping: Settings,
}

impl Config {
    /// Reads `text`, the contents of the file at `path`, and the key files that it names, relative to it.
    pub fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let at = |offset: usize, cause: String| {
            let line = text.get(..offset).unwrap_or("").matches('\n').count() + 1;
            Error::Line { path: path.into(), line, cause }
        };
        let file: File = toml::from_str(text).map_err(|error| {
            // A key file given by mistake must not be quoted.
            let cause = error.message().lines().next().unwrap_or("not TOML");
            at(error.span().map_or(0, |span| span.start), cause.into())
        })?;
        let checked =
            |offset: usize, holds: bool, cause: String| if holds { Ok(()) } else { Err(at(offset, cause)) };
        if let Some(format) = &file.format {
            let cause = format!("format {}, but this wfeval reads format {FORMAT_VERSION}", format.get_ref());
            checked(format.span().start, *format.get_ref() == FORMAT_VERSION, cause)?;
        }
        let shaping = file.shaping.check().map_err(|error| {
            let setting =
                text.split_inclusive('\n').take_while(|line| !line.trim_start().starts_with(error.name));
            let offset = setting.map(str::len).sum();
            if offset < text.len() { at(offset, error.to_string()) } else { Error::file(path, error) }
        })?;

        let folder = path.parent().unwrap_or(Path::new(""));
        let private_key = PrivateKey::load(&folder.join(file.private_key))?;
        let mut config = Self::new(file.gateway, private_key, PublicKey::load(&folder.join(file.peer_key))?);
        (config.addresses, config.routes, config.table) = (file.addresses, file.routes, file.table);
        config.shaping = Some(shaping);
        if let Some(device) = file.device {
            let name = device.get_ref();
            let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            let cause = format!("device must be 1 to {MAX_DEVICE_NAME} letters, digits, - or _");
            checked(device.span().start, plain && (1..=MAX_DEVICE_NAME).contains(&name.len()), cause)?;
            config.device = device.into_inner();
        }
        if let Some(mtu) = file.mtu {
            config.mtu = *mtu.get_ref();
            let cause = format!("mtu must be from {} to {}", MTU_RANGE.start(), MTU_RANGE.end());
            checked(mtu.span().start, MTU_RANGE.contains(&config.mtu), cause)?;
        }
        if let Some(spin) = file.spin_us {
            checked(
                spin.span().start,
                *spin.get_ref() <= MAX_SPIN_US,
                format!("spin_us must be at most {MAX_SPIN_US}"),
            )?;
            config.spin = Duration::from_micros(*spin.get_ref());
        }
        if let Some(peer) = &file.peer {
            config.peer =
                Some(resolve(peer.get_ref(), file.listen).map_err(|cause| at(peer.span().start, cause))?);
        }
        config.listen = match (file.listen, config.peer) {
            (Some(listen), _) => listen,
            (None, Some(SocketAddr::V4(_))) => (Ipv4Addr::UNSPECIFIED, 0).into(),
            (None, Some(SocketAddr::V6(_))) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            (None, None) => {
                return Err(Error::file(
                    path,
                    "needs `peer`, to call the other gateway, or `listen`, to be called",
                ));
            }
        };
        Ok(config)
    }
}

/// An address of `peer` that a socket on `listen` can send to.
fn resolve(peer: &str, listen: Option<SocketAddr>) -> Result<SocketAddr, String> {
    let mut addresses = peer.to_socket_addrs().map_err(|cause| format!("peer must be HOST:PORT: {cause}"))?;
    let usable = addresses.find(|address| listen.is_none_or(|listen| listen.is_ipv4() == address.is_ipv4()));
    usable.ok_or("peer and listen must both be IPv4 or both be IPv6".into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::live::KeyPair;

    fn parse(text: &str) -> Result<Config, Error> {
        let folder = tempfile::tempdir().unwrap();
        for name in ["a", "b"] {
            let file = |extension| folder.path().join(name).with_extension(extension);
            KeyPair::generate().save(&file("key"), &file("pub")).unwrap();
        }
        Config::parse(&folder.path().join("tunnel.toml"), text)
    }

    #[test]
    fn the_shipped_examples_open() {
        let client = parse(include_str!("../../../deploy/client.toml")).unwrap();
        assert_eq!((client.gateway, client.routes.len(), client.table), (Gateway::Client, 2, Some(4740)));
        assert_eq!(parse(include_str!("../../../deploy/server.toml")).unwrap().listen.port(), 4740);
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        let start = "gateway = 'client'\nprivate_key = 'a.key'\npeer_key = 'b.pub'\nlisten = '0.0.0.0:1'\n";
        for (rest, expected) in [
            ("mtu = 100", "line 5: mtu must be"),
            ("format = 2", "line 5: format 2"),
            ("device = 'a b'", "line 5: device must be"),
            ("peer = '[::1]:5'", "line 5: peer and listen"),
            ("peer = '127.0.0.1'", "line 5: peer must be HOST:PORT"),
            ("addresses = ['10.0.0.1']", "line 5: invalid IP address"),
            ("\n[shaping]\ngama = 3", "line 7: unknown field `gama`"),
            ("\n[shaping]\ngamma = -3", "line 7: gamma is -3"),
        ] {
            let message = parse(&format!("{start}{rest}\n")).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
