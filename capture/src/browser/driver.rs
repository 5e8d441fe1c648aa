//! The driver process: starts Chromium and steers it over the DevTools protocol.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Command, Stdio, exit};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use headless_chrome::protocol::cdp::Page;
use headless_chrome::protocol::cdp::types::Event;
use headless_chrome::{Browser, Tab};

use super::isolation::{HOME, isolate};
use super::{Loaded, Report, Setup};
use crate::Error;
use crate::error::During;

/// The deadline is enforced from outside, so the library's own, shorter than a shaped load, must not bite.
const PATIENCE: Duration = Duration::from_secs(24 * 3600);
const MAX_TITLE_CHARACTERS: usize = 200;
const FLAGS: [&str; 14] = [
    "--headless",
    "--remote-debugging-port=0",
    "--window-size=1366,768",
    "--disable-gpu",
    "--no-first-run",
    "--no-default-browser-check",
    "--no-proxy-server",
    "--password-store=basic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-breakpad",
    "--disable-sync",
    "--mute-audio",
];

/// The whole life of a process started with [`DRIVER_COMMAND`](super::DRIVER_COMMAND).
pub fn run_driver() -> ! {
    match drive() {
        Ok(()) => exit(0),
        Err(error) => crash(error.to_string()),
    }
}

fn say(report: &Report) {
    let _ = writeln!(io::stdout(), "{}", serde_json::to_string(report).expect("a report is plain data"));
}

fn crash(cause: String) -> ! {
    say(&Report::Crashed(cause));
    exit(1)
}

fn drive() -> Result<(), Error> {
    let mut line = String::new();
    io::stdin().read_line(&mut line).during("read the driver's setup")?;
    let setup: Setup = serde_json::from_str(&line).during("read the driver's setup")?;
    isolate(&setup)?;

    let (sender, urls) = mpsc::channel::<String>();
    std::thread::spawn(move || {
        let parse = |line: io::Result<String>| serde_json::from_str(&line.ok()?).ok();
        let _ = io::stdin().lines().map_while(parse).try_for_each(|url| sender.send(url));
        // The crawl has ended, perhaps by SIGKILL.
        exit(0);
    });
    let browser =
        Browser::connect_with_timeout(start_chromium(&setup)?, PATIENCE).during("reach the browser")?;
    let tab = browser.new_tab().during("open a tab")?;
    say(&Report::Ready { version: browser.get_version().during("ask the browser's version")?.product });
    for url in urls {
        say(&load(&tab, &url)?);
    }
    Ok(())
}

/// Returns the address of its DevTools socket.
fn start_chromium(setup: &Setup) -> Result<String, Error> {
    let mut command = Command::new(&setup.program);
    command.args(FLAGS).arg(format!("--user-data-dir={HOME}/profile"));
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

/// Waits for the real load event; the library's own wait returns before it.
fn load(tab: &Tab, url: &str) -> Result<Report, Error> {
    let (sender, events) = mpsc::channel();
    let listener = move |event: &Event| match event {
        Event::PageLifecycleEvent(event) => drop(sender.send((event.params.clone(), Instant::now()))),
        Event::InspectorTargetCrashed(_) => crash("the page's process crashed".into()),
        _ => {}
    };
    tab.add_event_listener(Arc::new(listener)).during("listen to the browser")?;
    let began = Instant::now();
    let navigate = Page::Navigate {
        url: url.into(),
        referrer: None,
        transition_Type: None,
        frame_id: None,
        referrer_policy: None,
    };
    let navigation = tab.call_method(navigate).during("navigate")?;
    if let Some(cause) = navigation.error_text {
        return Ok(Report::Unreachable(cause));
    }
    // The blank page's events come first. A script may go on to another page, whose load counts too.
    let (_, loaded) = events
        .iter()
        .skip_while(|(event, _)| Some(&event.loader_id) != navigation.loader_id.as_ref())
        .find(|(event, _)| event.name == "load" && event.frame_id == navigation.frame_id)
        .ok_or("the connection closed")
        .during("wait for the page")?;
    let facts = "JSON.stringify([location.href, document.title, \
                 performance.getEntriesByType('navigation')[0]?.responseStatus ?? 0])";
    let facts = tab.evaluate(facts, false).during("question the page")?.value.unwrap_or_default();
    let (url, title, http_code): (String, String, u16) =
        serde_json::from_str(facts.as_str().unwrap_or_default()).during("question the page")?;
    let title = title.chars().take(MAX_TITLE_CHARACTERS).collect();
    Ok(Report::Loaded(Loaded { url, title, http_code, load_ms: (loaded - began).as_millis() as u64 }))
}
