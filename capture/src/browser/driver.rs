//! The driver process: starts Chromium and steers it over the DevTools protocol.

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Command, Stdio, exit};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use headless_chrome::protocol::cdp::Page;
use headless_chrome::protocol::cdp::types::Event;
use headless_chrome::{Browser, Tab};

use super::isolation::{HOME, isolate};
use super::{Loaded, Order, Report, Setup};
use crate::Error;
use crate::error::During;

/// The deadline is enforced from outside, so the library's own, shorter than a shaped load, must not bite.
const PATIENCE: Duration = Duration::from_secs(24 * 3600);
const MAX_TEXT_CHARACTERS: usize = 500;
/// The final address, title and status; whether a known bot wall shows; and whether nothing does.
const FACTS: &str = "JSON.stringify([location.href, String(document.title).toWellFormed(), \
    performance.getEntriesByType('navigation')[0]?.responseStatus ?? 0, \
    !!document.querySelector('#challenge-form, #challenge-stage, #px-captcha, iframe[src*=\"captcha-delivery\"]'), \
    !document.title && !!document.body && !document.body.childElementCount && !document.body.innerText.trim()])";
const FLAGS: [&str; 15] = [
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

    let (sender, orders) = mpsc::channel::<Order>();
    std::thread::spawn(move || {
        let parse = |line: io::Result<String>| serde_json::from_str(&line.ok()?).ok();
        let _ = io::stdin().lines().map_while(parse).try_for_each(|order| sender.send(order));
        // The crawl has ended, perhaps by SIGKILL.
        exit(0);
    });
    let browser =
        Browser::connect_with_timeout(start_chromium(&setup)?, PATIENCE).during("reach the browser")?;
    let tabs: Vec<Arc<Tab>> = (0..setup.surroundings.tabs.max(1))
        .map(|_| browser.new_tab().during("open a tab"))
        .collect::<Result<_, _>>()?;
    say(&Report::Ready { version: browser.get_version().during("ask the browser's version")?.product });
    for order in orders {
        say(&match order {
            Order::Navigate { urls, gap } => load_all(&tabs, &urls, gap)?,
            Order::Screenshot => {
                let picture = tabs[0].capture_screenshot(
                    Page::CaptureScreenshotFormatOption::Jpeg,
                    Some(60),
                    None,
                    true,
                );
                Report::Screenshot(picture.during("take a screenshot")?)
            }
        });
    }
    Ok(())
}

fn load_all(tabs: &[Arc<Tab>], urls: &[String], gap: Duration) -> Result<Report, Error> {
    let began = Instant::now();
    let outcomes: Result<Vec<_>, Error> = std::thread::scope(|scope| {
        let start = |(place, (tab, url)): (u32, (&Arc<Tab>, &String))| {
            std::thread::sleep((gap * place).saturating_sub(began.elapsed()));
            let (tab, url) = (Arc::clone(tab), url.clone());
            scope.spawn(move || load(&tab, &url, began))
        };
        let loads: Vec<_> = (0..).zip(tabs.iter().zip(urls)).map(start).collect();
        loads.into_iter().map(|load| crate::returned(load.join())).collect()
    });
    Ok(outcomes?.into_iter().collect::<Result<_, _>>().map_or_else(Report::Unreachable, Report::Loaded))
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
fn load(tab: &Tab, url: &str, began: Instant) -> Result<Result<Loaded, String>, Error> {
    let (sender, events) = mpsc::channel();
    let listener = move |event: &Event| match event {
        Event::PageLifecycleEvent(event) => drop(sender.send((event.params.clone(), Instant::now()))),
        Event::InspectorTargetCrashed(_) => crash("the page's process crashed".into()),
        _ => {}
    };
    tab.add_event_listener(Arc::new(listener)).during("listen to the browser")?;
    let navigate = Page::Navigate {
        url: url.into(),
        referrer: None,
        transition_Type: None,
        frame_id: None,
        referrer_policy: None,
    };
    let navigation = tab.call_method(navigate).during("navigate")?;
    if let Some(cause) = navigation.error_text {
        return Ok(Err(cause));
    }
    // The blank page's events come first. A script may go on to another page, whose load counts too.
    let (_, loaded) = events
        .iter()
        .skip_while(|(event, _)| Some(&event.loader_id) != navigation.loader_id.as_ref())
        .find(|(event, _)| event.name == "load" && event.frame_id == navigation.frame_id)
        .ok_or("the connection closed")
        .during("wait for the page")?;
    let facts = tab.evaluate(FACTS, false).during("question the page")?.value.unwrap_or_default();
    let (mut url, mut title, http_code, has_challenge, is_blank): (String, String, _, _, _) =
        serde_json::from_str(facts.as_str().unwrap_or_default()).during("question the page")?;
    [&mut url, &mut title]
        .into_iter()
        .for_each(|text| *text = text.chars().take(MAX_TEXT_CHARACTERS).collect());
    Ok(Ok(Loaded {
        url,
        title,
        http_code,
        load_ms: (loaded - began).as_millis() as u64,
        has_challenge,
        is_blank,
    }))
}
