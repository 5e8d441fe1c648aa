//! Text in any format, or a compressed file or an archive.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    wfeval_fuzz::open(&wfeval_fuzz::file("0-0", data));
});
