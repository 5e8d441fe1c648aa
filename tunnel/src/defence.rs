//! What decides when a tunnel's datagrams leave.

use crate::{Pacing, Packing, Parameters};

/// A defence as a live tunnel runs it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum LiveDefence {
    /// None: each packet is encrypted, and leaves at once, as in an ordinary VPN.
    Plain,
    /// The same, but each is padded to full size.
    Padded,
    /// Seculink's scheduler, with a queue for each user.
    Seculink(Parameters),
    /// Any defence that decides packet by packet.
    Paced(Pacing),
    /// The same in packed datagrams. The defence must not let packets pass.
    Packed(Pacing, Packing),
}

impl LiveDefence {
    /// Whether it sends at set times, and so can be late.
    pub fn has_schedule(&self) -> bool {
        !matches!(self, Self::Plain | Self::Padded)
    }

    /// The parameters of its traces, if it is Seculink.
    pub fn traces(&self) -> Option<&Parameters> {
        match self {
            Self::Seculink(parameters) => Some(parameters),
            Self::Plain | Self::Padded | Self::Paced(_) | Self::Packed(..) => None,
        }
    }
}
