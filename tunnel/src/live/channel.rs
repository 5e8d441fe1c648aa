//! Handshakes, rekeying and their timers, with no clock or I/O. The lifetimes follow WireGuard's.

use std::collections::VecDeque;
use std::time::Duration;

use rand::{Rng, RngCore};

use super::framing::{Framing, Terms};
use super::session::{self, HEADER_BYTES, Header, Message, OVERHEAD, Session, TAG_BYTES};
use super::{PrivateKey, PublicKey};

const REKEY_AFTER: Duration = Duration::from_secs(120);
/// Later than the initiator, so that the two seldom rekey at once.
const RESPONDER_REKEY_AFTER: Duration = Duration::from_secs(150);
const SEND_UNTIL: Duration = Duration::from_secs(175);
const FORGET_AFTER: Duration = Duration::from_secs(180);
/// Sending for this long and hearing nothing suggests that the peer has lost its keys.
const SILENCE: Duration = Duration::from_secs(15);
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// Initiations remembered, so that a round trip may take this many retries.
const PENDING_INITIATIONS: usize = 5;
const EPHEMERAL_KEY_BYTES: usize = 32;

/// Time as the channel needs it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Now {
    /// Since the tunnel started; never goes back.
    pub(super) elapsed: Duration,
    /// Since 1970; orders initiations across restarts.
    pub(super) wall: Duration,
}

/// A datagram that was genuine and new.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Opened {
    Handshake,
    Dummy,
    /// A user's packet, or packed blocks.
    Payload(Vec<u8>),
}

/// An authenticated, encrypted channel to one peer.
pub(super) struct Channel {
    private: PrivateKey,
    peer: PublicKey,
    mtu: usize,
    framing: Framing,
    /// What this end pads every payload to, if it does.
    payload_bytes: Option<usize>,
    current: Option<Session>,
    /// For datagrams that were under way during a rekey.
    previous: Option<Session>,
    /// Answered, but not yet used by the peer: sending on it would lack forward secrecy.
    unconfirmed: Option<Session>,
    initiations: VecDeque<(u32, snow::HandshakeState)>,
    reply: Option<Vec<u8>>,
    /// The session of the latest handshake, finished or not. Filler bears it, as data would.
    latest_session: u32,
    /// It runs on through filler and changes of keys, so that it shows neither.
    next_counter: u64,
    last_initiation: Option<Duration>,
    /// The newest timestamp sent, kept rising even if the clock is set back.
    our_timestamp: u128,
    /// The newest timestamp accepted. It starts at our own start, so a restart reopens no replay.
    peer_timestamp: u128,
    unanswered_since: Option<Duration>,
    pub(super) handshakes: u64,
    pub(super) stale_initiations: u64,
    /// Genuine handshakes of a peer whose terms differ.
    pub(super) unlike_handshakes: u64,
}

impl Channel {
    pub(super) fn new(private: PrivateKey, peer: PublicKey, mtu: usize, now: Now) -> Self {
        Self {
            private,
            peer,
            mtu,
            framing: Framing::Padded,
            payload_bytes: Some(mtu),
            current: None,
            previous: None,
            unconfirmed: None,
            initiations: VecDeque::new(),
            reply: None,
            latest_session: rand::rng().random(),
            next_counter: 0,
            last_initiation: None,
            our_timestamp: 0,
            peer_timestamp: now.wall.as_nanos(),
            unanswered_since: None,
            handshakes: 0,
            stale_initiations: 0,
            unlike_handshakes: 0,
        }
    }

    /// For the end that sends `way`: 0 is up, and 1 down.
    pub(super) fn with_framing(self, framing: Framing, way: usize) -> Self {
        Self { framing, payload_bytes: framing.payload_bytes(way, self.mtu), ..self }
    }

    /// The most that a payload may hold.
    pub(super) fn capacity(&self) -> usize {
        self.payload_bytes.unwrap_or(self.mtu)
    }

    pub(super) fn can_send(&self, now: Now) -> bool {
        self.current.as_ref().is_some_and(|session| now.elapsed - session.agreed_at < SEND_UNTIL)
    }

