//! Runs the real binary.
#![allow(dead_code, reason = "each test file uses its own part")]

#[cfg(feature = "live")]
pub(crate) mod browser;
#[cfg(feature = "live")]
pub(crate) mod gateways;
#[cfg(feature = "live")]
pub(crate) mod network;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use rand::{Rng, SeedableRng};
use serde_json::Value;

/// The binary with the words of `line` as arguments, to be run in `folder`.
pub(crate) fn command(folder: &Path, line: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_wfeval"));
    command.current_dir(folder).args(line.split_whitespace());
    command
}

pub(crate) fn run(folder: &Path, line: &str) -> Output {
    command(folder, line).output().unwrap()
}

/// The standard output of a call that must succeed.
pub(crate) fn stdout(folder: &Path, line: &str) -> String {
    let output = run(folder, line);
    assert!(output.status.success(), "wfeval {line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

pub(crate) fn json(folder: &Path, line: &str) -> Value {
    serde_json::from_str(&stdout(folder, &format!("{line} --json"))).unwrap()
}

/// The message of a call that must end with `status`.
pub(crate) fn failure(folder: &Path, line: &str, status: i32) -> String {
    let output = run(folder, line);
    let message = String::from_utf8_lossy(&output.stderr).into_owned();
    assert_eq!(output.status.code(), Some(status), "wfeval {line}: {message}");
    message
}

pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

pub(crate) fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub(crate) fn real_data() -> PathBuf {
    std::env::var_os("WFEVAL_DATA").expect("WFEVAL_DATA names the folder of real data").into()
}

/// Three pages of different sizes, six noisy visits each, in `folder/visits`.
pub(crate) fn write_visits(folder: &Path) {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    fs::create_dir(folder.join("visits")).unwrap();
    for (page, visit) in (0..3).flat_map(|page| (0..6).map(move |visit| (page, visit))) {
        let packets = 100 * (page + 1) + random.random_range(0..10);
        let line = |index: usize| {
            format!("{}\t{}\n", index as f64 / 100.0, if index.is_multiple_of(page + 3) { 1 } else { -1 })
        };
        fs::write(folder.join(format!("visits/{page}-{visit}")), (0..packets).map(line).collect::<String>())
            .unwrap();
    }
}

/// Runs a script with the system's Python, which has Debian's NumPy.
pub(crate) fn python(folder: &Path, script: &str) {
    let program = std::env::var("WFEVAL_PYTHON").unwrap_or("/usr/bin/python3".into());
    let output = Command::new(program).current_dir(folder).args(["-c", script]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
