//! Fuzzing goes through real files, as users do.

use std::path::PathBuf;

/// Writes a file into this process's scratch folder.
pub fn file(name: &str, contents: &[u8]) -> PathBuf {
    let folder = std::env::temp_dir().join(format!("wfeval-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).and_then(|()| std::fs::write(folder.join(name), contents)).unwrap();
    folder.join(name)
}

/// The two halves of an input, on either side of its first `~~`.
pub fn halves(data: &[u8]) -> (&[u8], &[u8]) {
    data.windows(2).position(|pair| pair == b"~~").map_or((data, &[]), |at| (&data[..at], &data[at + 2..]))
}
