//! The driver process: starts Chromium and steers it over the DevTools protocol.

use std::io::{self, BufRead, BufReader};
use std::process::{Command, Stdio, exit};
use std::sync::mpsc;
use std::time::Instant;

use serde_json::json;

use super::devtools::Session;
use super::isolation::{HOME, isolate};
use super::reporting::{crash, say};
use super::tab::Tab;
use super::{Order, Report, Setup, Surroundings};
use crate::Error;
use crate::error::During;
use crate::web::STRANGER;

/// The ways to name the browser's own host, where its DevTools port is.
const LOOPBACK: [&str; 7] =
    ["localhost", "*.localhost", "localhost.", "*.localhost.", "127.*.*.*", "0.0.0.0", "*::*"];
const FLAGS: [&str; 16] = [
    "--headless",
    "--remote-debugging-port=0",
    "--window-size=1366,768",
    "--disable-gpu",
    "--no-first-run",
    "--no-default-browser-check",
    "--disable-background-timer-throttling",
    "--disable-renderer-backgrounding",
    "--password-store=basic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-breakpad",
    "--disable-sync",
    "--mute-audio",
    "--block-new-web-contents",
];

/// The whole life of a process started with [`DRIVER_COMMAND`](super::DRIVER_COMMAND).
pub fn run_driver() -> ! {
    match drive() {
        Ok(()) => exit(0),
        Err(error) => crash(error.to_string()),
    }
}

fn drive() -> Result<(), Error> {
    let mut line = String::new();
    io::stdin().read_line(&mut line).during("read the driver's setup")?;
    let setup: Setup = serde_json::from_str(&line).during("read the driver's setup")?;
    isolate(&setup)?;

    let (sender, orders) = mpsc::channel::<Order>();
    std::thread::spawn(move || {
        let parse = |line: io::Result<String>| serde_json::from_str(&line.ok()?).ok();
        let _ = io::stdin().lines().map_while(parse).try_for_each(|order| sender.send(order));
        // The crawl has ended, perhaps by SIGKILL.
        exit(0);
    });
    let browser = Session::connect(&start_chromium(&setup)?).during("reach the browser")?;
    let tabs: Vec<Tab> =
        (0..setup.surroundings.tabs.max(1)).map(|_| Tab::open(&browser)).collect::<Result<_, _>>()?;
    let version = browser.call("Browser.getVersion", json!({})).during("ask the browser's version")?;
    say(&Report::Ready { version: version["product"].as_str().unwrap_or_default().into() });
    for order in orders {
        match order {
            Order::Navigate { openings, gap } => {
                let began = Instant::now();
                for (number, (tab, opening)) in tabs.iter().cloned().zip(openings).enumerate() {
                    std::thread::spawn(move || {
                        std::thread::sleep(gap * number as u32);
                        tab.follow(number, &opening, began).unwrap_or_else(|error| crash(error.to_string()));
                    });
                }
            }
            Order::Question => {
                let facts: Result<_, _> = tabs.iter().map(Tab::question).collect();
                say(&facts.map_or_else(|error| Report::Unreachable(error.to_string()), Report::Answers));
            }
            Order::Screenshot => say(&Report::Screenshot(tabs[0].screenshot()?)),
        }
    }
    Ok(())
}

/// Sends the lab's own hosts to their places, and every other name for loopback into the tunnel too.
fn resolver_rules(surroundings: &Surroundings) -> String {
    let own = surroundings.hosts.iter().map(|(host, address)| (host.as_str(), *address));
    let rules = own.chain(LOOPBACK.map(|pattern| (pattern, STRANGER)));
    rules.map(|(pattern, address)| format!("MAP {pattern} {address}")).collect::<Vec<_>>().join(", ")
}

/// Returns the address of its DevTools socket.
fn start_chromium(setup: &Setup) -> Result<String, Error> {
    let mut command = Command::new(&setup.program);
    command.args(FLAGS).arg(format!("--user-data-dir={HOME}/profile"));
    match &setup.surroundings.proxy {
        // Even a request for a loopback address goes through the proxy.
        Some(proxy) => command.arg(format!("--proxy-server={proxy}")).arg("--proxy-bypass-list=<-loopback>"),
        None => command.arg("--no-proxy-server"),
    };
    // The rules would send the proxy's own address into the lab's web.
    if setup.surroundings.resolver.is_some() && setup.surroundings.proxy.is_none() {
        command.arg(format!("--host-resolver-rules={}", resolver_rules(&setup.surroundings)));
    }
    command.args(setup.surroundings.user_agent.as_ref().map(|name| format!("--user-agent={name}")));
    command.args(setup.real_root.then_some("--no-sandbox"));
    command.env_clear().envs([("HOME", HOME), ("TMPDIR", HOME), ("PATH", "/usr/local/bin:/usr/bin:/bin")]);
    command.stdin(Stdio::null()).stdout(Stdio::null()).stderr(Stdio::piped());
    let mut chromium = command.spawn().during("start the browser")?;
    let mut lines = BufReader::new(chromium.stderr.take().expect("piped")).split(b'\n').map_while(Result::ok);
    let mut last_words = String::from("it printed nothing");
    let address = loop {
        let Some(line) = lines.next() else { return Err(last_words).during("start the browser") };
        last_words = String::from_utf8_lossy(&line).trim().into();
        if let Some(address) = last_words.strip_prefix("DevTools listening on ") {
            break address.into();
        }
    };
    // Chromium would block on a full pipe.
    std::thread::spawn(move || lines.count());
    std::thread::spawn(move || {
        let status = chromium.wait().map_or_else(|error| error.to_string(), |status| status.to_string());
        crash(format!("the browser ended ({status})"))
    });
    Ok(address)
}
