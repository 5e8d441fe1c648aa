//! One tab, steered by the driver.

use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use headless_chrome::protocol::cdp::types::{Event, Method};
use headless_chrome::protocol::cdp::{Page, Runtime};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::driver::{crash, say};
use super::{Facts, Report, Stage};
use crate::Error;
use crate::error::During;
use crate::web::Opening;

const QUESTION: &str = include_str!("question.js");
/// A page that is moving on cannot answer, so it is asked again.
const QUESTION_TRIES: u32 = 50;
const QUESTION_PAUSE: Duration = Duration::from_millis(100);

#[derive(Clone)]
pub(super) struct Tab(Arc<headless_chrome::Tab>);

impl Tab {
    /// A tab that answers every dialog and refuses downloads.
    pub(super) fn open(browser: &headless_chrome::Browser) -> Result<Self, Error> {
        let tab = Self(browser.new_tab().during("open a tab")?);
        tab.call::<Page::SetDownloadBehavior>(json!({"behavior": "deny"}))?;
        let answering = tab.clone();
        tab.listen(move |event| match event {
            Event::PageJavascriptDialogOpening(_) => {
                // The dialog may have gone with its page.
                let _ = answering.call::<Page::HandleJavaScriptDialog>(json!({"accept": true}));
            }
            Event::InspectorTargetCrashed(_) => crash("the page's process crashed".into()),
            _ => {}
        })?;
        Ok(tab)
    }

    /// Parameters go by way of JSON, since the library's types gain optional fields with each version.
    fn call<M>(&self, parameters: Value) -> Result<M::ReturnObject, Error>
    where
        M: Method + Serialize + DeserializeOwned,
    {
        let action = format!("have the browser do {}", M::NAME);
        self.0.call_method(serde_json::from_value::<M>(parameters).during(&action)?).during(&action)
    }

    fn listen(&self, listener: impl Fn(&Event) + Send + Sync + 'static) -> Result<(), Error> {
        self.0.add_event_listener(Arc::new(listener)).map(drop).during("listen to the browser")
    }

    /// Opens the page, and reports each stage that it or a page after it reaches, for as long as the browser lives.
    pub(super) fn follow(&self, number: usize, opening: &Opening, began: Instant) -> Result<(), Error> {
        let (sender, events) = mpsc::channel();
        self.listen(move |event| drop(sender.send((event.clone(), Instant::now()))))?;
        if let Some(script) = &opening.script {
            self.call::<Page::AddScriptToEvaluateOnNewDocument>(json!({"source": script}))?;
        }
        let navigation = self.call::<Page::Navigate>(json!({"url": opening.url}))?;
        if let Some(cause) = navigation.error_text {
            say(&Report::Unreachable(cause));
            return Ok(());
        }
        // The blank page's events come first.
        let is_begun = |event: &Event| matches!(event, Event::PageLifecycleEvent(event) if Some(&event.params.loader_id) == navigation.loader_id.as_ref());
        for (event, time) in events.iter().skip_while(|(event, _)| !is_begun(event)) {
            let (frame, stage) = match event {
                Event::PageFrameStartedLoading(event) => (event.params.frame_id, Stage::Loading),
                Event::PageFrameStoppedLoading(event) => (event.params.frame_id, Stage::Stopped),
                Event::PageLifecycleEvent(event) => match event.params.name.as_str() {
                    "init" => (event.params.frame_id, Stage::Loading),
                    "load" => {
                        (event.params.frame_id, Stage::Loaded { ms: (time - began).as_millis() as u64 })
                    }
                    _ => continue,
                },
                _ => continue,
            };
            if frame == navigation.frame_id {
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
        // A tab and its main frame share their id.
        let world = self.call::<Page::CreateIsolatedWorld>(json!({"frameId": self.0.get_target_id()}))?;
        let question =
            json!({"expression": QUESTION, "contextId": world.execution_context_id, "returnByValue": true});
        let answer = self.call::<Runtime::Evaluate>(question)?.result.value;
        serde_json::from_value(answer.unwrap_or_default()).during("question the page")
    }

    pub(super) fn screenshot(&self) -> Result<Vec<u8>, Error> {
        let format = Page::CaptureScreenshotFormatOption::Jpeg;
        self.0.capture_screenshot(format, Some(60), None, true).during("take a screenshot")
    }
}