    pub(super) fn forget_old_keys(&mut self, now: Now) {
        for session in [&mut self.current, &mut self.previous, &mut self.unconfirmed] {
            session.take_if(|session| now.elapsed - session.agreed_at >= FORGET_AFTER);
        }
        if self.last_initiation.is_some_and(|last| now.elapsed - last >= FORGET_AFTER) {
            self.initiations.clear();
        }
    }

    /// The handshake datagram that is due, if any. Only a channel `in_use` asks for new keys.
    pub(super) fn handshake(&mut self, now: Now, in_use: bool) -> Option<Vec<u8>> {
        if let Some(reply) = self.reply.take() {
            return Some(reply);
        }
        let since = |moment: Duration| now.elapsed - moment;
        let keys_are_old = self.current.as_ref().is_none_or(|session| {
            since(session.agreed_at)
                >= if session.is_initiator() { REKEY_AFTER } else { RESPONDER_REKEY_AFTER }
        });
        let wanted = keys_are_old || self.unanswered_since.is_some_and(|first| since(first) >= SILENCE);
        let answered = self.unconfirmed.as_ref().map(|session| session.agreed_at);
        let too_soon = self.last_initiation.max(answered).is_some_and(|last| since(last) < RETRY_AFTER);
        (in_use && wanted && !too_soon).then(|| self.initiate(now))
    }

    /// A datagram for `packet`, or a dummy for an empty one. Without keys it is noise of the same size.
    pub(super) fn seal(&mut self, now: Now, packet: &[u8]) -> Vec<u8> {
        self.unanswered_since.get_or_insert(now.elapsed);
        let counter = self.take_counter();
        if let Some(session) = self.current.as_ref()
            && self.can_send(now)
        {
            return session.seal(
                Message::Scheduled,
                counter,
                packet,
                self.payload_bytes.unwrap_or(packet.len()),
            );
        }
        let mut noise = blank(
            Header { message: Message::Scheduled, session: self.latest_session, counter },
            self.capacity(),
        );
        rand::rng().fill_bytes(&mut noise[HEADER_BYTES..]);
        noise
    }

    /// `None` for anything forged, replayed, cut or foreign, which then leaves no mark on the channel.
    pub(super) fn open(&mut self, now: Now, datagram: &[u8]) -> Option<Opened> {
        let least = if self.framing == Framing::Padded { self.mtu } else { 0 };
        if !(OVERHEAD + least..=OVERHEAD + self.mtu).contains(&datagram.len()) {
            return None;
        }
        let header = Header::parse(datagram)?;
        self.forget_old_keys(now);
        let opened = match header.message {
            Message::Initiation => return self.respond(now, header, datagram),
            Message::Response => self.finish(now, header, datagram)?,
            Message::Scheduled | Message::Confirmation => self.decrypt(header, datagram)?,
        };
        self.unanswered_since = None;
        Some(opened)
    }

    fn take_counter(&mut self) -> u64 {
        self.next_counter += 1;
        self.next_counter - 1
    }

    /// The initiation's header is the prologue, so the handshake fails if it was altered.
    fn start_handshake(&self, header: Header, initiator: bool) -> snow::HandshakeState {
        let prologue = header.bytes();
        session::noise()
            .local_private_key(&self.private.0[..])
            .and_then(|builder| builder.remote_public_key(&self.peer.0))
            .and_then(|builder| builder.prologue(&prologue))
            .and_then(|builder| if initiator { builder.build_initiator() } else { builder.build_responder() })
            .expect("both keys are given")
    }

    fn terms(&self) -> Terms {
        self.framing.terms(self.mtu)
    }

    /// Whether the terms at the start of `payload` are ours.
    fn accepts(&mut self, payload: &[u8]) -> bool {
        let is_alike = payload.starts_with(&self.terms());
        if !is_alike {
            self.unlike_handshakes += 1;
        }
        is_alike
    }

