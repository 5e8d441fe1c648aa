//! The eavesdropper: libpcap on the link.

use std::net::IpAddr;
use std::path::Path;
use std::time::{Duration, SystemTime};

use datasets::{Packet, Visit};
use etherparse::{LaxNetSlice, LaxSlicedPacket};

use crate::Error;
use crate::error::During;

/// The headers alone: all that follows is ciphertext.
const SNAP_LENGTH: i32 = 96;
/// Holds seconds of a full link, so the capture can be drained at leisure.
const BUFFER_BYTES: i32 = 8 << 20;

/// A running capture that can also write a pcap file.
pub(crate) struct Sniffer {
    capture: pcap::Capture<pcap::Active>,
    file: Option<pcap::Savefile>,
    client: IpAddr,
    packets: Vec<Packet>,
}

/// A finished capture.
pub(crate) struct Sniffed {
    pub(crate) visit: Visit,
    /// The time of the first packet.
    pub(crate) began: SystemTime,
    pub(crate) drops: u64,
}

impl Sniffer {
    /// Starts on a device of the calling thread's namespace. Packets from `client` are up.
    pub(crate) fn start(
        device: &str,
        filter: &str,
        client: IpAddr,
        file: Option<&Path>,
    ) -> Result<Self, Error> {
        let mut capture = pcap::Capture::from_device(device)
            .and_then(|capture| {
                let capture = capture.snaplen(SNAP_LENGTH).buffer_size(BUFFER_BYTES).immediate_mode(true);
                capture.precision(pcap::Precision::Nano).open()?.setnonblock()
            })
            .during(format_args!("capture on {device}"))?;
        capture.filter(filter, true).during(format_args!("use the capture filter {filter:?}"))?;
        let file = file
            .map(|file| capture.savefile(file).during(format_args!("write {}", file.display())))
            .transpose()?;
        Ok(Self { capture, file, client, packets: Vec::new() })
    }

    /// Takes what has been captured since the last call.
    pub(crate) fn drain(&mut self) -> Result<(), Error> {
        loop {
            let frame = match self.capture.next_packet() {
                Err(pcap::Error::TimeoutExpired) => return Ok(()),
                other => other.during("read the capture")?,
            };
            self.file.iter_mut().for_each(|file| file.write(&frame));
            let (source, size): (IpAddr, i32) =
                match LaxSlicedPacket::from_ethernet(frame.data).ok().and_then(|sliced| sliced.net) {
                    Some(LaxNetSlice::Ipv4(ip)) => {
                        (ip.header().source_addr().into(), ip.header().total_len().into())
                    }
                    Some(LaxNetSlice::Ipv6(ip)) => {
                        (ip.header().source_addr().into(), 40 + i32::from(ip.header().payload_length()))
                    }
                    _ => continue,
                };
            // At nanosecond precision the field named for microseconds holds nanoseconds.
            let time = Duration::new(frame.header.ts.tv_sec as u64, frame.header.ts.tv_usec as u32);
            let size = if source == self.client { size } else { -size };
            self.packets.push(Packet { nanos: time.as_nanos() as i64, size });
        }
    }

    pub(crate) fn finish(mut self) -> Result<Sniffed, Error> {
        self.drain()?;
        self.file.iter_mut().try_for_each(pcap::Savefile::flush).during("write the capture")?;
        let drops = self.capture.stats().during("count the capture's drops")?.dropped.into();
        let first = self.packets.iter().map(|packet| packet.nanos).min().unwrap_or(0);
        let began = SystemTime::UNIX_EPOCH + Duration::from_nanos(first as u64);
        Ok(Sniffed { visit: Visit::new(self.packets), began, drops })
    }
}
