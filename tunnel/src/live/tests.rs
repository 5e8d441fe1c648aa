//! Two endpoints on a virtual clock, with a link that can lose, repeat and forge.

use std::time::Duration;

use etherparse::PacketBuilder;
use rand::{Rng, RngCore, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::channel::Now;
use super::endpoint::{Datagram, Endpoint};
use super::session::{Header, Message};
use super::{Config, Gateway, KeyPair};
use crate::{Event, Filling, LiveDefence, Pacer, Pacing, Packing, Settings, Waiting};

const SECRET: &[u8] = b"a user's secret";
const SIZE: usize = 1452;
const PACKING: Packing = Packing { bytes: [160, 600], terms: 7 };

struct Pair {
    configs: [Config; 2],
    ends: [Endpoint; 2],
    /// The slot in which each end was started.
    born: [u64; 2],
    slot: u64,
    loss: f64,
    random: ChaCha8Rng,
    /// Every datagram that each end has sent, and how many of them outside the schedule.
    sent: [Vec<Vec<u8>>; 2],
    unscheduled: usize,
    delivered: [usize; 2],
    /// Of each end's datagrams.
    sizes: [usize; 2],
}

/// A datagram each 20 ms, until a second after the last user's packet.
struct Metronome {
    lets_pass: bool,
    next: i64,
    until: i64,
}

impl Pacer for Metronome {
    fn on_event(&mut self, now: i64, event: Event) {
        if event == Event::Queued {
            self.next = self.next.max(now);
            self.until = now + 1_000_000_000;
        }
    }

    fn lets_pass(&self) -> bool {
        self.lets_pass
    }

    fn due(&self, waiting: Waiting) -> Option<i64> {
        (self.next <= self.until || waiting.packets > 0).then_some(self.next)
    }

    fn act(&mut self, now: i64, _: Waiting) -> Option<Filling> {
        self.next = now + 20_000_000;
        Some(if self.lets_pass { Filling::Dummy } else { Filling::Any })
    }
}

fn packet() -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv4([10, 0, 0, 1], [10, 0, 1, 1], 64).udp(1, 2).write(&mut packet, SECRET).unwrap();
    packet
}

fn at(slot: u64, born: u64) -> Now {
    Now { elapsed: Duration::from_millis(slot - born), wall: Duration::from_millis(1_000_000 + slot) }
}

impl Pair {
    fn new(grid: u32) -> Self {
        let a = KeyPair::generate();
        let b = KeyPair::generate();
        let mut configs = [
            Config::new(Gateway::Client, a.private, b.public),
            Config::new(Gateway::Server, b.private, a.public),
        ];
        configs[0].peer = Some(([127, 0, 0, 1], 1).into());
        let settings =
            Settings { trace_slots: 1000, trace_packets: 50, gamma: 20.0, grid, ..Settings::default() };
        for config in &mut configs {
            config.shaping = settings.clone().check().ok();
        }
        let ends = configs.each_ref().map(|config| Endpoint::new(config, at(0, 0)));
        let random = ChaCha8Rng::seed_from_u64(1);
        Self {
            configs,
            ends,
            born: [0; 2],
            slot: 0,
            loss: 0.0,
            random,
            sent: Default::default(),
            unscheduled: 0,
            delivered: [0; 2],
            sizes: [SIZE; 2],
        }
    }

    /// With another defence in the scheduler's place.
    fn paced(lets_pass: bool) -> Self {
        let mut pair = Self::new(0);
        for end in 0..2 {
            let pacer = move |_| Box::new(Metronome { lets_pass, next: 0, until: -1 }) as Box<dyn Pacer>;
            pair.configs[end].pacing = Some(Pacing(std::sync::Arc::new(pacer)));
            pair.restart(end);
        }
        pair
    }

    fn packed() -> Self {
        let mut pair = Self::paced(false);
        for end in 0..2 {
            pair.pack(end, PACKING);
        }
        pair.sizes = PACKING.bytes.map(|bytes| bytes as usize - 28);
        pair
    }

    fn pack(&mut self, end: usize, packing: Packing) {
        let pacing = self.configs[end].pacing.clone().unwrap();
        self.configs[end].set_defence(LiveDefence::Packed(pacing, packing));
        self.restart(end);
    }

    /// With the scheduler, with a defence that only pads, with one that holds packets back, and with one that packs them.
    fn of_each_kind() -> [Self; 4] {
        [Self::new(0), Self::paced(true), Self::paced(false), Self::packed()]
    }

    fn now(&self, end: usize) -> Now {
        at(self.slot, self.born[end])
    }

    /// Runs for `seconds` while each of `talkers` offers 20 packets a second. Returns how many each end got.
    fn run(&mut self, seconds: u64, talkers: &[usize]) -> [usize; 2] {
        self.delivered = [0; 2];
        for _ in 0..seconds * 1000 {
            self.slot += 1;
            if self.slot.is_multiple_of(50) {
                for &end in talkers {
                    self.ends[end].submit(&packet());
                }
            }
            for end in 0..2 {
                self.send(end);
            }
        }
        self.delivered
    }

