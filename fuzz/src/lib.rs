//! Fuzzing goes through real files, as users do.

use std::path::{Path, PathBuf};

use datasets::{Dataset, Filters, ReadOptions};

/// Writes a file into this process's scratch folder.
pub fn file(name: &str, contents: &[u8]) -> PathBuf {
    let folder = std::env::temp_dir().join(format!("wfeval-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).and_then(|()| std::fs::write(folder.join(name), contents)).unwrap();
    folder.join(name)
}

/// Reads a dataset whole, and then a part of it, which takes two passes.
pub fn open(path: &Path) {
    let mut options = ReadOptions::default();
    options.max_memory = Some(100 << 20);
    let mut filters = Filters::default();
    filters.max_visits = Some(1);
    if Dataset::open_with(path, &options).is_ok() {
        let _ = Dataset::open_filtered(path, &options, &filters);
    }
}

/// The two halves of an input, on either side of its first `~~`.
pub fn halves(data: &[u8]) -> (&[u8], &[u8]) {
    data.windows(2).position(|pair| pair == b"~~").map_or((data, &[]), |at| (&data[..at], &data[at + 2..]))
}
