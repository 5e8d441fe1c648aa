//! The configuration file of `wfeval tunnel up`.

use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::path::{Path, PathBuf};
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;
use toml::Spanned;

use super::framing::Framing;
use super::{Config, Error, Gateway, PrivateKey, PublicKey};
use crate::{Parameters, Settings};

const FORMAT_VERSION: u32 = 1;
/// IPv6's least MTU, and what fills a jumbo frame.
const MTU_RANGE: std::ops::RangeInclusive<u16> = 1280..=8920;
const MAX_SPIN_US: u64 = 500;
/// The longest name that Linux gives a device.
const MAX_DEVICE_NAME: usize = 15;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Written {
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
    peer_sources: Option<Vec<IpNet>>,
    mtu: Option<Spanned<u16>>,
    spin_us: Option<Spanned<u64>>,
    shaping: Option<Settings>,
    defence: Option<Spanned<toml::Table>>,
}

/// A file that has passed every check that needs no other file and no network.
pub(super) struct ConfigFile {
    pub(super) gateway: Gateway,
    private_key: PathBuf,
    peer_key: PathBuf,
    pub(super) listen: Option<SocketAddr>,
    pub(super) peer: Option<Peer>,
    pub(super) device: String,
    pub(super) addresses: Vec<IpNet>,
    pub(super) routes: Vec<IpNet>,
    pub(super) table: Option<u32>,
    pub(super) peer_sources: Option<Vec<IpNet>>,
    mtu: u16,
    spin: Duration,
    shaping: Parameters,
    defence: Option<toml::Table>,
}

/// The other gateway, before its name is looked up.
pub(super) struct Peer {
    written: Spanned<String>,
    pub(super) port: u16,
}

/// A file's name and text, for errors that name a line.
#[derive(Clone, Copy)]
struct ConfigText<'a> {
    path: &'a Path,
    text: &'a str,
}

impl ConfigText<'_> {
    fn error(self, offset: usize, cause: impl ToString) -> Error {
        let line = self.text.get(..offset).unwrap_or("").matches('\n').count() + 1;
        Error::Line { path: self.path.into(), line, cause: cause.to_string() }
    }

    /// The value of a setting, if it was given and `holds`.
    fn checked<T>(
        self,
        setting: Option<Spanned<T>>,
        holds: impl Fn(&T) -> bool,
        cause: String,
    ) -> Result<Option<T>, Error> {
        match setting {
            Some(setting) if !holds(setting.get_ref()) => Err(self.error(setting.span().start, cause)),
            setting => Ok(setting.map(Spanned::into_inner)),
        }
    }

    fn shaping(self, settings: Settings) -> Result<Parameters, Error> {
        settings.check().map_err(|error| {
            let lines = self.text.split_inclusive('\n');
            let offset =
                lines.take_while(|line| !line.trim_start().starts_with(error.name)).map(str::len).sum();
            if offset < self.text.len() { self.error(offset, error) } else { Error::file(self.path, error) }
        })
    }

    fn peer(self, written: Spanned<String>) -> Result<Peer, Error> {
        match written.get_ref().rsplit_once(':').and_then(|(_, port)| port.parse().ok()) {
            Some(port) => Ok(Peer { written, port }),
            None => Err(self.error(written.span().start, "peer must be HOST:PORT")),
        }
    }
}

