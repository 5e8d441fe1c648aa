//! Two or three arrays, packed here so that the archive's checksums are right.
#![no_main]

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    use std::io::{Cursor, Write};
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let (rows, rest) = wfeval_fuzz::halves(data);
    let (labels, sizes) = wfeval_fuzz::halves(rest);
    for (name, array) in [("X.npy", rows), ("y.npy", labels), ("sizes.npy", sizes)]
        .into_iter()
        .filter(|(_, array)| !array.is_empty())
    {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(array).unwrap();
    }
    wfeval_fuzz::open(&wfeval_fuzz::file("a.npz", archive.finish().unwrap().get_ref()));
});
