//! Files as other tools and projects write them. `layouts.tar.gz` has an invented example of each kind.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use wfeval_datasets::{Dataset, Filters, ReadOptions, Sites, Values};

static EXAMPLES: LazyLock<PathBuf> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("layouts");
    let _ = std::fs::remove_dir_all(&folder);
    let archive = flate2::read::GzDecoder::new(&include_bytes!("layouts.tar.gz")[..]);
    tar::Archive::new(archive).unpack(&folder).unwrap();
    folder
});

/// The example's one file, or else its folder.
fn path(example: &str) -> PathBuf {
    let folder = EXAMPLES.join(example);
    let entries: Vec<PathBuf> =
        folder.read_dir().into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    if let [only] = &entries[..] { only.clone() } else { folder }
}

fn open(example: &str, change: impl FnOnce(&mut ReadOptions)) -> Result<Dataset, String> {
    let mut options = ReadOptions::default();
    change(&mut options);
    Dataset::open_with(&path(example), &options).map_err(|error| error.to_string())
}

/// Pages, visits, packets up and down, and the median visit's milliseconds.
fn figures(dataset: &Dataset) -> [u64; 5] {
    let health = dataset.health();
    let millis = (health.spread["seconds"].median * 1e3).round() as u64;
    [health.pages as u64, health.visits as u64, health.packets.up, health.packets.down, millis]
}

const TIMED: [&str; 15] = [
    "wireshark-csv",
    "tshark-fields",
    "tshark-text",
    "tcpdump-text",
    "long-csv",
    "sessions-in-one-file",
    "panchenko",
    "circpad-trace",
    "wfdefproxy-log",
    "tbcrawler-folders",
    "digits-without-separator",
    "folders-visit-names",
    "pcap-with-sidecar",
    "npy-pair",
    "zip-bzip2",
];
const ARRAYS: [&str; 4] =
    ["df-pickles", "df-pickles/X_train_NoDef.pkl", "rimmer-object-labels", "varcnn-npz"];

#[test]
fn each_layout_gives_three_pages_of_four_visits() {
    let expected = TIMED.map(|example| (example, 950)).into_iter().chain([
        ("time-delta", 970),
        ("wide-csv", 0),
        ("burst-lines", 0),
    ]);
    for (example, millis) in expected {
        let dataset = open(example, |_| {}).unwrap();
        assert_eq!(figures(&dataset), [3, 12, 60, 180, millis], "{example}");
        assert!(
            dataset
                .entries
                .iter()
                .all(|entry| entry.visit.sizes()[..2].iter().map(|size| size.signum()).eq([1, -1])),
            "{example}"
        );
    }
    for example in ARRAYS {
        let dataset = open(example, |_| {}).unwrap();
        assert_eq!(
            (dataset.pages.len(), dataset.entries.len(), dataset.warnings.len()),
            (3, 12, 0),
            "{example}"
        );
        assert!(dataset.entries.iter().all(|entry| entry.visit.len() == 50), "{example}");
    }
    assert_eq!(figures(&open("varcnn-npz", |_| {}).unwrap())[4], 4900);
    assert_eq!(open("digits-without-separator", |_| {}).unwrap().pages, ["alpha", "beta", "gamma"]);
}

#[test]
fn text_with_addresses_gives_the_sizes_of_the_capture() {
    let sizes = |example| {
        open(example, |_| {})
            .unwrap()
            .entries
            .iter()
            .map(|entry| entry.visit.sizes().to_vec())
            .collect::<Vec<_>>()
    };
    for example in
        ["wireshark-csv", "tshark-fields", "tshark-text", "tcpdump-text", "long-csv", "wide-csv", "panchenko"]
    {
        assert_eq!(sizes(example), sizes("pcap-with-sidecar"), "{example}");
    }
    let account = open("wireshark-csv", |_| {}).unwrap().account.describe().join("\n");
    for fact in [
        "12 files read as text",
        "size (\"Length\")",
        "times in seconds",
        "client: 10.0.0.2",
        "pages: the files' names",
    ] {
        assert!(account.contains(fact), "{account}");
    }
}

#[test]
fn taking_a_part_while_reading_gives_what_filtering_afterwards_gives() {
    let mut filters = Filters::default();
    filters.min_packets = Some(20);
    filters.max_visits = Some(3);
    filters.max_pages = Some(2);
    for example in TIMED.into_iter().chain(ARRAYS).chain(["wide-csv"]) {
        let (part, log) = Dataset::open_filtered(&path(example), &ReadOptions::default(), &filters).unwrap();
        let mut whole = open(example, |_| {}).unwrap();
        assert_eq!((log, part.entries.len()), (whole.filter(&filters), 6), "{example}");
        assert_eq!((part.pages, part.entries), (whole.pages, whole.entries), "{example}");
    }
}

#[test]
fn what_a_file_leaves_open_is_asked_for_by_the_option_that_settles_it() {
    assert!(open("npz-signed-gaps", |_| {}).unwrap_err().contains("--values gaps"));
    let millis = figures(&open("npz-signed-gaps", |options| options.values = Some(Values::Gaps)).unwrap())[4];
    assert!((2200..2800).contains(&millis), "{millis}");

    assert!(open("wflib-open-world", |_| {}).unwrap().warnings[0].contains("--unmonitored-label 3"));
    let health = open("wflib-open-world", |options| options.unmonitored = Some("3".into())).unwrap().health();
    assert_eq!((health.pages, health.unmonitored), (3, 18));
}

#[test]
fn fragments_stay_in_their_flow_and_chatter_does_not_hide_the_client() {
    assert_eq!(
        figures(&open("fragmented-udp", |options| options.tunnel_only = true).unwrap())[1..4],
        [1, 100, 200]
    );
    let dataset = open("ipv6-chatter", |_| {}).unwrap();
    assert_eq!(figures(&dataset)[1..4], [1, 5, 15]);
    assert!(dataset.account.clients.contains(&[10, 0, 0, 2].into()));
}

#[test]
fn what_is_not_read_is_named_with_the_way_forward() {
    for (example, words) in [
        ("spoiled-first-row", ["line 2", "the time"]),
        ("json-visits", ["JSON", "save it as CSV"]),
        ("hdf5", ["HDF5", "h5py"]),
        ("parquet", ["Parquet", "read_parquet"]),
        ("wflib-multitab", ["multi-tab", "one label each"]),
        ("git-lfs", ["Git LFS", "git lfs pull"]),
    ] {
        let message = open(example, |_| {}).unwrap_err();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn lists_of_sites_open_as_they_are_downloaded() {
    let list = |example| Sites::open(&path(example)).unwrap();
    assert_eq!(list("url-first-csv").sites[1].url, "https://beta.example/news/");
    let umbrella = list("umbrella");
    assert_eq!(umbrella.sites.len(), 3);
    assert!(
        umbrella.warnings.len() == 2
            && umbrella.warnings[0].contains("com")
            && umbrella.warnings[1].contains("net")
    );
    assert_eq!(
        ["zipped-list/current.csv.gz", "zipped-list/top-1m.csv.zip"].map(|example| list(example).sites.len()),
        [2, 2]
    );
}
