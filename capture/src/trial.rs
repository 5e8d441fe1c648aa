//! One experiment on a live tunnel, with kernel TCP or UDP and no browser.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use datasets::Direction;
use nix::sys::socket::{setsockopt, sockopt};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tunnel::live::{Config, Log};
use tunnel::{LiveDefence, Measurement, Parameters, Sample, Totals};

use crate::error::During;
use crate::lab::{CLIENT_ADDRESS, CLIENT_LINK_ADDRESS, LINK_DEVICE, Lane, LaneSettings, origin_address};
use crate::sniffer::{self, Sniffer};
use crate::timing_leak::{self, Sighting};
use crate::web::Site;
use crate::{Error, Lab};

const PORT: u16 = 5001;
const SAMPLE_EVERY: Duration = Duration::from_millis(100);
/// A transfer that makes no progress for this long has failed.
const STALL_LIMIT: Duration = Duration::from_secs(60);
/// The most that a browsing flow pauses between pages.
const READING_SECONDS: f64 = 2.0;
/// Fills a packet of the tunnel's MTU.
const DATAGRAM_BYTES: usize = Config::DEFAULT_MTU as usize - 28;

/// What crosses the tunnel in a [`Trial`]. Data flows from the web to the client.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Traffic {
    /// One TCP download.
    Download { bytes: u64 },
    /// Each flow downloads the weight of one built-in page after another, with pauses.
    Browsing { flows: u64, duration: Duration },
    /// Full-size UDP packets, evenly spaced or as a Poisson process.
    Datagrams { per_second: f64, poisson: bool, duration: Duration },
    /// Nothing.
    Idle { duration: Duration },
}

/// One experiment in a lane of its own.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trial {
    /// The scheduler's parameters; `None` for the padded tunnel without shaping.
    pub shaping: Option<Parameters>,
    /// The load.
    pub traffic: Traffic,
    /// From gateway B to the server and back.
    pub round_trip_ms: u8,
    /// A limit between the server and gateway B, in packets a millisecond.
    pub bottleneck: Option<f64>,
    /// Whether the trial has the machine to itself, so that each gateway can have a core, as on two hosts.
    pub alone: bool,
    /// Whether an eavesdropper tries to tell data from dummies by their send times down.
    pub eavesdrop: bool,
    /// The seed of random traffic.
    pub seed: u64,
}

impl Trial {
    /// A trial with a server 10 ms away, on a machine that does nothing else.
    pub fn new(shaping: Option<Parameters>, traffic: Traffic) -> Self {
        Self { shaping, traffic, round_trip_ms: 10, bottleneck: None, alone: true, eavesdrop: false, seed: 0 }
    }

