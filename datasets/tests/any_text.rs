//! One random dataset in every text layout gives the same visits or an error, never other visits.

mod common;

use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_datasets::{Dataset, Packet, Visit};

/// A page's name, a visit's number, and its packets.
type Known = (&'static str, u64, Visit);
type Truth = Vec<Known>;
type Files = Vec<(String, String)>;
/// A column's possible names, of which the last means nothing to the reader, and its cell for a packet.
type Column = (&'static [&'static str], fn(&Place) -> String);

struct Place {
    page: &'static str,
    visit: u64,
    index: usize,
    packet: Packet,
    gap_nanos: i64,
}

fn truth(random: &mut ChaCha8Rng) -> Truth {
    let mut visits = Vec::new();
    for (page, number) in
        ["alpha", "beta", "gamma"].into_iter().flat_map(|page| (0..3).map(move |number| (page, number)))
    {
        let mut nanos = 0;
        let packet = |index: usize| {
            nanos += random.random_range(1..200) * 1_000_000;
            let is_up = index == 0 || index > 1 && random.random_bool(0.3);
            Packet { nanos, size: if is_up { 1 } else { -1 } * random.random_range(60..800) }
        };
        visits.push((page, number, Visit::new((0..40).map(packet).collect())));
    }
    visits
}

fn places<'a>((page, visit, packets): &'a Known) -> impl Iterator<Item = Place> + 'a {
    let before = [0].into_iter().chain(packets.packets().map(|packet| packet.nanos));
    let place = |(index, (packet, before)): (usize, (Packet, i64))| Place {
        page,
        visit: *visit,
        index,
        packet,
        gap_nanos: packet.nanos - before,
    };
    packets.packets().zip(before).enumerate().map(place)
}

fn seconds(nanos: i64) -> String {
    format!("{:.3}", nanos as f64 / 1e9)
}

fn either(place: &Place, up: &str, down: &str) -> String {
    if place.packet.size > 0 { up.into() } else { down.into() }
}

const TIMES: [Column; 5] = [
    (&["time", "Timestamp", "t", "frame.time_relative", "Zeit"], |at| seconds(at.packet.nanos)),
    (&["time (ms)", "rel_ts_ms", "timeMillis", "Zeit_ms"], |at| (at.packet.nanos / 1_000_000).to_string()),
    (&["epoch_ns", "timestamp", "wann"], |at| (at.packet.nanos + 1_700_000_000_000_000_000).to_string()),
    (&["time_delta", "IAT", "gap", "time since previous", "Abstand"], |at| seconds(at.gap_nanos)),
    (&["datetime", "Time", "Uhr"], |at| format!("10:00:{:06.3}", at.packet.seconds())),
];
const LENGTH: Column =
    (&["Length", "size", "frame.len", "pkt_bytes", "Umfang"], |at| at.packet.size.abs().to_string());
const SIZES: [&[Column]; 5] = [
    &[(&["size", "len", "direction_size", "Umfang"], |at| at.packet.size.to_string())],
    &[LENGTH, (&["direction", "Dir", "Richtung"], |at| either(at, "1", "-1"))],
    &[LENGTH, (&["direction", "Richtung"], |at| either(at, "request", "response"))],
    &[LENGTH, (&["is_outgoing", "isUp", "hinaus"], |at| either(at, "1", "0"))],
    &[
        LENGTH,
        (&["Source", "ip.src", "src_ip", "Quelle"], |at| either(at, "10.0.0.2", "192.0.2.7")),
        (&["Destination", "ip.dst", "dstIP", "Ziel"], |at| either(at, "192.0.2.7", "10.0.0.2")),
    ],
];
const EXTRAS: [Column; 2] =
    [(&["No.", "index", "Zeile"], |at| (at.index + 1).to_string()), (&["Protocol", "Art"], |_| "TLS".into())];
const LABELS: [Column; 2] = [
    (&["label", "Site", "page", "class", "Seite"], |at| at.page.into()),
    (&["visit", "trace_id", "instance", "Besuch"], |at| at.visit.to_string()),
];

/// With a line for each packet: in one file, in sessions, or in a file for each visit.
fn table(truth: &Truth, random: &mut ChaCha8Rng) -> Files {
    let arrangement = random.random_range(0..3);
    let mut columns = vec![*TIMES.choose(random).unwrap()];
    columns.extend(*SIZES.choose(random).unwrap());
    columns.extend(EXTRAS.into_iter().filter(|_| random.random_bool(0.3)));
    if arrangement == 0 {
        columns.extend(LABELS);
    }
    columns.shuffle(random);
    let delimiter = *[",", "\t", ";", ", "].choose(random).unwrap();
    let name = |(names, _): &Column| {
        *if random.random_bool(0.12) { names.last() } else { names[..names.len() - 1].choose(random) }
            .unwrap()
    };
    let header = columns.iter().map(name).collect::<Vec<_>>().join(delimiter) + "\n";
    let line =
        |at: Place| columns.iter().map(|(_, cell)| cell(&at)).collect::<Vec<_>>().join(delimiter) + "\n";
    let rows = |visit: &Known| places(visit).map(line).collect::<String>();
    match arrangement {
        0 => vec![("all.csv".into(), header.clone() + &truth.iter().map(rows).collect::<String>())],
        1 => {
            let session = |visit: &_| format!("session,0_1\n{header}{}", rows(visit));
            truth
                .chunks(3)
                .map(|page| (format!("{}_1.csv", page[0].0), page.iter().map(session).collect()))
                .collect()
        }
        _ => truth
            .iter()
            .map(|visit| (format!("{}_{}.csv", visit.0, visit.1), header.clone() + &rows(visit)))
            .collect(),
    }
}

