//! The system calls around an [`Endpoint`]: one thread that keeps the slot clock.

use std::io::ErrorKind;
use std::net::{SocketAddr, UdpSocket};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use ipnet::IpNet;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::socket::{setsockopt, sockopt};

use super::channel::Now;
use super::dither::Dither;
use super::endpoint::{Datagram, Endpoint};
use super::{Config, Error, Status, realtime, routes};
use crate::Histogram;

/// The longest sleep, and so the longest that a request to stop goes unnoticed.
const IDLE_POLL: Duration = Duration::from_millis(100);
/// Reading stops this long before a send, so that no amount of input can delay one.
const GUARD: Duration = Duration::from_micros(200);
/// Packets read even when behind schedule, so that an overloaded tunnel still moves.
const LEAST_READS: u32 = 4;
/// Room for the kernel to hold a stall's worth of packets.
const DEVICE_QUEUE_PACKETS: u32 = 4096;
const SOCKET_BUFFER_BYTES: usize = 4 << 20;

/// Lets other threads watch and stop a running [`Tunnel`].
#[derive(Debug, Default)]
pub struct Monitor {
    stop: AtomicBool,
    refusing: AtomicBool,
    holding: AtomicBool,
    status: Mutex<Status>,
}

impl Monitor {
    /// The latest status.
    pub fn status(&self) -> Status {
        *self.status.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Drops users' packets from now on, so that the tunnel comes to rest without cutting a trace short.
    pub fn refuse_new_packets(&self) {
        self.refusing.store(true, Ordering::Relaxed);
    }

    /// While `holding`, packets are dropped in both directions.
    pub fn hold(&self, holding: bool) {
        self.holding.store(holding, Ordering::Relaxed);
    }

    fn is_holding(&self) -> bool {
        self.holding.load(Ordering::Relaxed)
    }

    /// Makes [`Tunnel::run`] return.
    pub fn stop(&self) {
        self.stop.store(true, Ordering::Relaxed);
    }
}

/// The tunnel's own account of a run: ground truth for experiments, which an eavesdropper lacks.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Log {
    /// The status at the end.
    pub status: Status,
    /// When each trace was due to start.
    pub trace_starts: Vec<SystemTime>,
    /// For each datagram sent, in order, whether it held a user's packet.
    pub real: Vec<bool>,
    /// The share of one core that the tunnel used.
    pub processor_share: f64,
}

/// One end of a live tunnel.
pub struct Tunnel {
    endpoint: Endpoint,
    device: tun_rs::SyncDevice,
    socket: UdpSocket,
    peer: Option<SocketAddr>,
    spin: Duration,
    dither: Dither,
    /// When slot 0 began.
    origin: Instant,
    buffer: Vec<u8>,
    outgoing: Vec<Datagram>,
    monitor: Arc<Monitor>,
    lateness: Histogram,
    send_errors: u64,
    log: Option<Log>,
}

impl Tunnel {
    /// Makes the TUN device and the socket in the calling thread's network namespace.
    pub fn open(config: &Config) -> Result<Self, Error> {
        if config.defence.is_some() && config.pacing.is_none() {
            return Err(Error::system("run the file's [defence]")(ErrorKind::Unsupported.into()));
        }
        let socket =
            open_socket(config.listen).map_err(Error::system(format!("listen on {}", config.listen)))?;
        let action =
            format!("make the TUN device {} (this needs CAP_NET_ADMIN and /dev/net/tun)", config.device);
        let device = open_device(config).map_err(Error::system(action))?;
        routes::add(config)?;
        let origin = Instant::now();
        Ok(Self {
            device,
            endpoint: Endpoint::new(config, now_since(origin)),
            socket,
            peer: config.peer,
            spin: config.spin,
            dither: Dither::new(&config.live_defence()),
            origin,
            buffer: vec![0; 1 << 16],
            outgoing: Vec::new(),
            monitor: Arc::default(),
            lateness: Histogram::default(),
            send_errors: 0,
            log: None,
        })
    }

    /// A handle for other threads.
    pub fn monitor(&self) -> Arc<Monitor> {
        Arc::clone(&self.monitor)
    }

    /// Keeps every trace start and every datagram's nature for the [`Log`]. Memory then grows with the run.
    pub fn keep_log(&mut self) {
        self.log = Some(Log::default());
    }

    /// Runs until [`Monitor::stop`]. The device goes when this returns.
    pub fn run(mut self) -> Result<Log, Error> {
        realtime::prefer_punctuality();
        let mut next_quantile = Instant::now();
        while !self.monitor.stop.load(Ordering::Relaxed) {
            self.endpoint.is_closing = self.monitor.refusing.load(Ordering::Relaxed);
            let earliest = self.earliest_slot();
            match self.endpoint.next_slot(earliest) {
                Some(slot) if slot <= earliest + 1 => self.run_slot(slot)?,
                later => self.rest(later)?,
            }
            // A reader of the status must never hold up a slot.
            if let Ok(mut status) = self.monitor.status.try_lock() {
                let mut lateness_p99_us = status.lateness_p99_us;
                if Instant::now() >= next_quantile {
                    next_quantile = Instant::now() + IDLE_POLL;
                    lateness_p99_us = self.lateness.quantile(0.99);
                }
                *status = Status { lateness_p99_us, ..self.status() };
            }
        }
        let status = Status { lateness_p99_us: self.lateness.quantile(0.99), ..self.status() };
        let processor_share = realtime::processor_time().div_duration_f64(self.origin.elapsed());
        Ok(Log { status, processor_share, ..self.log.unwrap_or_default() })
    }

