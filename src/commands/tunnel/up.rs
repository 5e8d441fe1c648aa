use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::Result;
use reports::percent;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tunnel::live::{Config, Guard, Monitor, Status, Tunnel};

use super::sentry::Sentry;
use crate::console::Console;

const POLL: Duration = Duration::from_millis(250);
/// Between status lines in a log, where they cannot overwrite each other.
const LOG_EVERY: Duration = Duration::from_secs(300);

/// Run one gateway of the VPN until it is stopped
#[derive(clap::Args)]
#[command(after_help = "Ctrl-C or SIGTERM lets the running traces finish; a second one stops at once.\n\n\
                        Example:\n  sudo wfeval tunnel up /etc/wfeval/client.toml")]
pub(crate) struct Up {
    /// A TOML file; docs/tunnel.md lists its settings
    config: PathBuf,
}

impl Up {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let text = datasets::read_text(&self.config)?;
        let config = Config::parse(&self.config, &text)?;
        let mut sentry = Sentry::new(&config, Guard::parse(&self.config, &text)?);
        let signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
        let tunnel = Tunnel::open(&config)?;
        console.note(format!("{} is up, listening on {}.", config.device, config.listen));
        let monitor = tunnel.monitor();
        sentry.look(console, &monitor, Duration::ZERO);
        let running = std::thread::spawn(move || tunnel.run());
        let trace_ms = config.shaping.as_ref().map_or(0, |shaping| shaping.settings().trace_slots);
        // The traces that run, and those that the queue and the running average may still start.
        let patience = 3 * Duration::from_millis(trace_ms.into());
        supervise(console, &monitor, sentry, signals, patience, || running.is_finished());
        monitor.stop();
        let status = capture::returned(running.join())?.status;
        console.print(&status, &[format!("Stopped: {}", counts(&status))])
    }
}

/// Shows the status until the tunnel fails, or has been told to stop and has come to rest.
fn supervise(
    console: &Console,
    monitor: &Monitor,
    mut sentry: Sentry,
    mut signals: Signals,
    patience: Duration,
    failed: impl Fn() -> bool,
) {
    let line = console.status_line();
    let mut deadline = None;
    let mut logged_at = Instant::now();
    let mut logged_state = "";
    while !failed() {
        sentry.look(console, monitor, POLL);
        let status = monitor.status();
        if deadline.is_some_and(|deadline| status.resting || Instant::now() > deadline) {
            return;
        }
        for _ in signals.pending() {
            if deadline.replace(Instant::now() + patience).is_some() {
                return;
            }
            monitor.refuse_new_packets();
            line.suspend(|| console.note("Stopping once the running traces have finished."));
        }
        let text = format!(
            "{}; {} traces, {} queued; {}",
            state(&status),
            status.active,
            status.queued,
            counts(&status)
        );
        if std::io::stderr().is_terminal() {
            line.set_message(text);
        } else if logged_state != state(&status) || logged_at.elapsed() > LOG_EVERY {
            logged_at = Instant::now();
            logged_state = state(&status);
            console.note(text);
        }
    }
}

fn state(status: &Status) -> &'static str {
    match status {
        Status { connected: true, .. } => "connected",
        Status { handshakes: 1.., resting: true, .. } => "idle, keys expired",
        Status { stale_handshakes: 1.., .. } => "no peer (is its clock behind?)",
        Status { rejected: 1.., handshakes: 0, .. } => "no peer (do the keys and the MTU match?)",
        _ => "no peer",
    }
}

fn counts(status: &Status) -> String {
    let Status { totals, received, rejected, wrong_source, send_errors, lateness_p99_us, .. } = status;
    format!(
        "sent {} ({} dummies, delay {:.0} ms, p99 {lateness_p99_us} µs late), received {received}, lost {}, rejected {rejected}, wrong source {wrong_source}",
        totals.sent,
        percent(totals.dummy_fraction()),
        totals.mean_delay_ms(),
        totals.dropped + send_errors
    )
}
