//! Gives the program an identity of its source, so that results that other code kept are not taken for its own.

use std::path::{Path, PathBuf};
use std::{fs, io};

#[path = "../datasets/src/digest.rs"]
#[allow(unreachable_pub, reason = "it is public in its own crate")]
mod digest;

/// All that a kept result can depend on, from the workspace's root.
const SOURCES: [&str; 10] = [
    "Cargo.lock",
    "attacks/src",
    "datasets/src",
    "defences/src",
    "features/src",
    "interrupt/src",
    "networks/src",
    "packing/src",
    "study/src",
    "tunnel/src",
];

fn main() -> io::Result<()> {
    let mut files = Vec::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed=../{source}");
        list(Path::new("..").join(source), &mut files)?;
    }
    files.sort();
    let mut digests = Vec::new();
    for file in files {
        // A checkout on Windows may have other line ends.
        let bytes = fs::read(file)?.into_iter().filter(|&byte| byte != b'\r');
        digests.push(digest::digest(bytes.map(u64::from)));
    }
    println!("cargo::rustc-env=WFEVAL_SOURCE={:016x}", digest::digest(digests));
    Ok(())
}

fn list(path: PathBuf, files: &mut Vec<PathBuf>) -> io::Result<()> {
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            list(entry?.path(), files)?;
        }
    } else if path.is_file()
        && path.extension().is_some_and(|extension| extension == "rs" || extension == "lock")
    {
        files.push(path);
    }
    Ok(())
}
