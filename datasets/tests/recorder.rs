//! A dataset that is written bit by bit, and interrupted.

use std::fs;

use wfeval_datasets::{Attempt, Dataset, Manifest, Origin, Packet, Recorder, Status, Visit};

fn attempt(visit: u64, status: Status) -> Attempt {
    let mut attempt = Attempt::default();
    (attempt.page, attempt.visit, attempt.status) = (Some(0), visit, status);
    (attempt.name, attempt.title) = ("=page, \"one\"".into(), "@title".into());
    attempt
}

fn visit() -> Visit {
    Visit::new(vec![Packet { nanos: 5, size: 1480 }, Packet { nanos: 1_000_000_006, size: -1480 }])
}

#[test]
fn only_whole_good_attempts_become_visits() {
    let (folder, manifest) = (tempfile::tempdir().unwrap(), Manifest::new(Origin::Live));
    let mut recorder = Recorder::open(folder.path(), &manifest).unwrap();
    recorder.record(attempt(0, Status::Timeout), &visit()).unwrap();
    recorder.record(attempt(0, Status::Ok), &visit()).unwrap();
    recorder.record(attempt(1, Status::Ok), &visit()).unwrap();
    assert!(Recorder::open(folder.path(), &manifest).unwrap_err().to_string().contains("another crawl"));
    drop(recorder);

    let log = folder.path().join("visits.csv");
    let text = fs::read_to_string(&log).unwrap();
    assert!(text.contains("'=page") && text.contains("'@title"), "a spreadsheet would run these: {text}");
    fs::write(&log, &text[..text.len() - 9]).unwrap();
    let mut recorder = Recorder::open(folder.path(), &manifest).unwrap();
    assert_eq!(recorder.attempts(), [attempt(0, Status::Timeout), attempt(0, Status::Ok)]);
    recorder.record(attempt(2, Status::Ok), &visit()).unwrap();

    let dataset = Dataset::open(folder.path()).unwrap();
    assert_eq!(dataset.pages, ["=page, \"one\""]);
    assert_eq!(dataset.entries.iter().map(|entry| entry.number).collect::<Vec<_>>(), [0, 2]);
    assert_eq!(dataset.entries[1].visit, visit());
}

#[test]
fn a_folder_of_other_files_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("0-0"), "precious").unwrap();
    assert!(Recorder::open(folder.path(), &Manifest::new(Origin::Live)).is_err());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}
