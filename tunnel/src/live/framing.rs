//! What a datagram's payload is: one packet, or packed blocks.

use crate::{LiveDefence, Packing};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    /// One packet, padded to the MTU.
    Padded,
    /// One packet, as it is.
    Unpadded,
    Packed(Packing),
}

impl Framing {
    pub(super) fn of(defence: &LiveDefence) -> Self {
        match defence {
            LiveDefence::Plain => Self::Unpadded,
            LiveDefence::Padded | LiveDefence::Seculink(_) | LiveDefence::Paced(_) => Self::Padded,
            LiveDefence::Packed(_, packing) => Self::Packed(*packing),
        }
    }

    /// The size to which the end that sends `way` pads every payload, if it does.
    pub(super) fn payload_bytes(self, way: usize, mtu: usize) -> Option<usize> {
        match self {
            Self::Padded => Some(mtu),
            Self::Unpadded => None,
            Self::Packed(packing) => {
                let bytes = packing.bytes[way].max(*Packing::BYTES.start());
                Some(mtu.min((bytes - Packing::DATAGRAM_OVERHEAD) as usize))
            }
        }
    }

    /// What both ends must agree on. It is all zeros for padded packets, as a gateway that knows no other sends it.
    pub(super) fn terms(self, mtu: usize) -> Terms {
        let (kind, digest): (u8, u64) = match self {
            Self::Padded => return Terms::default(),
            Self::Unpadded => (1, 0),
            Self::Packed(packing) => (2, packing.terms),
        };
        let mut terms = Terms::default();
        terms[0] = kind;
        terms[1..3].copy_from_slice(&(mtu as u16).to_be_bytes());
        terms[3..].copy_from_slice(&digest.to_be_bytes());
        terms
    }
}

/// A handshake holds these, encrypted.
pub(super) type Terms = [u8; 11];
