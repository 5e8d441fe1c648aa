use std::path::{Path, PathBuf};
use std::time::Duration;

use datasets::{Manifest, Origin, Site, Warning, WarningKind};
use tunnel::{Pacing, Parameters};

use super::External;
use super::pages::{Pages, static_sites};
use crate::browser::Surroundings;
use crate::error::During;
use crate::{Browser, Egress, Error, Recordings, sniffer};

/// Where the pages come from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Web {
    /// Generated sites, served in the lab.
    #[default]
    Builtin,
    /// A static site in each subfolder, served in the lab.
    Folder(PathBuf),
    /// These sites, through the host's own connection. Nothing else lets a packet leave the lab.
    Internet(Vec<Site>),
    /// Recorded pages, served in the lab under their own names.
    Recorded(Recordings),
}

impl Web {
    /// The static sites or the recordings at `path`. `sites` pick and order recordings, and mean nothing otherwise.
    pub fn at(path: &Path, sites: Option<&[Site]>) -> Result<Self, Error> {
        match static_sites(path) {
            Ok(_) => Ok(Self::Folder(path.into())),
            Err(_) if Recordings::are_at(path) => Recordings::open(path, sites).map(Self::Recorded),
            Err(error) => Err(error),
        }
    }

    /// What was left out of it, in one warning.
    pub(super) fn warning(&self) -> Option<Warning> {
        let Self::Recorded(recordings) = self else { return None };
        let text = match recordings.warnings() {
            [] => return None,
            [only] => only.clone(),
            [first, others @ ..] => format!("{first}; and {} more like that", others.len()),
        };
        Some(Warning::new(WarningKind::SkippedSites, text))
    }
}

/// What the link between the gateways does to datagrams, each way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Link {
    /// Its rate, if limited.
    pub megabits_per_second: Option<f64>,
    /// One way.
    pub delay: Duration,
    /// The share that is lost at random.
    pub loss: f64,
}

/// A defence other than Seculink, with what the dataset records of it.
#[derive(Clone, Debug)]
pub(super) struct Paced {
    name: String,
    parameters: toml::Table,
    pub(super) pacing: Pacing,
}

/// What to crawl, and how.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CrawlSettings {
    /// The scheduler's parameters; `None` for the padded tunnel without shaping.
    pub shaping: Option<Parameters>,
    /// The user's own tunnel, instead of the lab's.
    pub external: Option<External>,
    /// Where the pages come from.
    pub web: Web,
    /// How many pages are monitored: the first, or all if the web has fewer.
    pub pages: u64,
    /// How many pages after those get one unmonitored visit each.
    pub unmonitored: u64,
    /// Good visits wanted of each page.
    pub visits: u64,
    /// Which of how many parts of the rounds to make, counted from 1.
    pub shard: (u64, u64),
    /// The pages opened in one visit: its own, then others at random.
    pub tabs: usize,
    /// The time from one tab to the next.
    pub tab_gap: Duration,
    /// The link between the lab's gateways.
    pub link: Link,
    /// Visits at a time; 0 for as many as the machine has room for.
    pub lanes: usize,
    /// The least time between two visits to one real site.
    pub pause: Duration,
    /// The seed of the built-in web and of the order of visits.
    pub seed: u64,
    /// How long a page may take to load.
    pub timeout: Duration,
    /// The most that the tunnel may be late, at the 99th percentile, in a good visit. With [`Duration::MAX`]
    /// a late visit is good unless [its history is spoiled](crate::Crawl::recovering_with).
    pub max_lateness: Duration,
    /// The kernel's buffer for the capture in the lab.
    pub capture_buffer_kib: u32,
    /// Whether to keep a picture of each page that loaded.
    pub screenshots: bool,
    /// What the browser calls itself, if not by its own name.
    pub user_agent: Option<String>,
    /// The way to the real web; `None` for the one that the crawl began with, or else the best that is installed.
    pub egress: Option<Egress>,
    pub(super) paced: Option<Paced>,
}

