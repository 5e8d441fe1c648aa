//! Captures built packet by packet, so that the right answer is known.

mod common;

use common::open_bytes;
use etherparse::PacketBuilder;
use wfeval_datasets::ReadOptions;

const CLIENT: [u8; 4] = [198, 51, 100, 7];
const SERVER: [u8; 4] = [203, 0, 113, 9];

/// A TCP packet of 40 bytes and its payload, over the flow 40000 to 9001.
fn tcp(up: bool, sequence: u32, syn: bool, payload: &[u8]) -> Vec<u8> {
    let ((from, source), (to, destination)) =
        if up { ((CLIENT, 40000), (SERVER, 9001)) } else { ((SERVER, 9001), (CLIENT, 40000)) };
    let (builder, mut packet) =
        (PacketBuilder::ipv4(from, to, 64).tcp(source, destination, sequence, 100), Vec::new());
    if syn { builder.syn() } else { builder.ack(1) }.write(&mut packet, payload).unwrap();
    packet
}

fn udp(from: [u8; 4], to: [u8; 4], ports: [u16; 2]) -> Vec<u8> {
    let mut packet = Vec::new();
    PacketBuilder::ipv4(from, to, 64).udp(ports[0], ports[1]).write(&mut packet, &[0; 2]).unwrap();
    packet
}

/// One frame a millisecond, each `link` and then a packet, cut to `snap` bytes.
fn pcap(link_type: u32, link: &[u8], packets: &[Vec<u8>], snap: usize) -> Vec<u8> {
    let mut file: Vec<u8> =
        [0xA1B2_C3D4, 0x0004_0002, 0, 0, snap as u32, link_type].map(u32::to_le_bytes).concat();
    for (index, frame) in (0..).zip(packets.iter().map(|packet| [link, packet].concat())) {
        let kept = frame.len().min(snap);
        file.extend(
            [1_700_000_000, index * 1000, kept as u32, frame.len() as u32].map(u32::to_le_bytes).concat(),
        );
        file.extend(&frame[..kept]);
    }
    file
}

fn raw(packets: &[Vec<u8>]) -> Vec<u8> {
    pcap(101, &[], packets, 65_535)
}

fn sizes(file: &[u8], change: impl FnOnce(&mut ReadOptions)) -> Vec<i32> {
    open_bytes(file, change).unwrap().entries[0].visit.sizes().into()
}

fn fetch() -> Vec<Vec<u8>> {
    vec![
        tcp(false, 1, false, &[0; 10]),
        tcp(true, 0, true, &[]),
        tcp(false, 11, false, &[0; 1000]),
        tcp(true, 1, false, &[]),
    ]
}

#[test]
fn every_link_type_and_snap_length_gives_the_ip_lengths() {
    let ethernet = |rest: &[u8]| [&[2; 12], rest].concat();
    let wifi =
        [&[0, 0, 9, 0, 2, 0, 0, 0, 0x20, 0x88, 1][..], &[0; 26], &[0xAA, 0xAA, 3, 0, 0, 0, 8, 0]].concat();
    for (link_type, link) in [
        (1, ethernet(&[8, 0])),
        (1, ethernet(&[0x88, 0xA8, 0, 5, 0x81, 0, 0, 6, 8, 0])),
        (1, ethernet(&[0x88, 0x64, 0x11, 0, 0, 1, 0, 0, 0, 0x21])),
        (0, vec![2, 0, 0, 0]),
        (108, vec![0, 0, 0, 2]),
        (113, [&[0; 14][..], &[8, 0]].concat()),
        (276, [&[8, 0][..], &[0; 18]].concat()),
        (127, wifi),
    ] {
        for snap in [link.len() + 34, 65_535] {
            assert_eq!(
                sizes(&pcap(link_type, &link, &fetch(), snap), |_| {}),
                [-50, 40, -1040, 40],
                "{link_type}"
            );
        }
    }
}

