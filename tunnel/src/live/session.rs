//! The datagram format, and one set of Noise transport keys.

use std::time::Duration;

use super::replay::ReplayWindow;
use super::wiping::WipingResolver;

const NOISE_PROTOCOL: &str = "Noise_KK_25519_ChaChaPoly_BLAKE2s";
const VERSION: u8 = 1;
pub(super) const HEADER_BYTES: usize = 14;
pub(super) const TAG_BYTES: usize = 16;
const LENGTH_BYTES: usize = 2;
/// What a datagram adds to the MTU.
pub(super) const OVERHEAD: usize = HEADER_BYTES + LENGTH_BYTES + TAG_BYTES;

pub(super) fn noise<'a>() -> snow::Builder<'a> {
    let protocol = NOISE_PROTOCOL.parse().expect("a protocol that snow knows");
    snow::Builder::with_resolver(protocol, Box::new(WipingResolver::new()))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Message {
    Initiation = 1,
    Response = 2,
    /// A user's packet or a dummy; only the ciphertext knows which.
    Scheduled = 3,
    /// The initiator's proof that it has the new keys.
    Confirmation = 4,
}

/// The part of a datagram that is in clear. Every byte of it is authenticated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub(super) message: Message,
    pub(super) session: u32,
    pub(super) counter: u64,
}

impl Header {
    pub(super) fn bytes(self) -> [u8; HEADER_BYTES] {
        let mut bytes = [VERSION; HEADER_BYTES];
        bytes[1] = self.message as u8;
        bytes[2..6].copy_from_slice(&self.session.to_be_bytes());
        bytes[6..].copy_from_slice(&self.counter.to_be_bytes());
        bytes
    }

    pub(super) fn parse(datagram: &[u8]) -> Option<Self> {
        let &[VERSION, message, a, b, c, d, ref counter @ ..] = datagram.first_chunk::<HEADER_BYTES>()?
        else {
            return None;
        };
        let all = [Message::Initiation, Message::Response, Message::Scheduled, Message::Confirmation];
        Some(Self {
            message: all.into_iter().find(|&known| known as u8 == message)?,
            session: u32::from_be_bytes([a, b, c, d]),
            counter: u64::from_be_bytes(*counter),
        })
    }
}

/// The keys that one handshake agreed on.
pub(super) struct Session {
    pub(super) id: u32,
    pub(super) agreed_at: Duration,
    keys: snow::StatelessTransportState,
    window: ReplayWindow,
}

impl Session {
    pub(super) fn new(id: u32, handshake: snow::HandshakeState, now: Duration) -> Self {
        let keys = handshake.into_stateless_transport_mode().expect("the handshake has finished");
        Self { id, agreed_at: now, keys, window: ReplayWindow::new() }
    }

    pub(super) fn is_initiator(&self) -> bool {
        self.keys.is_initiator()
    }

    /// Pads `packet` to `size` and encrypts it. An empty packet is a dummy. No `counter` may come twice.
    pub(super) fn seal(&self, message: Message, counter: u64, packet: &[u8], size: usize) -> Vec<u8> {
        let mut plain = vec![0; LENGTH_BYTES + size];
        plain[..LENGTH_BYTES].copy_from_slice(&(packet.len() as u16).to_be_bytes());
        plain[LENGTH_BYTES..][..packet.len()].copy_from_slice(packet);
        let header = Header { message, session: self.id, counter };
        let mut datagram = vec![0; OVERHEAD + size];
        let (clear, sealed) = datagram.split_at_mut(HEADER_BYTES);
        clear.copy_from_slice(&header.bytes());
        self.keys
            .write_message_with_additional_data(header.counter, clear, &plain, sealed)
            .expect("the datagram has room for the tag");
        datagram
    }

    /// The packet in a genuine datagram that has not been seen before; empty for a dummy.
    pub(super) fn open(&mut self, header: Header, datagram: &[u8]) -> Option<Vec<u8>> {
        let (clear, sealed) = datagram.split_at(HEADER_BYTES);
        let mut plain = vec![0; sealed.len()];
        let size =
            self.keys.read_message_with_additional_data(header.counter, clear, sealed, &mut plain).ok()?;
        let (length, padded) = plain[..size].split_first_chunk::<LENGTH_BYTES>()?;
        let packet = padded.get(..u16::from_be_bytes(*length).into())?;
        self.window.admit(header.counter).then(|| packet.to_vec())
    }
}