    /// Runs the traffic, then waits for the last trace to run out.
    pub fn run(&self, lab: &Lab) -> Result<Measurement, Error> {
        let settings = LaneSettings {
            alone: self.alone,
            bottleneck: self.bottleneck,
            ..LaneSettings::new(self.shaping.clone().map_or(LiveDefence::Padded, LiveDefence::Seculink))
        };
        let mut lane = Lane::build(lab, &settings)?;
        let scratch = tempfile::tempdir().during("make a temporary folder")?;
        let listen = || {
            let mut sniffer = Sniffer::start(LINK_DEVICE, "udp", sniffer::BUFFER_KIB)?;
            sniffer.record(&scratch.path().join("link.pcap")).map(|()| sniffer)
        };
        let mut sniffer = self.eavesdrop.then(|| lane.gateway_a.run(listen)).transpose()?;
        let (began, received, mut samples) = (Instant::now(), AtomicU64::new(0), Vec::new());
        let mut sample = || {
            std::thread::sleep(SAMPLE_EVERY);
            let [up, down] = lane.status();
            let (seconds, active) = (began.elapsed().as_secs_f64(), [up.active, down.active]);
            let Totals { arrived, sent, real, .. } = down.totals;
            samples.push(Sample { seconds, active, arrived, sent, real });
            sniffer
                .iter_mut()
                .try_for_each(|sniffer| sniffer.drain().map(drop))
                .map(|()| up.resting && down.resting)
        };
        let seconds = std::thread::scope(|scope| {
            let traffic = scope.spawn(|| {
                lab.cores.work();
                self.offer(&lane, &received).map(|()| began.elapsed().as_secs_f64())
            });
            while !traffic.is_finished() {
                sample()?;
            }
            crate::returned(traffic.join())
        })?;
        // Injected traces may never let both directions rest at once.
        let limit = Instant::now() + STALL_LIMIT;
        while !sample()? && Instant::now() < limit {}
        let logs = lane.stop()?;
        let sightings = sniffer.map(|sniffer| sightings(sniffer, &logs[1])).transpose()?;
        let mut run = Measurement::default();
        (run.live, run.seconds, run.bytes, run.samples) = (true, seconds, received.into_inner(), samples);
        run.totals = logs.each_ref().map(|log| log.status.totals);
        run.lateness_p99_us = Some(logs.each_ref().map(|log| log.status.lateness_p99_us));
        run.processor_share = Some(logs.each_ref().map(|log| log.processor_share));
        run.timing_leak = sightings.map(|sightings| timing_leak::classify(&sightings, self.seed));
        Ok(run)
    }
    fn offer(&self, lane: &Lane, received: &AtomicU64) -> Result<(), Error> {
        let server = SocketAddr::from((origin_address(0, self.round_trip_ms.into()), PORT));
        let fetch = |listener: &TcpListener, bytes| {
            received.fetch_add(
                lane.client.run(|| download(listener, bytes).during("download"))?,
                Ordering::Relaxed,
            );
            Ok(())
        };
        let listen = || lane.web.run(|| cubic_listener((server.ip(), 0).into()).during("listen in the lab"));
        match self.traffic {
            Traffic::Download { bytes } => fetch(&listen()?, bytes),
            Traffic::Browsing { flows, duration } => std::thread::scope(|scope| {
                let end = Instant::now() + duration;
                let browse = move |flow: u64| {
                    let (listener, mut random) = (listen()?, ChaCha8Rng::seed_from_u64(self.seed ^ flow));
                    loop {
                        std::thread::sleep(Duration::from_secs_f64(
                            random.random_range(0.0..READING_SECONDS),
                        ));
                        fetch(&listener, Site::weight(self.seed, random.random_range(0..100)) as u64)?;
                        if Instant::now() >= end {
                            return Ok(());
                        }
                    }
                };
                let flows: Vec<_> = (0..flows).map(|flow| scope.spawn(move || browse(flow))).collect();
                flows.into_iter().try_for_each(|flow| crate::returned(flow.join()))
            }),
            Traffic::Datagrams { per_second, poisson, duration } => {
                // Nobody reads it; being bound keeps the client from answering with ICMP.
                let _sink = lane
                    .client
                    .run(|| UdpSocket::bind((CLIENT_ADDRESS, PORT)).during("listen in the lab"))?;
                let source = lane.web.run(|| UdpSocket::bind(server).during("open a socket in the lab"))?;
                let mut random = ChaCha8Rng::seed_from_u64(self.seed);
                let gap = || if poisson { -(1.0 - random.random::<f64>()).ln() } else { 1.0 } / per_second;
                send_datagrams(&source, CLIENT_ADDRESS, duration, gap).during("send datagrams")
            }
            Traffic::Idle { duration } => {
                std::thread::sleep(duration);
                Ok(())
            }
        }
    }
}

fn cubic_listener(address: SocketAddr) -> io::Result<TcpListener> {
    let listener = TcpListener::bind(address)?;
    setsockopt(&listener, sockopt::TcpCongestion, &"cubic".into())?;
    Ok(listener)
}

/// Connects from the calling thread's network, and plays the server's part as well.
fn download(listener: &TcpListener, bytes: u64) -> io::Result<u64> {
    let mut client = TcpStream::connect_timeout(&listener.local_addr()?, STALL_LIMIT)?;
    client.set_read_timeout(Some(STALL_LIMIT))?;
    client.write_all(b"?")?;
    std::thread::scope(|scope| {
        scope.spawn(|| -> io::Result<()> {
            let (mut server, _) = listener.accept()?;
            server.set_write_timeout(Some(STALL_LIMIT))?;
            server.read_exact(&mut [0])?;
            let block = vec![0; 1 << 16];
            (0..bytes)
                .step_by(block.len())
                .try_for_each(|sent| server.write_all(&block[..block.len().min((bytes - sent) as usize)]))
        });
        let received = io::copy(&mut io::BufReader::with_capacity(1 << 16, &mut client), &mut io::sink())?;
        if received == bytes { Ok(received) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    })
}

fn send_datagrams(
    source: &UdpSocket,
    to: Ipv4Addr,
    duration: Duration,
    mut gap: impl FnMut() -> f64,
) -> io::Result<()> {
    let (began, mut due) = (Instant::now(), 0.0);
    while due < duration.as_secs_f64() {
        std::thread::sleep(Duration::from_secs_f64(due).saturating_sub(began.elapsed()));
        source.send_to(&[0; DATAGRAM_BYTES], (to, PORT))?;
        due += gap();
    }
    Ok(())
}

fn sightings(mut sniffer: Sniffer, down: &Log) -> Result<Vec<Sighting>, Error> {
    let sniffed = sniffer.finish(&[CLIENT_LINK_ADDRESS.into()])?;
    if sniffed.drops > 0 {
        return Err("it dropped packets").during("match the capture with the tunnel's log");
    }
    // The log also has the handshake, which came before the capture.
    let newest_first = sniffed.visit.packets_going(Direction::Down).rev().zip(down.real.iter().rev());
    let mut sightings: Vec<_> =
        newest_first.map(|(packet, &real)| Sighting { nanos: packet.nanos, real }).collect();
    sightings.reverse();
    Ok(sightings)
}
