//! What every fetch of a crawl needs, whether it has a tunnel to itself or shares one.

use std::fs;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::CrawlSettings;
use super::pages::Pages;
use crate::browser::{Surroundings, Window};
use crate::error::During;
use crate::lab::{LaneSettings, Namespace};
use crate::web::{Authority, Server};
use crate::{Browser, Error, Lab};

pub(super) struct Rig<'a> {
    pub(super) lab: &'a Lab,
    pub(super) browser: &'a Browser,
    pub(super) settings: CrawlSettings,
    pub(super) pages: Pages,
    pub(super) folder: PathBuf,
    pub(super) authority: Arc<Authority>,
    pub(super) stopping: Arc<AtomicBool>,
}

impl<'a> Rig<'a> {
    pub(super) fn new(
        lab: &'a Lab,
        browser: &'a Browser,
        settings: CrawlSettings,
        folder: &Path,
    ) -> Result<Self, Error> {
        Ok(Self {
            lab,
            browser,
            pages: Pages::new(&settings)?,
            settings,
            folder: folder.into(),
            authority: Arc::new(Authority::new()?),
            stopping: Arc::default(),
        })
    }

    pub(super) fn is_stopping(&self) -> bool {
        self.stopping.load(Ordering::Relaxed)
    }

    /// Only the first failure counts: it stops the other lanes, and Ctrl-C fails what they had started.
    pub(super) fn stop_on(&self, outcome: Result<(), Error>) -> Result<(), Error> {
        outcome.or_else(|error| if self.stopping.swap(true, Ordering::Relaxed) { Ok(()) } else { Err(error) })
    }

    pub(super) fn lane_settings(&self) -> LaneSettings {
        LaneSettings {
            shaping: self.settings.shaping.clone(),
            pacing: self.settings.paced.as_ref().map(|paced| paced.pacing.clone()),
            link: self.settings.link,
            ..LaneSettings::default()
        }
    }

    /// A new browser in `client` that trusts the lab's `server`; or why it would not start.
    pub(super) fn launch(
        &self,
        client: &Namespace,
        resolver: Ipv4Addr,
        server: Option<&Server>,
    ) -> Result<Result<Window, String>, Error> {
        let surroundings = Surroundings {
            authority: server.map(|_| self.authority.pem()),
            resolver: Some(resolver),
            hosts: server.map_or(Vec::new(), |server| server.web().unnamed_hosts()),
            ..self.settings.surroundings()
        };
        Ok(self.browser.launch(self.lab, Some(client), surroundings)?.map(|(window, _)| window))
    }

    /// The path of a file in one of the crawl's subfolders, which is made if need be.
    pub(super) fn file(&self, subfolder: &str, name: &str) -> Result<PathBuf, Error> {
        let folder = self.folder.join(subfolder);
        fs::create_dir_all(&folder)
            .during(format_args!("write {}", folder.display()))
            .map(|()| folder.join(name))
    }
}
