//! Folders and archives as people keep them.

mod common;

use std::io::{Cursor, Write};
use std::path::Path;

use common::{folder, names, open_bytes, refusal};
use wfeval_datasets::{Columns, Dataset, Filters, Origin, ReadOptions, Status, TimeUnit, Values};

const VISIT: &str = "0\t1\n0.5\t-1\n";

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn zip(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in files {
        archive.start_file(*name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(contents).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

fn tar(files: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, contents) in files {
        let mut header = tar::Header::new_gnu();
        // The library would refuse to write a path that climbs.
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(contents.len() as u64);
        header.set_cksum();
        archive.append(&header, *contents).unwrap();
    }
    archive.into_inner().unwrap()
}

#[test]
fn version_1_always_opens_whole() {
    let dataset = Dataset::open(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/version-1")).unwrap();
    assert_eq!(names(&dataset), ["site0.test-0", "site1.test-0", "7"]);
    let packets: Vec<_> =
        dataset.entries[0].visit.packets().map(|packet| (packet.nanos, packet.size)).collect();
    assert_eq!(packets, [(0, 1480), (5_000_000, 1480), (12_000_001, -1480), (17_000_000, -1480)]);
    let (manifest, row) = (dataset.manifest.unwrap(), &dataset.attempts[1]);
    assert_eq!((manifest.origin, manifest.synthetic, manifest.seed), (Origin::Replayed, true, u64::MAX));
    assert_eq!((manifest.parameters.len(), manifest.crawl.len(), manifest.import.len()), (2, 1, 1));
    assert_eq!((dataset.attempts[0].status, &*row.title), (Status::Timeout, "=A title, with a comma"));
    assert_eq!((row.load_ms, row.dummies_up, row.lateness_p99_us), (Some(812), Some(1), Some(41)));
}

#[test]
fn names_or_folders_give_the_pages() {
    for (files, expected) in [
        (
            &["0-0", "0-1.cell", "10-0.txt", "9-0", "5", "6.cell"][..],
            &["0-0", "0-1", "9-0", "10-0", "5", "6"][..],
        ),
        (&["data/a.org-3", "data/my-page_2.log"], &["a.org-3", "my-page-2"]),
        (&["a/1", "a/2", "b/1.txt", "unmonitored/4"], &["a-1", "a-2", "b-1", "4"]),
        (&["a/trace_1", "a/trace_2", "b/trace_1", "b/last.txt"], &["a-1", "a-2", "b-0", "b-1"]),
        (&["mon/0-0", "mon/1-0", "rest/3"], &["0-0", "1-0", "3"]),
        (&["day1/a_1", "day1/b_2", "day2/a_1", "day2/b_1"], &["a-0", "a-1", "b-1", "b-2"]),
        (
            &["0/a.org/0/c.txt", "0/a.org/1/c.txt", "0/b.org/0/c.txt", "1/b.org/2/c.txt"],
            &["a.org-0", "a.org-1", "b.org-0", "b.org-2"],
        ),
        (&["a (1).txt", "a (2).txt", "b_train1.txt", "b_test2.txt"], &["a-1", "a-2", "b-1", "b-2"]),
        (&["03-00-1", "03-01-1", "04-00-5"], &["03-0", "03-1", "04-5"]),
    ] {
        let files: Vec<_> = files.iter().map(|&name| (name, VISIT)).collect();
        assert_eq!(names(&Dataset::open(folder(&files).path()).unwrap()), expected);
    }
    let mut options = ReadOptions::default();
    (options.label, options.unmonitored) = ("of (.)".parse().ok(), Some("z".into()));
    let dataset = Dataset::open_with(
        folder(&[("one of x", VISIT), ("two of x", VISIT), ("one of z", VISIT), ("0-0", "?")]).path(),
        &options,
    )
    .unwrap();
    assert_eq!(names(&dataset), ["x-0", "x-1", "0"]);
}

#[test]
fn strays_are_skipped_with_a_reason_and_a_spoiled_visit_is_an_error() {
    let strays = [
        (".DS_Store", "\0\0"),
        ("README", "1 2"),
        ("0-0.bak", VISIT),
        ("figure-1.png", "\u{89}PNG"),
        ("notes.txt", "Hello"),
        ("0-0 copy", VISIT),
    ];
    let dataset = Dataset::open(folder(&[&strays[..], &[("0-0", VISIT)]].concat()).path()).unwrap();
    assert_eq!((names(&dataset), dataset.skipped.len()), (vec!["0-0".into()], strays.len()));
    assert!(refusal(folder(&[("0-0", VISIT), ("0-1", "Hello")]).path()).contains("0-1, line 1"));
    assert!(refusal(folder(&[("0-0", VISIT), ("0-0.cell", VISIT)]).path()).contains("the same visit twice"));
    assert!(refusal(folder(&[("X_train.pkl", b"\x80\x02]q\0.")]).path()).contains("rows without labels"));
}

#[test]
fn archives_give_what_the_folder_gives() {
    let zipped = gzip(VISIT.as_bytes());
    let files: [(&str, &[u8]); 4] = [
        ("set/0-0", VISIT.as_bytes()),
        ("set/1-0.gz", &zipped),
        ("set/4", b""),
        ("__MACOSX/set/._0-0", b"?"),
    ];
    let expected = Dataset::open(folder(&files).path()).unwrap();
    assert_eq!(names(&expected), ["0-0", "1-0", "4"]);
    for archive in [zip(&files), tar(&files), gzip(&tar(&files))] {
        assert_eq!(open_bytes(&archive, |_| {}).unwrap().entries, expected.entries);
        assert!(
            open_bytes(&archive[..archive.len() * 2 / 5], |_| {}).is_err(),
            "a cut archive must not look whole"
        );
    }
}

#[test]
fn bombs_and_paths_that_climb_are_refused() {
    for name in ["../0-0", "/0-0", "a/../../0-0", "C:\\0-0"] {
        for archive in [zip, tar].map(|pack| pack(&[("1-0", VISIT.as_bytes()), (name, VISIT.as_bytes())])) {
            assert!(open_bytes(&archive, |_| {}).unwrap_err().contains("climbs out"), "{name}");
        }
    }
    let lines = gzip(&b"0\t1\n".repeat(1 << 20));
    for bomb in [lines.repeat(50), zip(&[("0-0.gz", &lines.repeat(50))])] {
        let message = open_bytes(&bomb, |options| options.max_memory = Some(100_000_000)).unwrap_err();
        assert!(message.contains("the limit is 100 MB") && message.contains("--max-visits"), "{message}");
    }
    let huge = folder(&[("0-0", VISIT)]);
    std::fs::write(huge.path().join("0-1"), VISIT.repeat(100)).unwrap();
    std::fs::File::options().write(true).open(huge.path().join("0-1")).unwrap().set_len(1 << 40).unwrap();
    assert!(refusal(huge.path()).contains("GB of memory"));
}

#[test]
fn signs_of_a_misreading_come_with_the_option_that_mends_it() {
    let warnings = |files: &[(&str, &str)]| Dataset::open(folder(files).path()).unwrap().warnings.join("\n");
    assert!(
        warnings(&[("0-0", "0 60\n1 900\n")])
            .contains("no packet goes down. Sizes down must be negative, or --columns")
    );
    assert!(warnings(&[("0-0", "0.5 1\n0.1 -1\n")]).contains("--values gaps"));
    assert!(warnings(&[("0-0", "0 1\n50000 -1\n")]).contains("--time-unit"));
    assert!(warnings(&[("a-0", VISIT), ("b-0", VISIT), ("c-0", VISIT)]).contains("only one visit"));
    assert!(warnings(&[("0-0", "time,size,mood\n0,1,a\n1,-1,b\n")]).contains("\"mood\" was not used"));
    let table = "sep=,\nlabel,0.0,1.0,2.0\na,1,-1,1\na,1,-1,\nb,1,-1,0\nb,-1,1,1\nTotal,2,-2,2\n";
    assert!(warnings(&[("all.csv", table)]).contains("the page Total has one visit"));
    assert_eq!(warnings(&[("0-0", VISIT), ("0-1", VISIT)]), "");
}

#[test]
fn options_say_what_the_files_do_not() {
    let packets = |text: &str, columns: &str| {
        let dataset = open_bytes(text.as_bytes(), |options| {
            options.columns = Some(columns.parse().unwrap());
            options.time_unit = Some(TimeUnit::Milliseconds);
            options.values = Some(Values::Gaps);
        });
        dataset.unwrap().entries[0]
            .visit
            .packets()
            .map(|packet| (packet.nanos / 1_000_000, packet.size))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        packets("w,x,y,z\n9,60,1,5\n9,900,0,7\n9,70,1,2\n", "ignore,size,is-up,time"),
        [(0, 60), (7, -900), (9, 70)]
    );
    assert_eq!(packets("3 5 -7 2 0\n", "page,values"), [(0, 1), (7, -1), (9, 1)]);
    assert!("time,gap,size".parse::<Columns>().is_err() && "when,size".parse::<Columns>().is_err());
}

#[test]
fn dummy_marks_never_reach_a_visit() {
    let sizes = |text: &str, marked| {
        open_bytes(text.as_bytes(), |options| options.dummy_marks = marked)
            .map(|data| data.entries[0].visit.sizes().to_vec())
    };
    assert_eq!(sizes("0 1\n1 888\n2 -999\n3 -888", None).unwrap(), [1, 1, -1, -1]);
    assert_eq!(sizes("0 512\n1 -888", None).unwrap(), [512, -512]);
    assert_eq!(sizes("0 60\n1 -888\n2 -1500", None).unwrap(), [60, -888, -1500]);
    let unclear = "0 60\n1 -888\n2 -1500\n".repeat(100);
    assert!(sizes(&unclear, None).unwrap_err().contains("--dummy-marks"));
    assert!(
        !sizes(&unclear, Some(true)).unwrap().contains(&-888)
            && sizes(&unclear, Some(false)).unwrap().contains(&-888)
    );
}

#[test]
fn suspect_visits_are_found_and_filters_remove_them() {
    let visit = |downs: usize| "0 -1\n".repeat(downs);
    let sizes = [
        ("a-0", 100),
        ("a-1", 101),
        ("a-2", 102),
        ("a-3", 103),
        ("a-4", 900),
        ("b-0", 0),
        ("b-1", 3),
        ("7", 100),
    ];
    let dataset = Dataset::open(folder(&sizes.map(|(name, downs)| (name, visit(downs)))).path()).unwrap();
    let health = dataset.health();
    assert_eq!([health.empty, health.tiny, health.outliers], [["b-0"], ["b-1"], ["a-4"]]);
    assert_eq!(
        (health.duplicates, health.packets.down, health.visits),
        (vec![["7".into(), "a-0".into()]], 1409, 7)
    );

    let (mut filtered, mut filters) = (dataset, Filters::default());
    (filters.min_packets, filters.drop_duplicates, filters.drop_outliers) = (Some(1), true, true);
    (filters.min_visits, filters.max_visits) = (Some(2), Some(3));
    assert_eq!(filtered.filter(&filters).iter().map(|done| done.removed).collect::<Vec<_>>(), [1; 5]);
    assert_eq!((names(&filtered), filtered.pages.len()), (["a-0", "a-1", "a-2"].map(String::from).into(), 1));
}
