//! One tab, steered by the driver.

use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::devtools::{Event, Session};
use super::reporting::{crash, say};
use super::{Facts, Report, Stage};
use crate::Error;
use crate::error::During;
use crate::web::Opening;

const QUESTION: &str = include_str!("question.js");
/// A page that is moving on cannot answer, so it is asked again.
const QUESTION_TRIES: u32 = 50;
const QUESTION_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct Tab {
    session: Session,
    main_frame: String,
}

impl Tab {
    /// A tab that answers every dialog and refuses downloads.
    pub(super) fn open(browser: &Session) -> Result<Self, Error> {
        let (session, main_frame) = browser.new_tab().during("open a tab")?;
        let tab = Self { session, main_frame };
        tab.call("Page.setDownloadBehavior", json!({"behavior": "deny"}))?;
        let answering = tab.clone();
        let events = tab.session.events();
        std::thread::spawn(move || {
            for event in events {
                match event.name.as_str() {
                    "Page.javascriptDialogOpening" => {
                        // The dialog may have gone with its page.
                        let _ = answering.call("Page.handleJavaScriptDialog", json!({"accept": true}));
                    }
                    "Inspector.targetCrashed" => crash("the page's process crashed".into()),
                    _ => {}
                }
            }
        });
        Ok(tab)
    }

    fn call(&self, method: &str, parameters: Value) -> Result<Value, Error> {
        self.session.call(method, parameters).during(format_args!("have the browser do {method}"))
    }

    /// Opens the page, and reports each stage that it or a page after it reaches, for as long as the browser lives.
    pub(super) fn follow(&self, number: usize, opening: &Opening, began: Instant) -> Result<(), Error> {
        let events = self.session.events();
        if let Some(script) = &opening.script {
            self.call("Page.addScriptToEvaluateOnNewDocument", json!({"source": script}))?;
        }
        let navigation = self.call("Page.navigate", json!({"url": opening.url}))?;
        if let Some(cause) = navigation["errorText"].as_str() {
            say(&Report::Unreachable(cause.into()));
            return Ok(());
        }
        // The blank page's events come first.
        let is_begun = |event: &Event| {
            event.name == "Page.lifecycleEvent" && event.parameters["loaderId"] == navigation["loaderId"]
        };
        for event in events.iter().skip_while(|event| !is_begun(event)) {
            let stage = match (event.name.as_str(), event.parameters["name"].as_str()) {
                ("Page.frameStartedLoading", _) | ("Page.lifecycleEvent", Some("init")) => Stage::Loading,
                ("Page.frameStoppedLoading", _) => Stage::Stopped,
                ("Page.lifecycleEvent", Some("load")) => {
                    Stage::Loaded { ms: (event.received - began).as_millis() as u64 }
                }
                _ => continue,
            };
            if event.parameters["frameId"] == navigation["frameId"] {
                say(&Report::Reached { tab: number, stage });
            }
        }
        Ok(())
    }

    pub(super) fn question(&self) -> Result<Facts, Error> {
        for _ in 1..QUESTION_TRIES {
            match self.question_once() {
                Ok(facts) => return Ok(facts),
                Err(_) => std::thread::sleep(QUESTION_PAUSE),
            }
        }
        self.question_once()
    }

    fn question_once(&self) -> Result<Facts, Error> {
        let world = self.call("Page.createIsolatedWorld", json!({"frameId": self.main_frame}))?;
        let question =
            json!({"expression": QUESTION, "contextId": world["executionContextId"], "returnByValue": true});
        let answer = self.call("Runtime.evaluate", question)?["result"]["value"].take();
        serde_json::from_value(answer).during("question the page")
    }

    pub(super) fn screenshot(&self) -> Result<Vec<u8>, Error> {
        let picture = self
            .call("Page.captureScreenshot", json!({"format": "jpeg", "quality": 60, "fromSurface": true}))?;
        BASE64_STANDARD.decode(picture["data"].as_str().unwrap_or_default()).during("take a screenshot")
    }
}
