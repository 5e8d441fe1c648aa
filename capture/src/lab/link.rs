//! The link between the gateways, and the addresses around it.

use std::net::Ipv4Addr;
use std::time::Duration;

/// What the link between the gateways does to datagrams, each way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Its rate, if limited.
    pub megabits_per_second: Option<f64>,
    /// One way.
    pub delay: Duration,
    /// The share that is lost at random.
    pub loss: f64,
}

pub(crate) const CLIENT_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 1, 0, 2);

/// The far end of a recipe's route.
pub(crate) const SERVER_INSIDE_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 1, 0, 1);

/// The cable between the gateways, where the eavesdropper sits.
pub(crate) const LINK_DEVICE: &str = "link0";

pub(crate) const CLIENT_LINK_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 2, 0, 1);

pub(crate) const SERVER_LINK_ADDRESS: Ipv4Addr = Ipv4Addr::new(10, 2, 0, 2);
