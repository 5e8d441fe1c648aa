//! The eavesdropper: libpcap on the link.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use datasets::{Dataset, ReadOptions, Visit};

use crate::Error;
use crate::error::During;

/// The headers alone: all that follows is ciphertext.
const SNAP_LENGTH: i32 = 128;
const ETHERNET_MTU: u32 = 1500;
const FILE_HEADER_BYTES: u64 = 24;
const RECORD_HEADER_BYTES: u64 = 16;
/// Holds seconds of a full link, so the capture can be drained at leisure.
pub(crate) const BUFFER_KIB: u32 = 8192;

/// A running capture, which records one stretch at a time.
pub(crate) struct Sniffer {
    capture: pcap::Capture<pcap::Active>,
    recording: Option<Recording>,
}

struct Recording {
    file: pcap::Savefile,
    path: PathBuf,
    began: Option<SystemTime>,
    earlier_drops: u32,
    /// The size that the file must have. libpcap does not report a write that fails.
    bytes: u64,
}

/// A finished recording.
pub(crate) struct Sniffed {
    pub(crate) visit: Visit,
    /// The time of the first packet.
    pub(crate) began: SystemTime,
    pub(crate) drops: u64,
    /// The packets that are too large to have crossed the link as they were captured.
    pub(crate) merged: usize,
}

impl Sniffer {
    /// Starts on a device of the calling thread's namespace.
    pub(crate) fn start(device: &str, filter: &str, buffer_kib: u32) -> Result<Self, Error> {
        let mut capture = pcap::Capture::from_device(device)
            .and_then(|capture| {
                let capture = capture
                    .snaplen(SNAP_LENGTH)
                    .buffer_size(buffer_kib.saturating_mul(1024).cast_signed())
                    .immediate_mode(true);
                capture.precision(pcap::Precision::Nano).open()?.setnonblock()
            })
            .during(format_args!("capture on {device}"))?;
        capture.filter(filter, true).during(format_args!("use the capture filter {filter:?}"))?;
        Ok(Self { capture, recording: None })
    }

    /// Writes what is captured from now on to a pcap file.
    pub(crate) fn record(&mut self, path: &Path) -> Result<(), Error> {
        self.drain()?;
        let file = self.capture.savefile(path).during(format_args!("write {}", path.display()))?;
        self.recording = Some(Recording {
            file,
            path: path.into(),
            began: None,
            bytes: FILE_HEADER_BYTES,
            earlier_drops: self.drops()?,
        });
        Ok(())
    }

    fn drops(&mut self) -> Result<u32, Error> {
        Ok(self.capture.stats().during("count the capture's drops")?.dropped)
    }

    /// Takes what has been captured since the last call, and says how many packets that was.
    pub(crate) fn drain(&mut self) -> Result<usize, Error> {
        for count in 0.. {
            let frame = match self.capture.next_packet() {
                Err(pcap::Error::TimeoutExpired) => return Ok(count),
                other => other.during("read the capture")?,
            };
            if let Some(recording) = &mut self.recording {
                recording.file.write(&frame);
                recording.bytes += RECORD_HEADER_BYTES + u64::from(frame.header.caplen);
                // At nanosecond precision the field named for microseconds holds nanoseconds.
                let time = SystemTime::UNIX_EPOCH
                    + Duration::new(frame.header.ts.tv_sec as u64, frame.header.ts.tv_usec as u32);
                recording.began = Some(recording.began.map_or(time, |began| began.min(time)));
            }
        }
        unreachable!("the count has no end")
    }

    /// Ends the recording. Returns its file, and the packets that were dropped.
    pub(crate) fn close(&mut self) -> Result<(PathBuf, u64), Error> {
        self.drain()?;
        let Recording { file, path, earlier_drops, bytes, .. } =
            self.recording.take().expect("a recording was started");
        drop(file);
        if !path.metadata().is_ok_and(|written| written.len() == bytes) {
            return Err("it was cut short. No space left on the device?")
                .during(format_args!("write {}", path.display()));
        }
        Ok((path, self.drops()?.wrapping_sub(earlier_drops).into()))
    }

    /// Ends the recording and reads it back, as any user's capture is read. Packets from `clients` are up.
    pub(crate) fn finish(&mut self, clients: &[IpAddr]) -> Result<Sniffed, Error> {
        self.drain()?;
        let began = self.recording.as_ref().and_then(|recording| recording.began);
        let (path, drops) = self.close()?;
        let mut options = ReadOptions::default();
        options.clients = clients.into();
        let mut dataset = Dataset::open_with(&path, &options)?;
        let visit = dataset.entries.pop().map(|entry| entry.visit).unwrap_or_default();
        Ok(Sniffed {
            merged: visit.sizes().iter().filter(|size| size.unsigned_abs() > ETHERNET_MTU).count(),
            visit,
            began: began.unwrap_or(SystemTime::UNIX_EPOCH),
            drops,
        })
    }
}
