//! What decides when a tunnel's datagrams leave.

use crate::{Pacing, Parameters};

/// A defence as a live tunnel runs it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum LiveDefence {
    /// None: each packet is padded and encrypted, and leaves at once.
    Plain,
    /// Seculink's scheduler, with a queue for each user.
    Seculink(Parameters),
    /// Any defence that decides packet by packet.
    Paced(Pacing),
}

impl LiveDefence {
    /// Whether it sends at set times, and so can be late.
    pub fn has_schedule(&self) -> bool {
        !matches!(self, Self::Plain)
    }

    /// The parameters of its traces, if it is Seculink.
    pub fn traces(&self) -> Option<&Parameters> {
        match self {
            Self::Seculink(parameters) => Some(parameters),
            Self::Plain | Self::Paced(_) => None,
        }
    }
}
