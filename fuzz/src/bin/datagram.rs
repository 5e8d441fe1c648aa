//! What arrives at a gateway's socket, and what a peer may seal.
#![no_main]

use std::sync::{LazyLock, Mutex};

use tunnel::live::fuzzing::Link;

static LINK: LazyLock<Mutex<Link>> = LazyLock::new(Mutex::default);

libfuzzer_sys::fuzz_target!(|data: &[u8]| LINK.lock().unwrap().offer(data));
