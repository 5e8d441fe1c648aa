//! A pickle or a NumPy array of rows, and one of labels.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (rows, labels) = wfeval_fuzz::halves(data);
    wfeval_fuzz::file("y.pkl", labels);
    wfeval_fuzz::open(&wfeval_fuzz::file("X.pkl", rows));
});
