//! Reports in a real browser.
#![cfg(feature = "live")]

mod common;

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use common::browser::wrapped_browser;
use common::network::isolated;
use common::{stdout, write_visits};
use headless_chrome::protocol::cdp::types::Event;
use headless_chrome::protocol::cdp::{Emulation, Network};
use headless_chrome::{Browser, LaunchOptions};

const NAMES: [&str; 3] = [
    "</text></svg><img src=//127.0.0.1:9/a onerror=console.error(1)>",
    "<script>console.error(2)</script>&amp;",
    "=cmd|' /C calc'!A0 \\input{x} \"><link rel=stylesheet href=b.css>",
];

/// What the page logged or asked for, its text, and whether it is wider than a phone.
fn open(browser: &Browser, file: &Path) -> (Vec<String>, String, bool) {
    let (tab, url, troubles) =
        (browser.new_tab().unwrap(), format!("file://{}", file.display()), Arc::new(Mutex::new(Vec::new())));
    tab.enable_log().unwrap().enable_runtime().unwrap();
    tab.call_method(serde_json::from_str::<Network::Enable>("{}").unwrap()).unwrap();
    let phone = r#"{"width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": false}"#;
    tab.call_method(serde_json::from_str::<Emulation::SetDeviceMetricsOverride>(phone).unwrap()).unwrap();
    let (own, heard) = (url.clone(), Arc::clone(&troubles));
    let listen = move |event: &Event| match event {
        Event::NetworkRequestWillBeSent(sent) if sent.params.request.url == own => {}
        Event::NetworkRequestWillBeSent(_)
        | Event::LogEntryAdded(_)
        | Event::RuntimeConsoleAPICalled(_)
        | Event::RuntimeExceptionThrown(_) => {
            heard.lock().unwrap().push(format!("{event:?}"));
        }
        _ => {}
    };
    tab.add_event_listener(Arc::new(listen)).unwrap();
    tab.navigate_to(&url).unwrap().wait_until_navigated().unwrap();
    let ask = |script: &str| tab.evaluate(script, false).unwrap().value.unwrap();
    let text = ask("document.querySelector('parsererror') ? '' : document.documentElement.textContent");
    let too_wide = ask("document.documentElement.scrollWidth > innerWidth");
    let troubles = troubles.lock().unwrap().clone();
    (troubles, text.as_str().unwrap().into(), too_wide == true)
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
        let browser = Browser::new(LaunchOptions {
            path: Some(program.to_path_buf()),
            sandbox: false,
            ..LaunchOptions::default()
        })
        .unwrap();
        fs::write(folder.join("control.html"), NAMES.concat() + "<p style='width: 400px'>a").unwrap();
        let (troubles, text, too_wide) = open(&browser, &folder.join("control.html"));
        let noticed = |kind| troubles.iter().any(|trouble| trouble.starts_with(kind));
        assert!(
            noticed("NetworkRequest") && noticed("RuntimeConsole") && too_wide && !text.contains(NAMES[0]),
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
