//! What a HAR or WARC file holds, whichever it is.

use super::exchange::Exchange;

/// The most that a file may hold once it is decompressed, and that one load may send.
pub(super) const MAX_BYTES: u64 = 512 << 20;

/// What one file holds.
#[derive(Debug, Default)]
pub(super) struct Archive {
    /// In the order in which they began.
    pub(super) exchanges: Vec<Exchange>,
    /// The page loads that the file tells of.
    pub(super) loads: Vec<Load>,
    /// Documents that a list of sites may ask for besides.
    pub(super) other_documents: Vec<usize>,
}

/// One page load, as places among an archive's exchanges.
#[derive(Clone, Debug)]
pub(super) struct Load {
    /// The request that the browser began with.
    pub(super) start: usize,
    pub(super) members: Vec<usize>,
}
