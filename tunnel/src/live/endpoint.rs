//! One end of the tunnel, with no clock or I/O: a defence joined to the channel.

use std::time::Duration;

use ipnet::IpNet;
use rand::Rng;
use serde::Serialize;

use super::channel::{Channel, Now, Opened};
use super::outbox::{self, Outbox};
use super::{Config, Gateway, inner};
use crate::{Slot, Totals};

/// How long packets wait for keys before they are dropped, so that a dead peer lets the link go idle.
const WAIT_FOR_KEYS: Duration = Duration::from_secs(10);

/// A tunnel's state and counts at one moment.
#[derive(Clone, Copy, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// Whether there are keys to send with.
    pub connected: bool,
    /// Whether nothing is queued and no trace runs or is about to.
    pub resting: bool,
    /// Traces running; with another defence, 1 during a load.
    pub active: u32,
    /// User packets waiting.
    pub queued: usize,
    /// What this end has sent.
    pub totals: Totals,
    /// User packets received.
    pub received: u64,
    /// Datagrams dropped as forged, replayed, cut or foreign.
    pub rejected: u64,
    /// Genuine packets dropped because their source address is not behind the peer.
    pub wrong_source: u64,
    /// Genuine initiations refused for their timestamp: replays, or a peer whose clock is behind.
    pub stale_handshakes: u64,
    /// Handshakes completed.
    pub handshakes: u64,
    /// Datagrams that the operating system refused to send.
    pub send_errors: u64,
    /// The 99th percentile of how long after it was due a datagram had been sent.
    pub lateness_p99_us: u64,
}

pub(super) struct Datagram {
    pub(super) bytes: Vec<u8>,
    pub(super) real: bool,
}

pub(super) struct Endpoint {
    channel: Channel,
    outbox: Box<dyn Outbox>,
    gateway: Gateway,
    peer_sources: Option<Vec<IpNet>>,
    mtu: usize,
    /// Whether to call the peer before there is any traffic, so that it learns our address.
    announces: bool,
    keyless_since: Option<Duration>,
    status: Status,
}

impl Endpoint {
    pub(super) fn new(config: &Config, now: Now) -> Self {
        let mtu = config.mtu.into();
        Self {
            channel: Channel::new(config.private_key.clone(), config.peer_key.clone(), mtu, now),
            outbox: outbox::new(config.live_defence(), config.gateway),
            gateway: config.gateway,
            peer_sources: config.peer_sources.clone(),
            mtu,
            announces: config.peer.is_some(),
            keyless_since: None,
            status: Status::default(),
        }
    }

    pub(super) fn status(&self, now: Now) -> Status {
        Status {
            connected: self.channel.can_send(now),
            resting: self.outbox.is_resting(),
            queued: self.outbox.queued(),
            totals: self.outbox.totals(),
            handshakes: self.channel.handshakes,
            stale_handshakes: self.channel.stale_initiations,
            ..self.status
        }
    }

    /// Takes a user's packet from the TUN device.
    pub(super) fn submit(&mut self, packet: &[u8]) {
        if packet.len() <= self.mtu
            && let Some(inner) = inner::inspect(packet, self.gateway)
        {
            self.outbox.push(packet.to_vec(), &inner);
        }
    }

    /// Takes a datagram from the link; `None` if it was rejected.
    pub(super) fn receive(&mut self, now: Now, datagram: &[u8]) -> Option<Opened> {
        let mut opened = self.channel.open(now, datagram);
        if let (Some(Opened::Packet(packet)), Some(sources)) = (&opened, &self.peer_sources)
            && !inner::comes_from(packet, sources, self.gateway)
        {
            self.status.wrong_source += 1;
            opened = Some(Opened::Dummy);
        }
        match opened {
            None => self.status.rejected += 1,
            Some(Opened::Handshake) => {}
            Some(Opened::Dummy) => self.outbox.on_datagram(false),
            Some(Opened::Packet(_)) => {
                self.outbox.on_datagram(true);
                self.status.received += 1;
            }
        }
        opened
    }

    /// The next slot that needs [`fill_slot`](Self::fill_slot), if any. At rest, none before `earliest`.
    pub(super) fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        self.outbox.next_slot(earliest)
    }

    /// Decides the next slot and makes exactly its quota of datagrams. Handshakes take users' places.
    pub(super) fn fill_slot(&mut self, now: Now, out: &mut Vec<Datagram>) -> Slot {
        self.give_up_without_keys(now);
        let can_send = self.channel.can_send(now);
        let (slot, most_real) = self.outbox.step(can_send);
        self.status.active = slot.active;
        let mut places = slot.quota;
        if places > 0
            && let Some(bytes) = self.channel.handshake(now, true)
        {
            out.push(Datagram { bytes, real: false });
            places -= 1;
        }
        let mut real = if can_send { places.min(most_real) } else { 0 };
        for left in (1..=places).rev() {
            // Users' packets take random places, or the first of a slot would be real most often.
            let packet = (rand::rng().random_range(0..left) < real).then(|| self.outbox.pop()).flatten();
            if packet.is_some() {
                real -= 1;
            }
            let bytes = self.channel.seal(now, packet.as_deref().unwrap_or_default());
            out.push(Datagram { bytes, real: packet.is_some() });
        }
        slot
    }

    /// What leaves outside any trace: handshakes while none runs, and all that an unshaped tunnel sends.
    pub(super) fn unscheduled(&mut self, now: Now, out: &mut Vec<Datagram>) {
        self.channel.forget_old_keys(now);
        self.give_up_without_keys(now);
        let first_call = self.announces && self.channel.handshakes == 0;
        let unscheduled = self.outbox.between_slots(self.channel.can_send(now));
        if !unscheduled.has_places
            && let Some(bytes) = self.channel.handshake(now, first_call || unscheduled.needs_keys)
        {
            out.push(Datagram { bytes, real: false });
        }
        for packet in unscheduled.packets {
            out.push(Datagram { bytes: self.channel.seal(now, &packet), real: true });
        }
    }

    fn give_up_without_keys(&mut self, now: Now) {
        let Status { connected, queued, .. } = self.status(now);
        if connected || queued == 0 {
            self.keyless_since = None;
        } else if now.elapsed - *self.keyless_since.get_or_insert(now.elapsed) >= WAIT_FOR_KEYS {
            self.outbox.drop_all();
        }
    }
}
