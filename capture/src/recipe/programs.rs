//! The programs and files that make up one build of a tunnel.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use ring::digest::{Context, SHA256};

use super::format::Source;
use crate::Error;
use crate::error::During;
use crate::lab::find_program;

/// A program that a recipe names, or a file that it gives to one.
#[derive(Debug)]
pub(super) struct Part {
    pub(super) path: PathBuf,
    pub(super) sha256: String,
    modified: Option<SystemTime>,
}

impl Part {
    pub(super) fn at(path: PathBuf) -> Result<Self, Error> {
        let modified = modified(&path);
        let sha256 = File::open(&path).and_then(sha256).during(format_args!("read {}", path.display()))?;
        Ok(Self { path, sha256, modified })
    }

    /// A dataset must hold the visits of one build.
    pub(super) fn check_unchanged(&self) -> Result<(), Error> {
        if modified(&self.path) == self.modified {
            return Ok(());
        }
        Err(Error::missing(
            format_args!("{} changed during the crawl", self.path.display()),
            "Put that build back to resume, or crawl into a new folder",
        ))
    }
}

fn modified(path: &Path) -> Option<SystemTime> {
    path.metadata().ok()?.modified().ok()
}

pub(super) fn sha256(mut contents: impl Read) -> io::Result<String> {
    let mut digest = Context::new(&SHA256);
    let mut block = vec![0; 1 << 16];
    loop {
        match contents.read(&mut block)? {
            0 => return Ok(digest.finish().as_ref().iter().map(|byte| format!("{byte:02x}")).collect()),
            size => digest.update(&block[..size]),
        }
    }
}

/// A `name` with a slash is a path from the recipe's `folder`, and any other is looked for on the PATH.
pub(super) fn find(name: &str, folder: &Path) -> Option<PathBuf> {
    let path = if name.contains('/') { folder.join(name) } else { find_program(&[name])? };
    if path.is_file() { std::path::absolute(path).ok() } else { None }
}

pub(super) fn missing(name: &str, source: &Source) -> Error {
    let fix = match (&source.package, &source.install) {
        (Some(package), _) => format!("Run `sudo apt install {package}`"),
        (None, Some(command)) => format!("Run `{command}`"),
        (None, None) => "Put it on the PATH, or give its path from the recipe's folder".into(),
    };
    Error::missing(format_args!("the recipe needs the program `{name}`, which is missing"), fix)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_digest_is_the_one_in_fips_180() {
        let million = std::io::Read::take(std::io::repeat(b'a'), 1_000_000);
        let expected = "cdc76e5c9914fb9281a1c7e284d73e67f1809a48a497200e046d39ccc7112cd0";
        assert_eq!(super::sha256(million).unwrap(), expected);
    }
}
