//! A capture; its length picks the options.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut options = datasets::ReadOptions::default();
    [options.cells, options.drop_acks, options.tunnel_only] = [1, 2, 4].map(|bit| data.len() & bit != 0);
    let _ = datasets::Dataset::open_with(&wfeval_fuzz::file("0-0", data), &options);
});