impl Default for CrawlSettings {
    /// The paper's study.
    fn default() -> Self {
        Self {
            shaping: Some(Parameters::default()),
            external: None,
            web: Web::Builtin,
            pages: 100,
            unmonitored: 0,
            visits: 100,
            shard: (1, 1),
            tabs: 1,
            tab_gap: Duration::from_millis(200),
            link: Link::default(),
            lanes: 0,
            pause: Duration::from_secs(10),
            seed: 0,
            timeout: Duration::from_secs(120),
            max_lateness: Duration::MAX,
            capture_buffer_kib: sniffer::BUFFER_KIB,
            screenshots: false,
            user_agent: None,
            egress: None,
            paced: None,
        }
    }
}

impl CrawlSettings {
    /// Puts another defence in Seculink's place. The dataset records its `name` and `parameters`.
    pub fn defend_with(&mut self, name: &str, parameters: toml::Table, pacing: Pacing) {
        self.shaping = None;
        self.paced = Some(Paced { name: name.into(), parameters, pacing });
    }

    /// Whether the tunnel sends at set times, and so can be late.
    pub(super) fn has_schedule(&self) -> bool {
        self.shaping.is_some() || self.paced.is_some()
    }

    pub(super) fn is_outside(&self) -> bool {
        matches!(self.web, Web::Internet(_))
    }

    pub(super) fn limits_lateness(&self) -> bool {
        self.max_lateness < Duration::MAX
    }

    /// What every browser of the crawl is told.
    pub(super) fn surroundings(&self) -> Surroundings {
        Surroundings { user_agent: self.user_agent.clone(), tabs: self.tabs, ..Surroundings::default() }
    }

    /// Holds all that bears on what a visit looks like, so that unlike crawls are neither resumed nor merged.
    pub(super) fn manifest(
        &self,
        browser: &Browser,
        pages: &Pages,
        egress: Option<Egress>,
    ) -> Result<Manifest, Error> {
        let mut manifest = Manifest::new(Origin::Live);
        manifest.browser = Some(browser.version().into());
        manifest.seed = self.seed;
        manifest.synthetic = matches!(self.web, Web::Builtin);
        let shaping = self.shaping.as_ref().filter(|_| self.external.is_none());
        manifest.defence = Some(
            if self.external.is_some() { "external" } else { shaping.map_or("plain", |_| "seculink") }.into(),
        );
        if let Some(parameters) = shaping {
            manifest.parameters =
                toml::Table::try_from(parameters.settings()).during("record the parameters")?;
        }
        if let Some(paced) = self.paced.as_ref().filter(|_| self.external.is_none()) {
            manifest.defence = Some(paced.name.clone());
            manifest.parameters = paced.parameters.clone();
        }
        let web = match self.web {
            Web::Builtin => "builtin",
            Web::Folder(_) => "folder",
            Web::Internet(_) => "internet",
            Web::Recorded(_) => "recorded",
        };
        let Link { megabits_per_second, delay, loss } = self.link;
        let (shard, shards) = self.shard;
        let external = self.external.as_ref();
        let settings: [(&str, Option<toml::Value>); 13] = [
            ("web", Some(web.into())),
            ("sites", pages.digest().map(Into::into)),
            ("shard", (shards > 1).then(|| format!("{shard}/{shards}").into())),
            ("tabs", (self.tabs > 1).then(|| (self.tabs as i64).into())),
            ("tab_gap_ms", (self.tabs > 1).then(|| (self.tab_gap.as_millis() as i64).into())),
            ("link_mbit_per_s", megabits_per_second.map(Into::into)),
            ("link_delay_ms", (!delay.is_zero()).then(|| (delay.as_millis() as i64).into())),
            ("link_loss", (loss > 0.0).then(|| loss.into())),
            ("interface", external.map(|external| external.interface.clone().into())),
            ("filter", external.map(|external| external.filter.clone().into())),
            ("proxy", external.and_then(|external| external.proxy.clone()).map(Into::into)),
            ("user_agent", self.user_agent.clone().map(Into::into)),
            // Datasets that name none were made through slirp4netns.
            (
                "egress",
                egress.filter(|&egress| egress != Egress::Slirp4netns).map(|egress| egress.name().into()),
            ),
        ];
        manifest.crawl.extend(settings.into_iter().filter_map(|(name, value)| Some((name.into(), value?))));
        if let Web::Recorded(recordings) = &self.web {
            manifest.crawl.extend(recordings.facts().map(|(name, value)| (name.into(), value)));
        }
        Ok(manifest)
    }
}