    fn send(&mut self, end: usize) {
        let now = self.now(end);
        let mut out = Vec::new();
        let slot = self.ends[end].fill_slot(now, &mut out);
        assert_eq!(out.len(), slot.quota as usize);
        self.ends[end].unscheduled(now, &mut out);
        self.unscheduled += out.len() - slot.quota as usize;
        for datagram in out {
            let is_first_call = self.ends[end].status(self.now(end)).handshakes == 0
                && Header::parse(&datagram.bytes).unwrap().message == Message::Initiation;
            assert_eq!(datagram.bytes.len(), if is_first_call { SIZE } else { self.sizes[end] });
            let now = self.now(1 - end);
            if !self.random.random_bool(self.loss) {
                for received in self.ends[1 - end].receive(now, &datagram.bytes).unwrap_or_default() {
                    assert_eq!(received, packet());
                    self.delivered[1 - end] += 1;
                }
            }
            self.sent[end].push(datagram.bytes);
        }
    }

    fn restart(&mut self, end: usize) {
        self.born[end] = self.slot;
        self.ends[end] = Endpoint::new(&self.configs[end], self.now(end));
    }

    fn assert_carries_everything(&mut self) {
        self.run(10, &[]);
        let during = self.run(5, &[0, 1]);
        let after = self.run(10, &[]);
        assert_eq!([during[0] + after[0], during[1] + after[1]], [100, 100]);
        assert!((0..2).all(|end| self.ends[end].status(self.now(end)).resting));
    }
}

#[test]
fn keys_change_within_the_schedule_and_lose_nothing() {
    for mut pair in Pair::of_each_kind() {
        pair.run(1, &[]);
        assert_eq!(pair.unscheduled, 3, "the first handshake");
        let during = pair.run(400, &[0, 1]);
        let after = pair.run(10, &[]);
        assert_eq!([during[0] + after[0], during[1] + after[1]], [8000, 8000]);
        assert_eq!((pair.ends[0].status(pair.now(0)).handshakes, pair.unscheduled), (4, 3));
        assert!(
            pair.sent
                .iter()
                .flatten()
                .all(|datagram| !datagram.windows(SECRET.len()).any(|part| part == SECRET))
        );
    }
}

#[test]
fn an_idle_link_is_silent_and_wakes_after_its_keys_have_expired() {
    for mut pair in Pair::of_each_kind() {
        pair.run(400, &[]);
        assert_eq!(pair.sent.each_ref().map(Vec::len), [2, 1]);
        assert!(!pair.ends[0].status(pair.now(0)).connected);
        pair.assert_carries_everything();
    }
}

#[test]
fn forged_replayed_cut_and_foreign_datagrams_get_no_answer_and_wake_nothing() {
    // On a grid a genuine datagram does wake the other end.
    let mut pair = Pair::new(4);
    let mut strangers = Pair::new(4);
    for pair in [&mut pair, &mut strangers] {
        pair.run(2, &[0]);
        assert!(pair.sent[1].len() >= 50);
        pair.run(15, &[]);
    }
    let mut unseen = Vec::<Datagram>::new();
    let now = pair.now(0);
    pair.ends[0].submit(&packet());
    while !unseen.last().is_some_and(|datagram| datagram.real) {
        pair.ends[0].fill_slot(now, &mut unseen);
    }
    let genuine = &unseen.last().unwrap().bytes;
    let altered = |datagram: &Vec<u8>, index: usize| {
        let mut datagram = datagram.clone();
        datagram[index] ^= 1 << (index % 8);
        datagram
    };
    let mut hostile = [pair.sent.concat(), strangers.sent.concat()].concat();
    hostile.extend((0..SIZE).flat_map(|index| {
        [altered(genuine, index), altered(&pair.sent[0][0], index), genuine[..index].to_vec()]
    }));
    hostile.push([&genuine[..], &[0]].concat());
    for _ in 0..200 {
        let mut noise = genuine.clone();
        pair.random.fill_bytes(&mut noise[2..]);
        noise[1] = pair.random.random_range(0..6);
        hostile.push(noise);
    }
    let now = pair.now(1);
    let mut answers = Vec::new();
    for datagram in &hostile {
        assert_eq!(pair.ends[1].receive(now, datagram), None);
        pair.ends[1].unscheduled(now, &mut answers);
        assert!(answers.is_empty() && pair.ends[1].next_slot(0).is_none());
    }
    assert_eq!(pair.ends[1].receive(now, genuine), Some(vec![packet()]));

    pair.restart(1);
    let now = pair.now(1);
    assert!(
        pair.sent[0].iter().all(|datagram| pair.ends[1].receive(now, datagram).is_none()),
        "replay after a restart"
    );
}

#[test]
fn a_peer_with_the_wrong_key_gets_nothing() {
    for mut pair in Pair::of_each_kind() {
        pair.configs[0].private_key = KeyPair::generate().private;
        pair.restart(0);
        assert_eq!(pair.run(30, &[0]), [0, 0]);
        assert!(pair.sent[1].is_empty());
        pair.run(30, &[]);
        assert!(
            pair.ends[0].status(pair.now(0)).resting,
            "packets that can never leave must not keep the link awake"
        );
    }
}

