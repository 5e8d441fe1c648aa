//! A tunnel of the user's own.

use std::fmt;
use std::sync::{Arc, Mutex};

use crate::Error;
use crate::sniffer::{BUFFER_KIB, Sniffer};

/// An open capture on one of the host's interfaces, and how the browser reaches the tunnel that runs over it.
#[derive(Clone)]
pub struct External {
    pub(super) interface: String,
    pub(super) filter: String,
    pub(super) proxy: Option<String>,
    pub(super) sniffer: Arc<Mutex<Sniffer>>,
}

impl fmt::Debug for External {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "External({}, {:?})", self.interface, self.filter)
    }
}

impl External {
    /// Must come before [`Lab::enter`](crate::Lab::enter), which gives up the right to capture on the host.
    pub fn open(interface: &str, filter: &str, proxy: Option<&str>) -> Result<Self, Error> {
        Self::open_with_buffer(interface, filter, proxy, BUFFER_KIB)
    }

    /// As [`open`](Self::open), with a kernel buffer of this size for the capture.
    pub fn open_with_buffer(
        interface: &str,
        filter: &str,
        proxy: Option<&str>,
        buffer_kib: u32,
    ) -> Result<Self, Error> {
        let fix =
            "Check --interface and --filter; capturing needs root, or `sudo setcap cap_net_raw=ep` on wfeval";
        let sniffer =
            Sniffer::start(interface, filter, buffer_kib).map_err(|cause| Error::missing(cause, fix))?;
        Ok(Self {
            interface: interface.into(),
            filter: filter.into(),
            proxy: proxy.map(Into::into),
            sniffer: Arc::new(sniffer.into()),
        })
    }
}
