use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering};

/// Visits compress about tenfold, and a bomb a thousandfold.
const MAX_EXPANSION: u64 = 200;
const ALLOWANCE: u64 = 64 << 20;

/// The bytes that compressed input may still expand to, all files and layers together.
pub(super) struct Budget(AtomicU64);

impl Budget {
    pub(super) fn new(stored_bytes: u64) -> Self {
        Self(stored_bytes.saturating_mul(MAX_EXPANSION).saturating_add(ALLOWANCE).into())
    }

    pub(super) fn spend(&self, bytes: u64) -> Result<(), String> {
        let spent = self.0.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(bytes));
        spent
            .map(drop)
            .map_err(|_| format!("expands to over {MAX_EXPANSION} times its size, which is the limit"))
    }

    /// `reader`, failing once the budget is spent.
    pub(super) fn meter(&self, reader: impl Read) -> impl Read {
        Metered(reader, self)
    }
}

struct Metered<'a, R>(R, &'a Budget);

impl<R: Read> Read for Metered<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let size = self.0.read(buffer)?;
        self.1.spend(size as u64).map(|()| size).map_err(io::Error::other)
    }
}
