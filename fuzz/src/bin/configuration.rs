//! A gateway's configuration and key files.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| tunnel::live::fuzzing::read_configuration(data));
