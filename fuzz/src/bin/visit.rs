//! A text visit, or a gzip, zip or tar of them.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let _ = datasets::Dataset::open(&wfeval_fuzz::file("0-0", data));
});
