//! What is written reads back the same, and never harms what was there.

mod common;

use std::fs;
use std::path::Path;

use common::{folder, names};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use wfeval_datasets::{Dataset, Destination, Format, Histories, History, Packet, Visit};

const PAGES: [[&str; 3]; 2] = [["0", "7", "12"], ["=cmd|' /c calc'!A0", "../b, \"c\"", "bücher.example"]];

fn random_dataset(random: &mut ChaCha8Rng) -> Dataset {
    let (pages, largest) = (PAGES[random.random_range(0..2)], [1, 800][random.random_range(0..2)]);
    let visit = |number: u64| {
        let page = pages.get(random.random_range(0..4)).map(|&page| page.into());
        let count = random.random_range(0..30);
        let packet = |_| Packet {
            nanos: random.random_range(0..100_000_000_000),
            size: random.random_range(1..=largest) * [1, -1][random.random_range(0..2)],
        };
        (page, 3 * number, Visit::new((0..count).map(packet).collect()))
    };
    Dataset::from_visits((0..12).map(visit))
}

fn save(dataset: &Dataset, path: &Path, format: Format) -> Dataset {
    dataset.save(&Destination::new(path, true).unwrap(), format).unwrap();
    Dataset::open(path).unwrap()
}

#[test]
fn every_format_round_trips() {
    let (mut random, folder) = (ChaCha8Rng::seed_from_u64(1), tempfile::tempdir().unwrap());
    for case in 0..80 {
        let (dataset, format) = (
            random_dataset(&mut random),
            [Format::Own, Format::Text, Format::Npz, Format::Maybenot][case % 4],
        );
        let mut expected = dataset.entries.clone();
        if format == Format::Maybenot && dataset.is_cells() {
            let in_bytes = |packet: Packet| Packet { size: 514 * packet.size, ..packet };
            for entry in &mut expected {
                entry.visit = Visit::new(entry.visit.packets().map(in_bytes).collect());
            }
        }
        let back = save(&dataset, &folder.path().join("out"), format);
        assert_eq!(
            (
                back.pages,
                back.entries,
                back.warnings
                    .into_iter()
                    .filter(|warning| !warning.contains("only one visit"))
                    .collect::<Vec<_>>()
            ),
            (dataset.pages, expected, vec![]),
            "case {case}"
        );
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1, "nothing partial is left");
}

#[test]
fn histories_round_trip() {
    let (mut random, folder) = (ChaCha8Rng::seed_from_u64(2), tempfile::tempdir().unwrap());
    let history = |visit| {
        let starts_ms =
            [0, 1].map(|_| (0..random.random_range(0..5)).map(|_| random.random_range(0..100_000)).collect());
        History { page: PAGES[1][visit as usize % 3].into(), visit, starts_ms }
    };
    let (histories, path) = (Histories::new((0..100).map(history).collect()), folder.path().join("h.csv"));
    histories.write_csv(fs::File::create(&path).unwrap()).unwrap();
    assert_eq!(Histories::open(&path).unwrap(), histories);
}

#[test]
fn nothing_is_overwritten_unasked_and_never_a_folder_of_other_things() {
    let taken = folder(&[("set/0-0", "0 1"), ("thesis/0-0", "0 1"), ("thesis/draft.tex", ""), ("a.npz", "")]);
    let refusal = |name: &str, overwrite| {
        Destination::new(&taken.path().join(name), overwrite).err().map(|error| error.to_string())
    };
    assert!(refusal("set", false).unwrap().contains("--overwrite") && refusal("a.npz", false).is_some());
    assert!(refusal("thesis", true).unwrap().contains("draft.tex"));
    assert_eq!((refusal("set", true), refusal("new", false)), (None, None));
}

#[test]
fn merging_keeps_every_visit_and_its_record_and_refuses_what_would_mislead() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-1");
    let first = Dataset::open(&path).unwrap();
    let merge = |second: &Dataset, force| {
        Dataset::merge(vec![(path.clone(), first.clone()), ("b".into(), second.clone())], force)
    };
    assert!(merge(&first, false).unwrap_err().to_string().contains("in an earlier part too"));

    let mut second = first.clone();
    for entry in &mut second.entries {
        entry.visit = Visit::new(vec![Packet { nanos: 0, size: 60 }]);
    }
    second.attempts[1].load_ms = Some(1);
    let folder = tempfile::tempdir().unwrap();
    let merged = save(&merge(&second, false).unwrap(), &folder.path().join("both"), Format::Own);
    assert_eq!(names(&merged), ["site0.test-0", "site0.test-1", "site1.test-0", "site1.test-1", "7", "8"]);
    assert_eq!(
        [0, 1].map(|visit| merged.records()[&(Some("site0.test"), visit)].load_ms),
        [Some(812), Some(1)]
    );
    assert_eq!((merged.attempts.len(), &merged.manifest), (8, &first.manifest));

    second.manifest.as_mut().unwrap().parameters.insert("trace_slots".into(), 20.into());
    assert!(merge(&second, false).unwrap_err().to_string().contains("trace_slots: 20 against 10"));
    assert_eq!(merge(&second, true).unwrap().manifest.unwrap().defence, None);
}