impl ConfigFile {
    pub(super) fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let source = ConfigText { path, text };
        let file: Written = toml::from_str(text).map_err(|error| {
            // A key file given by mistake must not be quoted.
            let cause = error.message().lines().next().unwrap_or("not TOML");
            source.error(error.span().map_or(0, |span| span.start), cause)
        })?;
        if let Some(format) = file.format.filter(|format| *format.get_ref() != FORMAT_VERSION) {
            let cause = format!("format {}, but this wfeval reads format {FORMAT_VERSION}", format.get_ref());
            return Err(source.error(format.span().start, cause));
        }
        let cause = "[defence] needs a name, and takes the place of [shaping]".into();
        let is_whole = |table: &toml::Table| {
            file.shaping.is_none() && table.get("name").is_some_and(toml::Value::is_str)
        };
        let defence = source.checked(file.defence, is_whole, cause)?;
        let shaping = source.shaping(file.shaping.unwrap_or_default())?;
        let cause = format!("device must be 1 to {MAX_DEVICE_NAME} letters, digits, - or _");
        let device = source.checked(file.device, |name| is_device_name(name), cause)?;
        let cause = format!("mtu must be from {} to {}", MTU_RANGE.start(), MTU_RANGE.end());
        let mtu = source.checked(file.mtu, |mtu| MTU_RANGE.contains(mtu), cause)?;
        let cause = format!("spin_us must be at most {MAX_SPIN_US}");
        let spin_us = source.checked(file.spin_us, |&spin| spin <= MAX_SPIN_US, cause)?;
        if file.listen.is_none() && file.peer.is_none() {
            return Err(Error::file(
                path,
                "needs `peer`, to call the other gateway, or `listen`, to be called",
            ));
        }
        // A file without routes has them added by hand, so it does not say who is behind the peer.
        let behind_the_peer = file.peer_sources.or((!file.routes.is_empty()).then(|| file.routes.clone()));
        Ok(Self {
            gateway: file.gateway,
            private_key: file.private_key,
            peer_key: file.peer_key,
            listen: file.listen,
            peer: file.peer.map(|peer| source.peer(peer)).transpose()?,
            device: device.unwrap_or(Config::DEFAULT_DEVICE.into()),
            peer_sources: behind_the_peer.map(|networks| [networks, file.addresses.clone()].concat()),
            addresses: file.addresses,
            routes: file.routes,
            table: file.table,
            mtu: mtu.unwrap_or(Config::DEFAULT_MTU),
            spin: spin_us.map_or(Config::DEFAULT_SPIN, Duration::from_micros),
            shaping,
            defence,
        })
    }
}

impl Config {
    /// Reads `text`, the contents of the file at `path`, and the key files that it names, relative to it.
    pub fn parse(path: &Path, text: &str) -> Result<Self, Error> {
        let file = ConfigFile::parse(path, text)?;
        let folder = path.parent().unwrap_or(Path::new(""));
        let private_key = PrivateKey::load(&folder.join(file.private_key))?;
        let peer_key = PublicKey::load(&folder.join(file.peer_key))?;
        let look_up = |Peer { written, .. }| {
            let source = ConfigText { path, text };
            resolve(written.get_ref(), file.listen).map_err(|cause| source.error(written.span().start, cause))
        };
        let peer = file.peer.map(look_up).transpose()?;
        let any_port = match peer {
            Some(SocketAddr::V6(_)) => (Ipv6Addr::UNSPECIFIED, 0).into(),
            _ => (Ipv4Addr::UNSPECIFIED, 0).into(),
        };
        Ok(Self {
            gateway: file.gateway,
            private_key,
            peer_key,
            listen: file.listen.unwrap_or(any_port),
            peer,
            device: file.device,
            addresses: file.addresses,
            routes: file.routes,
            table: file.table,
            peer_sources: file.peer_sources,
            mtu: file.mtu,
            spin: file.spin,
            shaping: Some(file.shaping),
            pacing: None,
            defence: file.defence,
            framing: Framing::Padded,
        })
    }
}

fn is_device_name(name: &str) -> bool {
    let plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
    plain && (1..=MAX_DEVICE_NAME).contains(&name.len())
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
    fn the_peer_may_send_from_the_routed_networks_unless_the_file_says_otherwise() {
        let start = "gateway = 'server'\nprivate_key = 'a.key'\npeer_key = 'b.pub'\nlisten = '0.0.0.0:1'\n";
        let sources = |rest: &str| {
            let config = parse(&format!("{start}addresses = ['10.47.0.2/24']\n{rest}")).unwrap();
            config.peer_sources.map(|networks| format!("{networks:?}"))
        };
        assert_eq!(sources("routes = ['10.48.0.0/24']").unwrap(), "[10.48.0.0/24, 10.47.0.2/24]");
        assert_eq!(sources("peer_sources = ['10.0.0.0/8']").unwrap(), "[10.0.0.0/8, 10.47.0.2/24]");
        assert_eq!(sources(""), None, "its routes are added by hand");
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
            ("peer = 'b:port'", "line 5: peer must be HOST:PORT"),
            ("addresses = ['10.0.0.1']", "line 5: invalid IP address"),
            ("[shaping]\n[defence]\nname = 'front'", "line 6: [defence] needs"),
            ("\n[shaping]\ngama = 3", "line 7: unknown field `gama`"),
            ("\n[shaping]\ngamma = -3", "line 7: gamma is -3"),
        ] {
            let message = parse(&format!("{start}{rest}\n")).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
