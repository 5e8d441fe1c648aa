use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use ipnet::IpNet;
use serde::Deserialize;

use super::framing::Framing;
use super::{PrivateKey, PublicKey};
use crate::{LiveDefence, Pacing, Parameters};

/// Which end of the tunnel a gateway is. It decides which address of a packet names the user.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Gateway {
    /// The paper's gateway A: the users are behind it.
    Client,
    /// The paper's gateway B: the web is behind it.
    Server,
}

/// Everything that one end of a tunnel needs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// Which end this is.
    pub gateway: Gateway,
    /// This end's key.
    pub private_key: PrivateKey,
    /// The other end's key.
    pub peer_key: PublicKey,
    /// Where datagrams are received.
    pub listen: SocketAddr,
    /// Where datagrams are sent, until a genuine one comes from elsewhere.
    pub peer: Option<SocketAddr>,
    /// The TUN device's name.
    pub device: String,
    /// The TUN device's addresses.
    pub addresses: Vec<IpNet>,
    /// The networks that are routed into the device.
    pub routes: Vec<IpNet>,
    /// The routing table that holds `routes`; `None` for the main one.
    pub table: Option<u32>,
    /// The networks that the peer's packets may come from; `None` for any.
    pub peer_sources: Option<Vec<IpNet>>,
    /// The largest packet inside the tunnel. Both ends must agree.
    pub(super) mtu: u16,
    /// How long before each send the thread spins instead of sleeping.
    pub spin: Duration,
    /// The scheduler's parameters; `None` pads and encrypts but does not shape.
    pub shaping: Option<Parameters>,
    /// Another defence, which then takes the scheduler's place.
    pub pacing: Option<Pacing>,
    /// The file's `[defence]`. The tunnel opens only once `pacing` has been made from it.
    pub defence: Option<toml::Table>,
    /// It counts only with the defence that it was set with.
    pub(super) framing: Framing,
}

impl Config {
    /// Fills a 1500-byte link when the datagrams travel over IPv6.
    pub const DEFAULT_MTU: u16 = 1420;
    pub(super) const DEFAULT_DEVICE: &str = "seculink0";
    pub(super) const DEFAULT_SPIN: Duration = Duration::from_micros(100);

    /// A shaped tunnel with the default parameters, on any port, with no peer or address yet.
    pub fn new(gateway: Gateway, private_key: PrivateKey, peer_key: PublicKey) -> Self {
        Self {
            gateway,
            private_key,
            peer_key,
            listen: (Ipv4Addr::UNSPECIFIED, 0).into(),
            peer: None,
            device: Self::DEFAULT_DEVICE.into(),
            addresses: Vec::new(),
            routes: Vec::new(),
            table: None,
            peer_sources: None,
            mtu: Self::DEFAULT_MTU,
            spin: Self::DEFAULT_SPIN,
            shaping: Some(Parameters::default()),
            pacing: None,
            defence: None,
            framing: Framing::Padded,
        }
    }

    /// What `shaping` and `pacing` amount to.
    pub fn live_defence(&self) -> LiveDefence {
        match (&self.pacing, &self.shaping, self.framing) {
            (Some(pacing), _, Framing::Packed(packing)) => LiveDefence::Packed(pacing.clone(), packing),
            (Some(pacing), ..) => LiveDefence::Paced(pacing.clone()),
            (None, Some(parameters), _) => LiveDefence::Seculink(parameters.clone()),
            (None, None, Framing::Unpadded) => LiveDefence::Plain,
            (None, None, _) => LiveDefence::Padded,
        }
    }

    /// Runs `defence` in place of any other.
    pub fn set_defence(&mut self, defence: LiveDefence) {
        self.shaping = defence.traces().cloned();
        self.framing = Framing::of(&defence);
        self.pacing = match defence {
            LiveDefence::Paced(pacing) | LiveDefence::Packed(pacing, _) => Some(pacing),
            LiveDefence::Plain | LiveDefence::Padded | LiveDefence::Seculink(_) => None,
        };
        self.defence = None;
    }
}
