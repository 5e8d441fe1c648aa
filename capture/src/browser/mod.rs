//! Headless Chromium, seen from outside.
//!
//! Each browser runs under a driver process that is the first of its own PID namespace and keeps the
//! profile on a private tmpfs. When the driver ends, the kernel takes every process and file with it.

mod driver;
mod isolation;

use std::io::{BufRead, BufReader, Write};
use std::net::Ipv4Addr;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use nix::sched::{CloneFlags, unshare};
use serde::{Deserialize, Serialize};

pub use driver::run_driver;

use crate::error::During;
use crate::lab::{Namespace, find_program, on_own_thread};
use crate::{Error, Lab};

/// The one argument with which the program starts itself; it must then call [`run_driver`].
pub const DRIVER_COMMAND: &str = "drive-browser";

/// The shell first: it needs a fifth of the processor time and sends nothing in the background.
const PROGRAMS: [&str; 5] =
    ["chromium-headless-shell", "chrome-headless-shell", "chromium", "chromium-browser", "google-chrome"];
const INSTALL_FIX: &str = "On Debian run `sudo apt install chromium-headless-shell`; on Ubuntu, whose Chromium is \
    a snap that cannot run in the lab, install Google Chrome or chrome-headless-shell; or name one with --browser";
const SCREENSHOT_LIMIT: Duration = Duration::from_secs(15);
const START_LIMIT: Duration = Duration::from_secs(60);

/// What a driver is told when it starts.
#[derive(Debug, Serialize, Deserialize)]
struct Setup {
    program: PathBuf,
    certutil: PathBuf,
    real_root: bool,
    surroundings: Surroundings,
}

/// How one browser reaches its pages.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Surroundings {
    /// The certificate of the lab's authority, to be trusted like any other root.
    pub(crate) authority: Option<String>,
    /// `None` for the host's own.
    pub(crate) resolver: Option<Ipv4Addr>,
    pub(crate) proxy: Option<String>,
    pub(crate) tabs: usize,
}

/// What a driver is asked to do.
#[derive(Debug, Serialize, Deserialize)]
enum Order {
    Navigate { urls: Vec<String>, gap: Duration },
    Screenshot,
}
/// What a driver says, a line of JSON at a time.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Report {
    Ready {
        version: String,
    },
    /// Each tab, in order.
    Loaded(Vec<Loaded>),
    /// The first tab, as a JPEG.
    Screenshot(Vec<u8>),
    /// The page could not be fetched.
    Unreachable(String),
    /// The browser or the driver failed.
    Crashed(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Loaded {
    pub(crate) url: String,
    pub(crate) title: String,
    pub(crate) http_code: u16,
    /// From when the first tab began.
    pub(crate) load_ms: u64,
    pub(crate) has_challenge: bool,
    pub(crate) is_blank: bool,
}

/// A browser that has been seen to start in the lab.
#[derive(Debug)]
pub struct Browser {
    program: PathBuf,
    certutil: PathBuf,
    version: String,
}

impl Browser {
    /// Finds Chromium, at `program` or on the PATH, and starts it once in an empty network.
    pub fn find(lab: &Lab, program: Option<&Path>) -> Result<Self, Error> {
        let program = match program {
            Some(path) if path.is_file() => std::path::absolute(path).during("find the browser")?,
            Some(path) => path.to_str().and_then(|name| find_program(&[name])).ok_or_else(|| {
                Error::missing(format_args!("there is no browser at {}", path.display()), INSTALL_FIX)
            })?,
            None => find_program(&PROGRAMS)
                .ok_or_else(|| Error::missing("no Chromium is on the PATH", INSTALL_FIX))?,
        };
        let certutil = find_program(&["certutil"]).ok_or_else(|| {
            let cause =
                "`certutil` is missing, so the browser cannot be told to trust the lab's certificates";
            Error::missing(cause, "Run `sudo apt install libnss3-tools`")
        })?;
        let browser = Self { program, certutil, version: String::new() };
        match browser.launch(lab, Some(&Namespace::new(lab)?), Surroundings::default())? {
            Ok((_, version)) => Ok(Self { version, ..browser }),
            Err(cause) => Err(Error::missing(
                format_args!("{} does not start: {cause}", browser.program.display()),
                INSTALL_FIX,
            )),
        }
    }

    /// The browser's own name and version.
    pub fn version(&self) -> &str {
        &self.version
    }

    /// A new browser with an empty profile, and its version; or why the browser would not start.
    /// With no `network` it runs in the host's.
    pub(crate) fn launch(
        &self,
        lab: &Lab,
        network: Option<&Namespace>,
        surroundings: Surroundings,
    ) -> Result<Result<(Window, String), String>, Error> {
        let start = || {
            unshare(CloneFlags::CLONE_NEWPID).during("make a PID namespace")?;
            // Its own process group keeps Ctrl-C for us; it follows when its input closes.
            let mut command = Command::new("/proc/self/exe");
            command.arg0("wfeval").arg(DRIVER_COMMAND).process_group(0);
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
            command.spawn().during("start the browser's driver")
        };
        let mut driver = match network {
            Some(network) => network.run(start),
            None => on_own_thread(start),
        }?;
        let output = BufReader::new(driver.stdout.take().expect("piped"));
        let (sender, reports) = mpsc::channel();
        std::thread::spawn(move || {
            let parse = |line: std::io::Result<String>| serde_json::from_str::<Report>(&line.ok()?).ok();
            output.lines().map_while(parse).try_for_each(|report| sender.send(report))
        });
        let mut window = Window { driver, reports };
        let (program, certutil) = (self.program.clone(), self.certutil.clone());
        window.tell(&Setup { program, certutil, real_root: lab.real_root, surroundings });
        Ok(match window.next_report(START_LIMIT) {
            Some(Report::Ready { version }) => Ok((window, version)),
            Some(Report::Crashed(cause)) => Err(cause),
            _ => Err(format!("no answer within {} s", START_LIMIT.as_secs())),
        })
    }
}

/// A running browser. Dropping it kills the browser, whatever it is doing.
pub(crate) struct Window {
    driver: Child,
    reports: Receiver<Report>,
}

impl Window {
    /// Starts loading each URL in a tab of its own, `gap` apart. The outcome is the next report.
    pub(crate) fn navigate(&mut self, urls: &[String], gap: Duration) {
        self.tell(&Order::Navigate { urls: urls.into(), gap });
    }

    /// `None` if the browser does not manage one in time.
    pub(crate) fn screenshot(mut self) -> Option<Vec<u8>> {
        self.tell(&Order::Screenshot);
        if let Report::Screenshot(picture) = self.next_report(SCREENSHOT_LIMIT)? {
            Some(picture)
        } else {
            None
        }
    }
    /// `None` if there is none within `limit`.
    pub(crate) fn next_report(&self, limit: Duration) -> Option<Report> {
        match self.reports.recv_timeout(limit) {
            Ok(report) => Some(report),
            Err(RecvTimeoutError::Timeout) => None,
            Err(RecvTimeoutError::Disconnected) => Some(Report::Crashed("the browser's driver died".into())),
        }
    }

    /// A driver that cannot be told has died, which the next report says.
    fn tell(&mut self, message: &impl Serialize) {
        if let (Some(input), Ok(line)) = (&mut self.driver.stdin, serde_json::to_string(message)) {
            let _ = writeln!(input, "{line}");
        }
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        let _ = self.driver.kill();
        let _ = self.driver.wait();
    }
}