    fn initiate(&mut self, now: Now) -> Vec<u8> {
        let header = Header { message: Message::Initiation, session: rand::rng().random(), counter: 0 };
        let mut state = self.start_handshake(header, true);
        self.our_timestamp = now.wall.as_nanos().max(self.our_timestamp + 1);
        // A gateway that does not pack reads only datagrams of full size, and must read the first to be told from a dead one.
        let size = if self.handshakes == 0 { self.mtu } else { self.capacity() };
        let payload = [&self.our_timestamp.to_be_bytes()[..], &self.terms()].concat();
        let datagram = write_handshake(&mut state, header, &payload, size);
        self.initiations.truncate(PENDING_INITIATIONS - 1);
        self.initiations.push_front((header.session, state));
        self.last_initiation = Some(now.elapsed);
        self.latest_session = header.session;
        datagram
    }

    fn respond(&mut self, now: Now, header: Header, datagram: &[u8]) -> Option<Opened> {
        let mut state = self.start_handshake(header, false);
        let mut payload = vec![0; datagram.len()];
        state.read_message(&datagram[HEADER_BYTES..], &mut payload).ok()?;
        let (timestamp, terms) = payload.split_first_chunk()?;
        let timestamp = u128::from_be_bytes(*timestamp);
        if timestamp <= self.peer_timestamp {
            self.stale_initiations += 1;
            return None;
        }
        self.peer_timestamp = timestamp;
        if !self.accepts(terms) {
            return None;
        }
        self.latest_session = header.session;
        let response = Header { message: Message::Response, ..header };
        self.reply = Some(write_handshake(&mut state, response, &self.terms(), self.capacity()));
        self.unconfirmed = Some(Session::new(header.session, state, now.elapsed));
        Some(Opened::Handshake)
    }

    fn finish(&mut self, now: Now, header: Header, datagram: &[u8]) -> Option<Opened> {
        let index =
            self.initiations.iter().position(|(id, _)| *id == header.session && header.counter == 0)?;
        // snow restores its state when a message fails, so a forgery does not spoil the handshake.
        let mut terms = vec![0; datagram.len()];
        self.initiations[index].1.read_message(&datagram[HEADER_BYTES..], &mut terms).ok()?;
        let (id, state) = self.initiations.remove(index)?;
        if !self.accepts(&terms) {
            return None;
        }
        // The peer may already have answered a newer initiation, and then holds only those keys.
        self.initiations.truncate(index);
        let session = Session::new(id, state, now.elapsed);
        self.reply = Some(session.seal(Message::Confirmation, self.take_counter(), &[], self.capacity()));
        self.adopt(session);
        Some(Opened::Handshake)
    }

    fn decrypt(&mut self, header: Header, datagram: &[u8]) -> Option<Opened> {
        let sessions = [&mut self.current, &mut self.previous, &mut self.unconfirmed];
        let packet =
            sessions.into_iter().flatten().find(|s| s.id == header.session)?.open(header, datagram)?;
        if let Some(confirmed) = self.unconfirmed.take_if(|session| session.id == header.session) {
            self.adopt(confirmed);
        }
        Some(match header.message {
            Message::Confirmation => Opened::Handshake,
            _ if packet.is_empty() => Opened::Dummy,
            _ => Opened::Payload(packet),
        })
    }

    fn adopt(&mut self, session: Session) {
        self.previous = self.current.replace(session);
        self.handshakes += 1;
    }
}

fn blank(header: Header, payload_bytes: usize) -> Vec<u8> {
    let mut datagram = vec![0; OVERHEAD + payload_bytes];
    datagram[..HEADER_BYTES].copy_from_slice(&header.bytes());
    datagram
}

/// A datagram of the size that one with `payload_bytes` of data has.
fn write_handshake(
    state: &mut snow::HandshakeState,
    header: Header,
    content: &[u8],
    payload_bytes: usize,
) -> Vec<u8> {
    let mut datagram = blank(header, payload_bytes);
    let mut padded = content.to_vec();
    padded.resize(datagram.len() - HEADER_BYTES - EPHEMERAL_KEY_BYTES - TAG_BYTES, 0);
    state.write_message(&padded, &mut datagram[HEADER_BYTES..]).expect("the message fills the datagram");
    datagram
}