fn wide(truth: &Truth, random: &mut ChaCha8Rng) -> Files {
    let mut order: Vec<Option<usize>> = (0..40).map(Some).chain([None]).collect();
    order.shuffle(random);
    let label = *LABELS[0].0.choose(random).unwrap();
    let stem = *["", "p", "size_"].choose(random).unwrap();
    let line = |cell: &dyn Fn(Option<usize>) -> String| {
        order.iter().map(|&column| cell(column)).collect::<Vec<_>>().join(",") + "\n"
    };
    let header = line(&|column| column.map_or(label.into(), |index| format!("{stem}{index}")));
    let row = |(page, _, visit): &Known| {
        line(&|column| column.map_or(page.to_string(), |index| visit.sizes()[index].to_string()))
    };
    vec![("all.csv".into(), header + &truth.iter().map(row).collect::<String>())]
}

/// What a layout keeps of a packet.
type Kept = fn(Packet) -> Packet;
const WHOLE: Kept = |packet| packet;
const UNTIMED: Kept = |packet| Packet { nanos: 0, ..packet };
const CELLS: Kept = |packet| Packet { size: packet.size.signum(), ..packet };
const DIRECTIONS: Kept = |packet| Packet { nanos: 0, size: packet.size.signum() };
type Line = fn(&Place) -> String;
const FIXED: [(Line, Kept); 7] = [
    (|at| format!("{}\t{}\n", seconds(at.packet.nanos), at.packet.size), WHOLE),
    (|at| format!("{},{},{}\n", at.packet.nanos, either(at, "s", "r"), at.packet.size.abs()), WHOLE),
    (
        |at| {
            format!(
                "{} {} {} TLS {} Data\n",
                at.index,
                seconds(at.packet.nanos),
                either(at, "10.0.0.2 → 192.0.2.7", "192.0.2.7 → 10.0.0.2"),
                at.packet.size.abs()
            )
        },
        WHOLE,
    ),
    (
        |at| {
            format!(
                "{} IP {}: UDP, length {}\n",
                seconds(at.packet.nanos),
                either(at, "10.0.0.2.5000 > 192.0.2.7.443", "192.0.2.7.443 > 10.0.0.2.5000"),
                at.packet.size.abs() - 28
            )
        },
        WHOLE,
    ),
    (
        |at| {
            format!("{:016} circpad_cell_event_padding_{}\n", at.packet.nanos, either(at, "sent", "received"))
        },
        CELLS,
    ),
    (
        |at| {
            format!("{}\t{}\n", at.packet.nanos + 1_700_000_000_000_000_000, either(at, "500\t36", "0\t-536"))
        },
        CELLS,
    ),
    (|at| either(at, if at.index == 0 { "1" } else { "\n1" }, ",-1"), DIRECTIONS),
];

fn panchenko(truth: &Truth) -> Files {
    let packet = |at: Place| format!(" {}:{}", at.packet.nanos / 1_000_000, -at.packet.size);
    let line = |visit: &Known| format!("{} 0{}\n", visit.0, places(visit).map(packet).collect::<String>());
    vec![("all".into(), truth.iter().map(line).collect())]
}

/// Whether the files were read at all.
fn is_read(truth: &Truth, files: &Files, kept: Kept) -> bool {
    let folder = common::folder(&files.iter().map(|(name, text)| (name.as_str(), text)).collect::<Vec<_>>());
    let Ok(dataset) = Dataset::open(folder.path()) else { return false };
    let expected = truth.iter().map(|(page, number, visit)| {
        (Some(page.to_string()), *number, Visit::new(visit.packets().map(kept).collect()))
    });
    let expected = Dataset::from_visits(expected);
    assert!(
        dataset.pages == expected.pages && dataset.entries == expected.entries,
        "{:.300}\n{:?}",
        files[0].1,
        dataset.warnings
    );
    true
}

#[test]
fn a_dataset_comes_back_the_same_or_not_at_all() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut read = 0;
    for _ in 0..20 {
        let truth = truth(&mut random);
        for (line, kept) in FIXED {
            let file = |visit: &Known| {
                (format!("{}-{}", visit.0, visit.1), places(visit).map(|at| line(&at)).collect())
            };
            let files: Files = truth.iter().map(file).collect();
            assert!(is_read(&truth, &files, kept), "{:.300}", files[0].1);
        }
        assert!(is_read(&truth, &panchenko(&truth), WHOLE));
        if is_read(&truth, &wide(&truth, &mut random), UNTIMED) {
            read += 1;
        }
        read += (0..49).filter(|_| is_read(&truth, &table(&truth, &mut random), WHOLE)).count();
    }
    // About a third have a name that means nothing.
    assert!(read > 600, "{read} of 1000");
}