    fn status(&self) -> Status {
        Status { send_errors: self.send_errors, ..self.endpoint.status(now_since(self.origin)) }
    }

    /// The first slot that can still be prepared in time.
    fn earliest_slot(&self) -> u64 {
        (self.origin.elapsed() + 2 * GUARD + self.dither.width).as_millis() as u64 + 1
    }

    /// All work that depends on the traffic comes first; the send then waits for the clock alone.
    fn run_slot(&mut self, slot: u64) -> Result<(), Error> {
        let start = self.origin + Duration::from_millis(slot);
        let soonest = self.dither.soonest(start);
        self.read_device(soonest - 2 * GUARD)?;
        let started = self.endpoint.fill_slot(now_since(self.origin), &mut self.outgoing).started;
        self.endpoint.unscheduled(now_since(self.origin), &mut self.outgoing);
        self.read_socket(soonest - GUARD);
        if self.outgoing.is_empty() {
            realtime::wait_until(start - self.dither.width, Duration::ZERO);
        } else {
            let deadline = self.dither.deadline(start, &mut rand::rng());
            realtime::wait_until(deadline, self.spin);
            self.send(Some(deadline));
        }
        if let Some(log) = &mut self.log {
            let soonest_on_the_wall = SystemTime::now() - (start - self.dither.width).elapsed();
            log.trace_starts.extend((0..started).map(|_| soonest_on_the_wall + self.dither.width));
        }
        Ok(())
    }

    fn rest(&mut self, next_slot: Option<u64>) -> Result<(), Error> {
        let until_slot =
            next_slot.map(|slot| Duration::from_millis(slot.saturating_sub(self.earliest_slot() + 1)));
        let timeout = until_slot.map_or(IDLE_POLL, |wait| wait.min(IDLE_POLL));
        let mut sources =
            [self.device.as_fd(), self.socket.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
        // A signal only ends the wait early.
        let _ = ppoll(&mut sources, Some(timeout.into()), None);
        self.endpoint.next_slot(self.earliest_slot());
        self.read_socket(Instant::now() + GUARD);
        self.read_device(Instant::now() + GUARD / 2)?;
        self.endpoint.unscheduled(now_since(self.origin), &mut self.outgoing);
        self.send(None);
        Ok(())
    }

    fn read_device(&mut self, until: Instant) -> Result<(), Error> {
        for _ in reads(until) {
            match self.device.recv(&mut self.buffer) {
                Ok(_) if self.endpoint.is_closing || self.monitor.is_holding() => {}
                Ok(size) => self.endpoint.submit(&self.buffer[..size]),
                Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => break,
                Err(cause) => return Err(Error::system("read from the TUN device")(cause)),
            }
        }
        Ok(())
    }

    fn read_socket(&mut self, until: Instant) {
        let now = now_since(self.origin);
        for _ in reads(until) {
            let Ok((size, source)) = self.socket.recv_from(&mut self.buffer) else { break };
            let Some(packets) = self.endpoint.receive(now, &self.buffer[..size]) else { continue };
            self.peer = Some(source);
            if self.monitor.is_holding() {
                continue;
            }
            for packet in packets {
                // The kernel refuses what is not IP, or all while the device is down: a loss like any other.
                let _ = self.device.send(&packet);
            }
        }
    }

    fn send(&mut self, deadline: Option<Instant>) {
        for datagram in &self.outgoing {
            if let Some(peer) = self.peer
                && self.socket.send_to(&datagram.bytes, peer).is_err()
            {
                self.send_errors += 1;
            }
            if let Some(deadline) = deadline {
                self.lateness.add(deadline.elapsed().as_micros() as u64);
            }
        }
        if let Some(log) = &mut self.log {
            log.real.extend(self.outgoing.iter().map(|datagram| datagram.real));
        }
        self.outgoing.clear();
    }
}

fn reads(until: Instant) -> impl Iterator<Item = u32> {
    (0..).take_while(move |&count| count < LEAST_READS || Instant::now() < until)
}

fn now_since(origin: Instant) -> Now {
    Now { elapsed: origin.elapsed(), wall: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default() }
}

fn open_socket(listen: SocketAddr) -> std::io::Result<UdpSocket> {
    let socket = UdpSocket::bind(listen)?;
    socket.set_nonblocking(true)?;
    // Passing the system's limit needs a privilege that a user namespace lacks.
    setsockopt(&socket, sockopt::RcvBufForce, &SOCKET_BUFFER_BYTES)
        .or_else(|_| setsockopt(&socket, sockopt::RcvBuf, &SOCKET_BUFFER_BYTES))?;
    setsockopt(&socket, sockopt::SndBufForce, &SOCKET_BUFFER_BYTES)
        .or_else(|_| setsockopt(&socket, sockopt::SndBuf, &SOCKET_BUFFER_BYTES))?;
    Ok(socket)
}

fn open_device(config: &Config) -> std::io::Result<tun_rs::SyncDevice> {
    let device = tun_rs::DeviceBuilder::new().name(&config.device).mtu(config.mtu).build_sync()?;
    // Refused in a user namespace, where the default of 500 has to do.
    let _ = device.set_tx_queue_len(DEVICE_QUEUE_PACKETS);
    for address in &config.addresses {
        match address {
            IpNet::V4(net) => device.add_address_v4(net.addr(), net.prefix_len())?,
            IpNet::V6(net) => device.add_address_v6(net.addr(), net.prefix_len())?,
        }
    }
    device.set_nonblocking(true)?;
    Ok(device)
}
