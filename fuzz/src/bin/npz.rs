//! Two arrays, packed here so that the archive's checksums are right.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    use std::io::{Cursor, Write};
    let (mut archive, (rows, labels)) =
        (zip::ZipWriter::new(Cursor::new(Vec::new())), wfeval_fuzz::halves(data));
    for (name, array) in [("X.npy", rows), ("y.npy", labels)] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(array).unwrap();
    }
    let _ = datasets::Dataset::open(&wfeval_fuzz::file("a.npz", archive.finish().unwrap().get_ref()));
});
