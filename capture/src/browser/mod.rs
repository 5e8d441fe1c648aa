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
use crate::lab::{Namespace, RESOLVER, find_program};
use crate::{Error, Lab};

/// The one argument with which the program starts itself; it must then call [`run_driver`].
pub const DRIVER_COMMAND: &str = "drive-browser";

/// The shell first: it needs a fifth of the processor time and sends nothing in the background.
const PROGRAMS: [&str; 5] =
    ["chromium-headless-shell", "chrome-headless-shell", "chromium", "chromium-browser", "google-chrome"];
const INSTALL_FIX: &str = "On Debian run `sudo apt install chromium-headless-shell`; on Ubuntu, whose Chromium is \
    a snap that cannot run in the lab, install Google Chrome or chrome-headless-shell; or name one with --browser";
const START_LIMIT: Duration = Duration::from_secs(60);

/// What a driver is told when it starts.
#[derive(Debug, Serialize, Deserialize)]
struct Setup {
    program: PathBuf,
    certutil: PathBuf,
    /// The certificate of the lab's authority, to be trusted like any other root.
    authority: Option<String>,
    resolver: Ipv4Addr,
    real_root: bool,
}

/// What a driver says, a line of JSON at a time.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) enum Report {
    Ready {
        version: String,
    },
    Loaded(Loaded),
    /// The page could not be fetched.
    Unreachable(String),
    /// The browser or the driver failed.
    Crashed(String),
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Loaded {
    pub(crate) url: String,
    pub(crate) title: String,
    pub(crate) http_code: u16,
    pub(crate) load_ms: u64,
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
        match browser.launch(lab, &Namespace::new(lab)?, None)? {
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
    pub(crate) fn launch(
        &self,
        lab: &Lab,
        network: &Namespace,
        authority: Option<String>,
    ) -> Result<Result<(Window, String), String>, Error> {
        let mut driver = network.run(|| {
            unshare(CloneFlags::CLONE_NEWPID).during("make a PID namespace")?;
            // Its own process group keeps Ctrl-C for us; it follows when its input closes.
            let mut command = Command::new("/proc/self/exe");
            command.arg0("wfeval").arg(DRIVER_COMMAND).process_group(0);
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
            command.spawn().during("start the browser's driver")
        })?;
        let output = BufReader::new(driver.stdout.take().expect("piped"));
        let (sender, reports) = mpsc::channel();
        std::thread::spawn(move || {
            let parse = |line: std::io::Result<String>| serde_json::from_str::<Report>(&line.ok()?).ok();
            output.lines().map_while(parse).try_for_each(|report| sender.send(report))
        });
        let mut window = Window { driver, reports };
        let (program, certutil) = (self.program.clone(), self.certutil.clone());
        window.tell(&Setup { program, certutil, authority, resolver: RESOLVER, real_root: lab.real_root });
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
    /// Starts loading `url`. The outcome is the next report.
    pub(crate) fn navigate(&mut self, url: &str) {
        self.tell(&url);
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
