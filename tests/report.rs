//! Reports in a real browser.
#![cfg(feature = "live")]

mod common;
#[path = "../capture/src/browser/devtools.rs"]
#[allow(dead_code, reason = "the crawler uses the rest")]
mod devtools;

use std::fs;
use std::io::{BufRead, BufReader};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use common::browser::wrapped_browser;
use common::network::isolated;
use common::{stdout, write_visits};
use devtools::{Event, Session};
use serde_json::json;

const NAMES: [&str; 3] = [
    "</text></svg><img src=//127.0.0.1:9/a onerror=console.error(1)>",
    "<script>console.error(2)</script>&amp;",
    "=cmd|' /C calc'!A0 \\input{x} \"><link rel=stylesheet href=b.css>",
];

/// A browser that ends with this value.
struct Browser {
    process: Child,
    session: Session,
}

impl Browser {
    fn start(program: &Path, profile: &Path) -> Self {
        let mut command = Command::new(program);
        command.args(["--headless", "--no-sandbox", "--disable-gpu", "--remote-debugging-port=0"]);
        command.arg(format!("--user-data-dir={}", profile.display())).stderr(Stdio::piped()).process_group(0);
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap()).lines().map_while(Result::ok);
        let address =
            lines.find_map(|line| Some(line.strip_prefix("DevTools listening on ")?.to_owned())).unwrap();
        std::thread::spawn(move || lines.count());
        Self { process, session: Session::connect(&address).unwrap() }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let group = nix::unistd::Pid::from_raw(self.process.id().cast_signed());
        let _ = nix::sys::signal::killpg(group, nix::sys::signal::SIGKILL);
        let _ = self.process.wait();
    }
}

/// What the page logged or asked for, its text, and whether it is wider than a phone.
fn open(browser: &Browser, file: &Path) -> (Vec<String>, String, bool) {
    let (tab, _) = browser.session.new_tab().unwrap();
    for domain in ["Log", "Runtime", "Network"] {
        tab.call(&format!("{domain}.enable"), json!({})).unwrap();
    }
    let phone = json!({"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": false});
    tab.call("Emulation.setDeviceMetricsOverride", phone).unwrap();
    let [progress, events] = [tab.events(), tab.events()];
    let url = format!("file://{}", file.display());
    let loader = tab.call("Page.navigate", json!({"url": url})).unwrap()["loaderId"].take();
    assert!(
        progress
            .iter()
            .any(|event| event.parameters["name"] == "load" && event.parameters["loaderId"] == loader)
    );
    let ask = |script: &str| {
        tab.call("Runtime.evaluate", json!({"expression": script})).unwrap()["result"]["value"].take()
    };
    let text = ask("document.querySelector('parsererror') ? '' : document.documentElement.textContent");
    let too_wide = ask("document.documentElement.scrollWidth > innerWidth");
    let is_trouble = |event: &Event| match event.name.as_str() {
        "Network.requestWillBeSent" => event.parameters["request"]["url"] != url,
        name => ["Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown"].contains(&name),
    };
    let troubles =
        events.try_iter().filter(is_trouble).map(|event| format!("{} {}", event.name, event.parameters));
    (troubles.collect(), text.as_str().unwrap().into(), too_wide == true)
}

#[test]
fn reports_fetch_nothing_log_nothing_and_show_hostile_names_as_text() {
    isolated("reports_fetch_nothing_log_nothing_and_show_hostile_names_as_text", || {
        let folder = tempfile::tempdir().unwrap();
        let folder = folder.path();
        write_visits(folder);
        let rows =
            NAMES.iter().enumerate().map(|(page, name)| datasets::csv_line([&page.to_string(), *name]));
        fs::write(folder.join("visits/pages.csv"), "page,name\n".to_owned() + &rows.collect::<String>())
            .unwrap();
        stdout(folder, "defend visits --defence seculink --trace-slots 500 --trace-packets 100 --out shaped");
        stdout(folder, "attack visits --attack knn,kfp --shuffle-labels --out attack");
        stdout(folder, "deniability shaped --out deniability");
        stdout(folder, "explain shaped shaped/0-0 --out explain");
        stdout(folder, "compare visits shaped --defence front --attack knn --out compare");
        stdout(folder, "tune visits --rates 200 --durations 1000 --attack knn --out tune");

        let program = wrapped_browser("");
        let browser = Browser::start(&program, &folder.join("profile"));
        fs::write(folder.join("control.html"), NAMES.concat() + "<p style='width: 400px'>a").unwrap();
        let (troubles, text, too_wide) = open(&browser, &folder.join("control.html"));
        let noticed = |kind| troubles.iter().any(|trouble| trouble.starts_with(kind));
        assert!(
            noticed("Network.request") && noticed("Runtime.console") && too_wide && !text.contains(NAMES[0]),
            "{troubles:?}"
        );

        for (file, names) in [
            ("attack/report.html", &NAMES[..]),
            ("attack/exports/figure-3.svg", &NAMES),
            ("deniability/report.html", &NAMES),
            ("explain/report.html", &NAMES[..1]),
            ("compare/report.html", &NAMES),
            ("tune/report.html", &[]),
        ] {
            let (troubles, text, too_wide) = open(&browser, &folder.join(file));
            assert!(
                troubles.is_empty() && !too_wide && !text.is_empty(),
                "{file}: too wide: {too_wide}, {troubles:?}"
            );
            assert!(names.iter().all(|name| text.contains(name)), "{file}");
        }
    });
}
