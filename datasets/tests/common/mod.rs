#![allow(dead_code, reason = "each test file uses its own part")]

use std::fs;
use std::path::Path;

use tempfile::TempDir;
use wfeval_datasets::{Dataset, ReadOptions};

/// A new folder with these files.
pub(crate) fn folder(files: &[(&str, impl AsRef<[u8]>)]) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, contents) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    folder
}

/// Reads one file with these contents.
pub(crate) fn open_bytes(bytes: &[u8], change: impl FnOnce(&mut ReadOptions)) -> Result<Dataset, String> {
    let mut options = ReadOptions::default();
    change(&mut options);
    Dataset::open_with(&folder(&[("file", bytes)]).path().join("file"), &options)
        .map_err(|error| error.to_string())
}

/// Each visit as `page-number`, or a bare number.
pub(crate) fn names(dataset: &Dataset) -> Vec<String> {
    let name = |entry| dataset.page_name(entry).map_or(String::new(), |page| format!("{page}-"));
    dataset.entries.iter().map(|entry| format!("{}{}", name(entry), entry.number)).collect()
}

pub(crate) fn refusal(path: &Path) -> String {
    Dataset::open(path).map(|dataset| names(&dataset)).unwrap_err().to_string()
}