#[test]
fn pcapng_times_follow_each_interfaces_resolution_and_offset() {
    let block = |kind: u32, body: &[u8]| {
        let length = (12 + body.len() as u32).to_be_bytes();
        [&kind.to_be_bytes(), &length, body, &length].concat()
    };
    let packet = |interface: u32, time: u32| {
        block(6, &[&[interface, 0, time, 40, 40].map(u32::to_be_bytes).concat(), &fetch()[1][..]].concat())
    };
    let interface = |options: &[u8]| block(1, &[&[0, 101, 0, 0, 0, 0, 0, 0], options].concat());
    let file = [
        block(0x0A0D_0D0A, &[&[0x1A, 0x2B, 0x3C, 0x4D, 0, 1, 0, 0][..], &[0xFF; 8]].concat()),
        interface(&[]),
        // Units of 1/1024 s, and two seconds on.
        interface(&[0, 9, 0, 1, 0x8A, 0, 0, 0, 0, 14, 0, 8, 0, 0, 0, 0, 0, 0, 0, 2, 0, 0, 0, 0]),
        packet(0, 1_000_000),
        packet(1, 512),
    ];
    assert_eq!(open_bytes(&file.concat(), |_| {}).unwrap().entries[0].visit.duration(), 1.5);
}

#[test]
fn a_cut_capture_gives_its_whole_packets_and_a_warning() {
    let file = raw(&fetch());
    for cut in 1..56 {
        let dataset = open_bytes(&file[..file.len() - cut], |_| {}).unwrap();
        assert!(dataset.entries[0].visit.len() == 3 && dataset.warnings[0].contains("mid-packet"));
    }
}

#[test]
fn the_client_is_found_or_the_candidates_are_named() {
    let (a, b, c) = ([10, 0, 0, 1], [10, 0, 0, 2], [10, 0, 0, 3]);
    assert_eq!(sizes(&raw(&[udp(b, a, [53, 5000]), udp(b, c, [7, 7])]), |_| {}), [-30]);
    assert_eq!(sizes(&raw(&[udp(SERVER, a, [4500, 4500])]), |_| {}), [-30]);
    assert_eq!(sizes(&raw(&[udp(a, b, [7, 7]), udp(c, a, [7, 7])]), |_| {}), [30, -30]);
    assert_eq!(sizes(&raw(&[udp(a, a, [443, 50000]), udp(a, a, [50000, 443])]), |_| {}), [-30, 30]);
    let even = raw(&[udp(a, b, [7, 7]), udp(b, a, [7, 7])]);
    assert!(open_bytes(&even, |_| {}).unwrap_err().contains("10.0.0.1 (in 2 packets), 10.0.0.2"));
    assert_eq!(sizes(&even, |options| options.clients = vec![b.into()]), [-30, 30]);
    assert!(
        open_bytes(&even, |options| options.clients = vec![c.into()])
            .unwrap_err()
            .contains("no packet is the given client's")
    );
}

#[test]
fn acks_and_other_flows_go_when_asked_and_merged_frames_get_a_warning() {
    let file =
        raw(&[fetch(), vec![udp(CLIENT, SERVER, [5000, 53]), tcp(false, 1011, false, &[0; 3000])]].concat());
    assert_eq!(sizes(&file, |options| options.drop_acks = true), [-50, 40, -1040, 30, -3040]);
    assert_eq!(sizes(&file, |options| options.tunnel_only = true), [-50, 40, -1040, 40, -3040]);
    assert!(open_bytes(&file, |_| {}).unwrap().warnings[0].starts_with("1 packets are over 1500 bytes"));
}

#[test]
fn cells_are_counted_from_tls_records_once_each() {
    let record =
        |kind: u8, length: u16| [&[kind, 3, 3][..], &length.to_be_bytes(), &vec![0; length.into()]].concat();
    let down = [record(22, 900), record(23, 3 * 514 + 17), record(23, 514 + 17)].concat();
    let segment = |from: usize, to: usize| {
        tcp(false, (u32::MAX - 1000).wrapping_add(from as u32), false, &down[from..to])
    };
    // The last two segments swap places, and one comes twice.
    let packets = [
        tcp(true, 0, false, &record(23, 531)),
        segment(0, 1400),
        segment(2800, down.len()),
        segment(1400, 2800),
        segment(1400, 2800),
    ];
    assert_eq!(sizes(&raw(&packets), |options| options.cells = true), [1, -1, -1, -1, -1]);
    let estimated = open_bytes(&pcap(101, &[], &packets, 40), |options| options.cells = true).unwrap();
    assert!(estimated.entries[0].visit.len() == 6 && estimated.warnings[0].contains("estimated"));
}
