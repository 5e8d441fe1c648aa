//! A site list, a histories file, a prior, a stream's log, and a dataset's own two files.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let (manifest, attempts) = wfeval_fuzz::halves(data);
    wfeval_fuzz::file("dataset.toml", manifest);
    let table = wfeval_fuzz::file("visits.csv", attempts);
    let _ = datasets::Sites::open(&table);
    let _ = datasets::read_prior(&table);
    let _ = datasets::Histories::open(&table);
    wfeval_fuzz::file("fetches.csv", attempts);
    let _ = datasets::Stream::open(table.parent().unwrap());
    let _ = datasets::Dataset::open(table.parent().unwrap());
});
