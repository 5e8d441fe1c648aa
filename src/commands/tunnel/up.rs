use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use frontend::options::Named;
use reports::percent;
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use tunnel::live::{Config, Guard, Monitor, Status, Tunnel};

use super::sentry::Sentry;
use crate::console::Console;

const POLL: Duration = Duration::from_millis(250);
/// Between status lines in a log, where they cannot overwrite each other.
const LOG_EVERY: Duration = Duration::from_secs(300);

/// How long another defence gets to finish its load.
const LOAD_PATIENCE: Duration = Duration::from_secs(180);

/// Run one gateway of the VPN until it is stopped
#[derive(clap::Args)]
#[command(after_help = include_str!("up-help.txt"))]
pub(crate) struct Up {
    /// The gateway's TOML file
    config: PathBuf,
    /// A defence in place of the file's, as NAME or NAME:SETTING=VALUE:…; give the same at both gateways
    #[arg(long, value_name = "NAME")]
    defence: Option<Named>,
}

impl Up {
    pub(crate) fn run(&self, console: &Console) -> Result<()> {
        let text = datasets::read_text(&self.config)?;
        let mut config = Config::parse(&self.config, &text)?;
        let written = config.defence.take().map(|table| self.named(table)).transpose()?;
        if let Some(named) = self.defence.as_ref().or(written.as_ref()) {
            let base = config.shaping.take().unwrap_or_default();
            // The other gateway may be one that cannot pack.
            let (defence, _) = named.over(base.settings())?.unpacked_unless_told()?.live()?;
            config.set_defence(defence);
        }
        let mut sentry = Sentry::new(&config, Guard::parse(&self.config, &text)?);
        let signals = Signals::new([SIGINT, SIGTERM, SIGHUP])?;
        let tunnel = Tunnel::open(&config)?;
        if config.listen.port() == 0 {
            console.note(format!("{} is up.", config.device));
        } else {
            console.note(format!("{} is up, listening on {}.", config.device, config.listen));
        }
        let monitor = tunnel.monitor();
        sentry.look(console, &monitor, Duration::ZERO);
        let running = std::thread::spawn(move || tunnel.run());
        let trace_ms = config.live_defence().traces().map(|traces| traces.settings().trace_slots);
        supervise(console, &monitor, sentry, signals, trace_ms, || running.is_finished());
        monitor.stop();
        let status = capture::returned(running.join())?.status;
        console.print(&status, &[format!("Stopped: {}", counts(&status))])
    }

    /// The file's `[defence]`. The files of machines that it names are relative to it.
    fn named(&self, mut settings: toml::Table) -> Result<Named> {
        let name = settings.remove("name");
        let named = name.as_ref().and_then(toml::Value::as_str).unwrap_or_default().parse::<Named>();
        let mut named = named
            .map_err(anyhow::Error::msg)
            .with_context(|| format!("{}: [defence]", self.config.display()))?;
        for (_, value) in &mut settings {
            if let Some(file) =
                value.as_str().map(|name| self.config.with_file_name(name)).filter(|file| file.is_file())
            {
                *value = file.display().to_string().into();
            }
        }
        named.settings.extend(settings);
        Ok(named)
    }
}

/// Shows the status until the tunnel fails, or has been told to stop and has come to rest. Only Seculink has
/// traces, and so a `trace_ms`.
fn supervise(
    console: &Console,
    monitor: &Monitor,
    mut sentry: Sentry,
    mut signals: Signals,
    trace_ms: Option<u32>,
    failed: impl Fn() -> bool,
) {
    let (patience, stopping) = match trace_ms {
        // The traces that run, and those that the queue and the running average may still start.
        Some(ms) => (3 * Duration::from_millis(ms.into()), "Stopping once the running traces have finished."),
        None => (LOAD_PATIENCE, "Stopping once the link has come to rest."),
    };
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
            line.suspend(|| console.note(stopping));
        }
        let traces = if trace_ms.is_some() { format!("{} traces, ", status.active) } else { String::new() };
        let text = format!("{}; {traces}{} queued; {}", state(&status), status.queued, counts(&status));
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
        Status { unlike_handshakes: 1.., .. } => {
            "refused: the peer's packing, stops or MTU differ (give both the same defence, and upgrade both)"
        }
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
