use datasets::Dataset;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::Defence;
use crate::input::ReplayInput;

const MS: i64 = 1_000_000;
const LINK_MODEL: LinkModel =
    LinkModel { bytes: [1500; 2], contents: Contents::One, causal: true, round_trip: None, resolution: 1000 };

fn visit(packets: &[(i64, i32)]) -> Visit {
    Visit::new(packets.iter().map(|&(ms, size)| Packet { nanos: ms * MS, size }).collect())
}

#[test]
fn a_response_inherits_its_requests_delay_and_data_in_flight_does_not() {
    // A request, its answer after 50 ms, an acknowledgement, and more data that was already on its way.
    let packets = visit(&[(0, 100), (50, -1500), (51, 60), (52, -1500), (105, -1500)]);
    let mut link = Link::new(&packets, LinkModel { round_trip: Some(50 * MS), ..LINK_MODEL }).unwrap();
    assert_eq!(link.next_arrival(Direction::Down), None);
    assert!(link.send(Direction::Up, 30 * MS).unwrap());
    assert!(!link.send(Direction::Down, 79 * MS).unwrap());
    assert_eq!(
        (link.admit(Direction::Down, 500 * MS), link.queued_since(Direction::Down)),
        (2, Some(80 * MS))
    );
    assert!(link.send(Direction::Down, 500 * MS).unwrap() && link.send(Direction::Up, 600 * MS).unwrap());
    assert_eq!(link.next_arrival(Direction::Down), Some((105 + 600 - 51) * MS));
}

#[test]
fn the_round_trip_is_that_of_the_opening_and_not_of_later_overlapping_exchanges() {
    let opening = [(0, 1), (10, 1), (400, -1), (410, 1), (760, -1), (770, 1), (1700, -1)];
    let overlapping = (0..20).flat_map(|turn| [(2000 + 200 * turn, 1), (2001 + 200 * turn, -1)]);
    assert_eq!(round_trip(&visit(&opening.into_iter().chain(overlapping).collect::<Vec<_>>())), 400 * MS);
    assert_eq!(round_trip(&visit(&[(0, 1), (10, -1)])), LEAST_ROUND_TRIP_NANOS);
}

#[test]
fn large_packets_are_split_and_small_ones_share_only_if_filled() {
    let packets = visit(&[(0, -4000), (0, -200), (0, -200), (0, -200)]);
    let sent = |contents| {
        let mut link = Link::new(&packets, LinkModel { contents, ..LINK_MODEL }).unwrap();
        (0..10).filter(|_| link.send(Direction::Down, 0).unwrap()).count()
    };
    assert_eq!([Contents::One, Contents::Filled].map(sent), [6, 4]);
}

#[test]
fn packed_datagrams_have_headers_of_their_own_and_none_of_the_plain_tunnels() {
    let packets = visit(&[(0, -142); 100]);
    let sent = |recorded| {
        let mut link =
            Link::new(&packets, LinkModel { contents: Contents::Packed(recorded), ..LINK_MODEL }).unwrap();
        std::iter::repeat_with(|| link.send(Direction::Down, 0).unwrap()).take_while(|&real| real).count()
    };
    // A datagram has room for 1,420 bytes, and a packet takes 144 of them, or 84.
    assert_eq!([Recorded::Packets, Recorded::Datagrams].map(sent), [11, 6]);
}

fn random_visit(random: &mut ChaCha8Rng) -> Visit {
    let mut now = 0;
    let packet = |_| {
        let longest = [1, 5 * MS, 400 * MS, 20_000 * MS][random.random_range(0..100_usize).div_ceil(49)];
        now += random.random_range(0..longest);
        Packet {
            nanos: now,
            size: random.random_range(1..3000) * if random.random_bool(0.3) { 1 } else { -1 },
        }
    };
    let mut packets: Vec<Packet> = (0..120).map(packet).collect();
    packets.truncate(random.random_range(1..120));
    Visit::new(packets)
}

#[test]
fn no_defence_loses_reorders_or_hastens_a_packet_or_answers_before_the_question() {
    let mut random = ChaCha8Rng::seed_from_u64(3);
    let dataset = Dataset::from_visits(
        (0..40).map(|index| (Some((index % 5).to_string()), index, random_visit(&mut random))),
    );
    let variants = [
        ("maybenot", format!("client = '{}'", crate::machines::tests::blocker())),
        ("seculink", "grid = 4".into()),
        ("seculink", "scheduler = 'on-off'\ncapacity = 0.5".into()),
        ("seculink", "dummy_traces_per_minute = 30".into()),
        ("wtf-pad", "authors = true".into()),
        ("regulator", "authors = true".into()),
        ("regulator", "budget = 0\nmax_wait = 0.01".into()),
    ];
    let plain = Defence::ALL
        .iter()
        .filter(|defence| defence.name() != "maybenot")
        .map(|defence| (defence.name(), String::new()));
    let models = [(None, None), (Some(300 * MS), None), (None, Some(0.5))];
    for ((name, settings), (idle, bottleneck)) in
        plain.chain(variants).flat_map(|defence| models.map(|model| (defence.clone(), model)))
    {
        if ["seculink", "supersequence", "bounded"].contains(&name) && (idle, bottleneck) != models[0] {
            continue;
        }
        let (model, _) = (Defence::named(name).unwrap().configure)(&settings.parse().unwrap()).unwrap();
        // With no round trip, every earlier packet the other way is a cause.
        let contents = if model.packed_bytes().is_some() { Contents::Filled } else { Contents::One };
        let link_model = LinkModel { contents, round_trip: Some(0), ..LINK_MODEL };
        let input = ReplayInput { dataset: &dataset, link_model, seed: 0, idle, bottleneck };
        let send = model.prepare(&input).unwrap();
        for entry in &dataset.entries {
            let mut link = input.link(entry).unwrap();
            send(&mut link, &mut random).unwrap();
            let (mut pieces, mut previous) = (link.ways.each_ref().map(|way| way.pieces.iter()), 0);
            for (way, recorded) in link.recorded() {
                let sent = pieces[way as usize].next().unwrap().sent;
                assert!(sent >= recorded.max(previous), "{name} {settings}");
                let is_it =
                    |packet: &Packet| packet.direction() == way && (0..1000).contains(&(packet.nanos - sent));
                assert!(link.out.iter().any(is_it), "{name} {settings}");
                previous = sent;
            }
            for way in Direction::BOTH {
                let packets = link.out.iter().filter(|packet| packet.direction() == way).count();
                let dummies = link.ways[way as usize].dummies;
                assert!((packets - dummies) as u64 * 1500 >= entry.visit.bytes(way), "{name} {settings}");
            }
            assert!(link.take_visit().sizes().iter().all(|size| size.abs() == 1500));
        }
    }
}
