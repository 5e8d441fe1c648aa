//! One end of the tunnel, with no clock or I/O: a defence joined to the channel.

use std::time::Duration;

use ipnet::IpNet;
use rand::Rng;
use serde::Serialize;

use super::blocks::{Reassembler, Unpacked};
use super::channel::{Channel, Now, Opened};
use super::framing::Framing;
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
    /// Genuine handshakes refused because the peer packs its datagrams otherwise, or has another schedule.
    pub unlike_handshakes: u64,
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
    /// If datagrams are packed.
    reassembler: Option<Reassembler>,
    gateway: Gateway,
    peer_sources: Option<Vec<IpNet>>,
    mtu: usize,
    /// Whether to call the peer before there is any traffic, so that it learns our address.
    announces: bool,
    keyless_since: Option<Duration>,
    /// Whether it is to come to rest, whatever the peer still sends.
    pub(super) is_closing: bool,
    status: Status,
}

impl Endpoint {
    pub(super) fn new(config: &Config, now: Now) -> Self {
        let mtu = config.mtu.into();
        let defence = config.live_defence();
        let framing = Framing::of(&defence);
        let way = if config.gateway == Gateway::Client { 0 } else { 1 };
        let channel = Channel::new(config.private_key.clone(), config.peer_key.clone(), mtu, now)
            .with_framing(framing, way);
        Self {
            outbox: outbox::new(defence, config.gateway, channel.capacity()),
            channel,
            reassembler: matches!(framing, Framing::Packed(_)).then(|| Reassembler::new(mtu)),
            gateway: config.gateway,
            peer_sources: config.peer_sources.clone(),
            mtu,
            announces: config.peer.is_some(),
            keyless_since: None,
            is_closing: false,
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
            unlike_handshakes: self.channel.unlike_handshakes,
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

    /// Takes a datagram from the link, and gives the users' packets that came with it; `None` if it was rejected.
    pub(super) fn receive(&mut self, now: Now, datagram: &[u8]) -> Option<Vec<Vec<u8>>> {
        let Some(opened) = self.channel.open(now, datagram) else {
            self.status.rejected += 1;
            return None;
        };
        let Unpacked { notice, mut is_real, mut packets } = match (opened, &mut self.reassembler) {
            (Opened::Handshake, _) => return Some(Vec::new()),
            (Opened::Dummy, _) => Unpacked::default(),
            (Opened::Payload(blocks), Some(reassembler)) => reassembler.unpack(&blocks),
            (Opened::Payload(packet), None) => {
                Unpacked { notice: None, is_real: true, packets: vec![packet] }
            }
        };
        if let Some(sources) = &self.peer_sources
            && !packets.is_empty()
        {
            let all = packets.len();
            packets.retain(|packet| inner::comes_from(packet, sources, self.gateway));
            self.status.wrong_source += (all - packets.len()) as u64;
            is_real = !packets.is_empty();
        }
        self.status.received += packets.len() as u64;
        // A packed link would follow a busy peer for ever.
        if !(self.is_closing && self.reassembler.is_some()) {
            self.outbox.on_datagram(notice, is_real);
        }
        Some(packets)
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
            let is_real = packet.is_some();
            if is_real {
                real -= 1;
            }
            let payload = packet.unwrap_or_else(|| self.outbox.dummy());
            out.push(Datagram { bytes: self.channel.seal(now, &payload), real: is_real });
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
