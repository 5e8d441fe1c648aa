//! What a visit needs of a tunnel.

use std::path::Path;

use datasets::{Attempt, Warning};

use crate::Error;
use crate::browser::Surroundings;
use crate::crawl::failure::Failure;
use crate::lab::Namespace;
use crate::sniffer::Sniffed;

/// A tunnel's pair of gateways, and the capture between them, for one visit. The methods are called in this order.
pub(in crate::crawl) trait Gateways {
    fn networks(&self) -> Networks<'_>;

    /// Captures the link to a file, from now on, for a visit to the `url`.
    fn record(&mut self, pcap: &Path, url: &str) -> Result<(), Error>;

    /// How many of the page's packets have moved since the last call. It also keeps the capture's buffer from filling.
    fn packets_moved(&mut self) -> Result<u64, Error>;

    /// Whether the link has come to rest; `None` if the tunnel cannot be asked.
    fn is_at_rest(&self) -> Option<bool> {
        None
    }

    /// Ends the capture, and the tunnel too if it is ours.
    fn stop(&mut self) -> Result<Sniffed, Error>;

    /// Notes what it carried. The browser has `received` so many bytes or more, if the page loaded. An error ends the crawl.
    fn note_carried(
        &self,
        attempt: &mut Attempt,
        sniffed: &Sniffed,
        received: Option<u64>,
    ) -> Result<Vec<Warning>, Error>;

    /// Fails if the tunnel or its capture spoiled the visit.
    fn check(&self, _attempt: &Attempt, _sniffed: &Sniffed) -> Result<(), Failure> {
        Ok(())
    }

    /// Keeps any files of its own about a good visit.
    fn keep_logs(&self, _attempt: &Attempt, _sniffed: &Sniffed) -> Result<(), Error> {
        Ok(())
    }
}

/// Fails unless the bytes that came down the tunnel can hold what the browser has `received`.
pub(super) fn check_crossed(
    attempt: &Attempt,
    bytes_down: u64,
    received: u64,
    fix: &str,
) -> Result<(), Error> {
    // The browser counts a range of a file that it has partly cached in full.
    if bytes_down > 0 && 2 * bytes_down >= received {
        return Ok(());
    }
    let cause = format!(
        "{} loaded, with {received} bytes or more, but only {bytes_down} were captured coming down, so it did not go \
         through the tunnel",
        attempt.name
    );
    Err(Error::missing(cause, fix))
}

/// What lies on either side of a tunnel.
pub(in crate::crawl) struct Networks<'a> {
    /// Where the browser runs; `None` for the host's own network.
    pub(in crate::crawl) client: Option<&'a Namespace>,
    /// How it reaches the tunnel from there.
    pub(in crate::crawl) surroundings: Surroundings,
    /// Where the lab's web can be served, if the tunnel leads to any such place.
    pub(in crate::crawl) web: Option<&'a Namespace>,
}
