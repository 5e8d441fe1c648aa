//! One end of the tunnel, with no clock or I/O: the shaper joined to the channel.

use std::collections::VecDeque;
use std::time::Duration;

use ipnet::IpNet;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde::Serialize;

use super::channel::{Channel, Now, Opened};
use super::paced::{Paced, Places};
use super::{Config, Gateway, inner};
use crate::{Scheduler, Shaper, Slot, Totals};

/// How long packets wait for keys before they are dropped, so that a dead peer lets the link go idle.
const WAIT_FOR_KEYS: Duration = Duration::from_secs(10);
/// Packets that an unshaped tunnel holds while it waits for keys.
const PLAIN_QUEUE_LIMIT: usize = 1024;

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

enum Outbox {
    Shaped(Box<Shaper<Vec<u8>>>),
    Paced(Paced),
    Plain(VecDeque<Vec<u8>>, Totals),
}

impl Outbox {
    /// The next user packet for the slot just decided.
    fn pop(&mut self) -> Option<Vec<u8>> {
        match self {
            Self::Shaped(shaper) => shaper.pop(),
            Self::Paced(paced) => paced.pop(),
            Self::Plain(..) => None,
        }
    }
}

pub(super) struct Endpoint {
    channel: Channel,
    outbox: Outbox,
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
        let outbox = match (&config.pacing, config.shaping.clone()) {
            (Some(pacing), _) => Outbox::Paced(Paced::new(pacing.0(config.gateway == Gateway::Client))),
            (None, Some(parameters)) => {
                let scheduler = Scheduler::with_random(parameters, ChaCha8Rng::from_os_rng());
                Outbox::Shaped(Box::new(Shaper::new(scheduler)))
            }
            (None, None) => Outbox::Plain(VecDeque::new(), Totals::default()),
        };
        let mtu = config.mtu.into();
        Self {
            channel: Channel::new(config.private_key.clone(), config.peer_key.clone(), mtu, now),
            outbox,
            gateway: config.gateway,
            peer_sources: config.peer_sources.clone(),
            mtu,
            announces: config.peer.is_some(),
            keyless_since: None,
            status: Status::default(),
        }
    }

    pub(super) fn status(&self, now: Now) -> Status {
        let (queued, totals, resting) = match &self.outbox {
            Outbox::Shaped(shaper) => (shaper.queued(), shaper.totals(), shaper.is_resting()),
            Outbox::Paced(paced) => (paced.queued(), paced.totals, paced.queued() == 0 && !paced.is_active()),
            Outbox::Plain(queue, totals) => (queue.len(), *totals, queue.is_empty()),
        };
        Status {
            connected: self.channel.can_send(now),
            resting,
            queued,
            totals,
            handshakes: self.channel.handshakes,
            stale_handshakes: self.channel.stale_initiations,
            ..self.status
        }
    }

    /// Takes a user's packet from the TUN device.
    pub(super) fn submit(&mut self, packet: &[u8]) {
        let Some(inner) = inner::inspect(packet, self.gateway).filter(|_| packet.len() <= self.mtu) else {
            return;
        };
        match &mut self.outbox {
            Outbox::Shaped(shaper) => shaper.push(inner.user, packet.to_vec(), inner.dns),
            Outbox::Paced(paced) => paced.push(packet.to_vec()),
            Outbox::Plain(queue, totals) => {
                totals.arrived += 1;
                if queue.len() < PLAIN_QUEUE_LIMIT {
                    queue.push_back(packet.to_vec());
                } else {
                    totals.dropped += 1;
                }
            }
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
        match (&opened, &mut self.outbox) {
            (None, _) => self.status.rejected += 1,
            (Some(Opened::Dummy | Opened::Packet(_)), Outbox::Shaped(shaper)) => shaper.hear_peer(),
            (Some(Opened::Dummy), Outbox::Paced(paced)) => paced.receive(false),
            (Some(Opened::Packet(_)), Outbox::Paced(paced)) => paced.receive(true),
            _ => {}
        }
        self.status.received += u64::from(matches!(opened, Some(Opened::Packet(_))));
        opened
    }

    /// The next slot that needs [`fill_slot`](Self::fill_slot), if any. At rest, none before `earliest`.
    pub(super) fn next_slot(&mut self, earliest: u64) -> Option<u64> {
        let shaper = match &mut self.outbox {
            Outbox::Shaped(shaper) => shaper,
            Outbox::Paced(paced) => return paced.next_slot(earliest),
            Outbox::Plain(..) => return None,
        };
        shaper.skip_to(earliest);
        let scheduler = shaper.scheduler();
        if shaper.is_resting() { scheduler.next_dummy_trace() } else { Some(scheduler.now()) }
    }

    /// Decides the next slot and makes exactly its quota of datagrams. Handshakes take users' places.
    pub(super) fn fill_slot(&mut self, now: Now, out: &mut Vec<Datagram>) -> Slot {
        self.give_up_without_keys(now);
        let can_send = self.channel.can_send(now);
        let (slot, most_real) = match &mut self.outbox {
            Outbox::Shaped(shaper) => (shaper.step(), shaper.queued() as u32),
            Outbox::Paced(paced) => {
                paced.has_keys = can_send;
                let Places { all, real } = paced.step();
                (Slot { quota: all, active: paced.is_active().into(), ..Slot::default() }, real)
            }
            Outbox::Plain(..) => return Slot::default(),
        };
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
            real -= u32::from(packet.is_some());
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
        let can_send = self.channel.can_send(now);
        let (is_waiting, has_places) = match &mut self.outbox {
            Outbox::Shaped(_) => (false, self.status.active > 0),
            // Without keys a defence that only pads may have no place to offer.
            Outbox::Paced(paced) => {
                paced.has_keys = can_send;
                (paced.queued() > 0 && !can_send, paced.is_active() && can_send)
            }
            Outbox::Plain(queue, _) => (!queue.is_empty(), false),
        };
        let in_use = first_call || is_waiting;
        if !has_places {
            out.extend(self.channel.handshake(now, in_use).map(|bytes| Datagram { bytes, real: false }));
        }
        if let Outbox::Plain(queue, totals) = &mut self.outbox
            && self.channel.can_send(now)
        {
            for packet in queue.drain(..) {
                totals.sent += 1;
                totals.real += 1;
                out.push(Datagram { bytes: self.channel.seal(now, &packet), real: true });
            }
        }
    }

    fn give_up_without_keys(&mut self, now: Now) {
        let Status { connected, queued, .. } = self.status(now);
        if connected || queued == 0 {
            self.keyless_since = None;
        } else if now.elapsed - *self.keyless_since.get_or_insert(now.elapsed) >= WAIT_FOR_KEYS {
            match &mut self.outbox {
                Outbox::Shaped(shaper) => shaper.drop_all(),
                Outbox::Paced(paced) => paced.drop_all(),
                Outbox::Plain(queue, totals) => totals.dropped += queue.drain(..).count() as u64,
            }
        }
    }
}