#[test]
fn filler_without_keys_has_the_headers_that_data_has() {
    let mut pair = Pair::new(0);
    // Before any keys, with keys, and after they have expired.
    for (loss, seconds) in [(1.0, 3), (0.0, 3), (1.0, 200), (0.0, 3)] {
        pair.loss = loss;
        pair.run(seconds, &[0]);
    }
    let mut announced = Vec::new();
    let mut counters = Vec::new();
    for header in pair.sent[0].iter().map(|datagram| Header::parse(datagram).unwrap()) {
        match header.message {
            Message::Initiation | Message::Response => announced.push(header.session),
            Message::Scheduled | Message::Confirmation => {
                assert!(announced.contains(&header.session), "{header:?}");
                counters.push(header.counter);
            }
        }
    }
    counters.sort_unstable();
    assert!(counters.len() > 1000 && counters.iter().copied().eq(0..counters.len() as u64));
}

#[test]
fn a_packet_from_outside_the_peers_networks_is_dropped_and_counted() {
    for (network, delivered) in [("10.0.0.0/24", 20), ("10.0.1.0/24", 0)] {
        let mut pair = Pair::new(0);
        pair.configs[1].peer_sources = Some(vec![network.parse().unwrap()]);
        pair.restart(1);
        assert_eq!(pair.run(1, &[0])[1] + pair.run(5, &[])[1], delivered);
        assert_eq!(pair.ends[1].status(pair.now(1)).wrong_source, 20 - delivered as u64);
    }
}

#[test]
fn either_end_can_restart() {
    for (end, talkers) in [(0, &[0, 1][..]), (1, &[0, 1]), (1, &[0]), (0, &[1])] {
        for mut pair in Pair::of_each_kind() {
            pair.run(3, talkers);
            pair.restart(end);
            pair.run(17, talkers);
            pair.assert_carries_everything();
        }
    }
}

#[test]
fn five_percent_loss_costs_only_the_lost_packets() {
    for mut pair in Pair::of_each_kind() {
        pair.loss = 0.05;
        for delivered in pair.run(600, &[0, 1]) {
            assert!((0.94..0.96).contains(&(delivered as f64 / 12_000.0)), "{delivered}");
        }
    }
}

#[test]
fn traffic_flows_again_after_a_partition() {
    // The second one covers a rekey, and the third outlasts the keys.
    for (before, seconds) in [(5, 30), (110, 30), (100, 200)] {
        for mut pair in Pair::of_each_kind() {
            pair.run(before, &[0, 1]);
            pair.loss = 1.0;
            assert_eq!(pair.run(seconds, &[0, 1]), [0, 0]);
            pair.loss = 0.0;
            assert!(pair.run(3, &[0, 1]).iter().all(|&delivered| delivered > 20));
            pair.assert_carries_everything();
        }
    }
}

#[test]
fn traffic_flows_whichever_message_of_the_first_handshake_is_lost() {
    for (lost, talker) in (0..3).flat_map(|lost| [(lost, 0), (lost, 1)]) {
        let mut pair = Pair::new(0);
        for message in 0..=lost {
            pair.slot += 1;
            pair.loss = if message == lost { 1.0 } else { 0.0 };
            pair.send(message % 2);
        }
        assert_eq!(pair.unscheduled, lost + 1);
        pair.loss = 0.0;
        let during = pair.run(5, &[talker]);
        let after = pair.run(10, &[]);
        assert_eq!(during[1 - talker] + after[1 - talker], 100, "message {lost}, gateway {talker}");
    }
}

#[test]
fn packets_share_packed_datagrams_and_are_split_between_them() {
    let mut pair = Pair::packed();
    pair.run(1, &[]);
    for end in &mut pair.ends {
        for _ in 0..100 {
            end.submit(&packet());
        }
    }
    assert_eq!(pair.run(5, &[]), [100, 100]);
    // A packet takes 45 bytes. A datagram has 100 up and 540 down, less up to 20 for its fragments' headers.
    let [up, down] = [0, 1].map(|end| pair.ends[end].status(pair.now(end)).totals.real);
    assert!((45..=57).contains(&up) && down == 9, "{up} {down}");
}

#[test]
fn a_peer_that_packs_otherwise_is_refused_and_the_reason_is_counted() {
    // A gateway that does not pack sends what the first release did.
    for (packs, other) in [(0, None), (1, None), (0, Some(Packing { terms: 8, ..PACKING }))] {
        let mut pair = Pair::paced(false);
        pair.pack(packs, PACKING);
        pair.sizes[packs] = PACKING.bytes[packs] as usize - 28;
        if let Some(other) = other {
            pair.pack(1 - packs, other);
        }
        assert_eq!(pair.run(5, &[0, 1]), [0, 0]);
        let server = pair.ends[1].status(pair.now(1));
        assert!(server.unlike_handshakes > 0 && !server.connected);
    }
}
