//! The pages of a crawl, by number: their names, addresses and content.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use datasets::Attempt;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::plan::Task;
use super::{CrawlSettings, Web};
use crate::Error;
use crate::error::During;
use crate::web::{Content, Edition, Site, StaticSite, Together};

struct Page {
    name: String,
    url: String,
    folder: Option<PathBuf>,
}

pub(super) struct Pages {
    /// Every page of a list or a folder; none for the built-in web, which has no end.
    listed: Vec<Page>,
    pub(super) monitored: u64,
    tabs: usize,
    seed: u64,
}

impl Pages {
    pub(super) fn new(settings: &CrawlSettings) -> Result<Self, Error> {
        let listed: Vec<Page> = match &settings.web {
            Web::Builtin => Vec::new(),
            Web::Internet(sites) => sites
                .iter()
                .map(|site| Page { name: site.name.clone(), url: site.url.clone(), folder: None })
                .collect(),
            Web::Folder(root) => {
                let entries =
                    fs::read_dir(root).during(format_args!("read the sites in {}", root.display()))?;
                let is_site = |path: &PathBuf| {
                    path.is_dir()
                        && !path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
                };
                let mut folders: Vec<PathBuf> =
                    entries.flatten().map(|entry| entry.path()).filter(is_site).collect();
                folders.sort();
                if let Some(folder) = folders
                    .iter()
                    .find(|folder| !StaticSite::is_at(folder))
                    .or(folders.is_empty().then_some(root))
                {
                    return Err(Error::missing(
                        format_args!("there is no site in {}", folder.display()),
                        "Give a folder in which each subfolder has an index.html",
                    ));
                }
                let page = |(number, folder): (u64, PathBuf)| Page {
                    name: folder.file_name().unwrap_or_default().to_string_lossy().into(),
                    url: format!("https://{}/", Site::host(number)),
                    folder: Some(folder),
                };
                (0..).zip(folders).map(page).collect()
            }
        };
        let available = if matches!(settings.web, Web::Builtin) { u64::MAX } else { listed.len() as u64 };
        let monitored = settings.pages.min(available);
        if monitored + settings.unmonitored > available || monitored < settings.tabs as u64 {
            let cause = format!(
                "{monitored} monitored pages of {} are too few for the unmonitored pages or tabs asked for",
                available.min(monitored + settings.unmonitored)
            );
            return Err(Error::missing(cause, "Change --pages, --unmonitored or --tabs"));
        }
        Ok(Self { listed, monitored, tabs: settings.tabs, seed: settings.seed })
    }

    /// Tells one list from another: its length, and the FNV-1a hash of its names.
    pub(super) fn digest(&self) -> Option<String> {
        let bytes = self.listed.iter().flat_map(|page| page.name.bytes().chain([b'\n']));
        let hash = bytes.fold(0xCBF2_9CE4_8422_2325_u64, |hash, byte| {
            (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01B3)
        });
        (!self.listed.is_empty()).then(|| format!("{} sites, {hash:016x}", self.listed.len()))
    }

    pub(super) fn name(&self, page: u64) -> String {
        self.listed.get(page as usize).map_or_else(|| Site::host(page), |page| page.name.clone())
    }

    pub(super) fn url(&self, page: u64) -> String {
        self.listed
            .get(page as usize)
            .map_or_else(|| format!("https://{}/", Site::host(page)), |page| page.url.clone())
    }

    /// Who runs the page, roughly: its registered domain.
    pub(super) fn owner(&self, page: u64) -> String {
        let name = self.name(page);
        let labels: Vec<&str> = name.split(['/', ':']).next().unwrap_or("").rsplit('.').collect();
        let is_two_level = matches!(labels[..], [country, kind, ..] if country.len() == 2 && kind.len() <= 3);
        labels[..labels.len().min(2 + usize::from(is_two_level))].join(".")
    }

    /// A new attempt's row. An unmonitored visit is numbered by its page.
    pub(super) fn attempt(&self, task: Task) -> Attempt {
        let mut attempt = Attempt::default();
        (attempt.page, attempt.name) =
            ((task.page < self.monitored).then_some(task.page), self.name(task.page));
        attempt.visit = attempt.page.map_or(task.page, |_| task.round);
        attempt.other_tabs =
            Vec::from_iter(self.tabs(task)[1..].iter().map(|&page| self.name(page))).join(" ");
        attempt
    }

    /// The pages that a visit opens: its own, then other monitored ones at random.
    pub(super) fn tabs(&self, task: Task) -> Vec<u64> {
        let others = rand::seq::index::sample(
            &mut self.random(task.page, task.round),
            self.monitored as usize,
            self.tabs,
        );
        [task.page]
            .into_iter()
            .chain(others.into_iter().map(|page| page as u64).filter(|&page| page != task.page))
            .take(self.tabs)
            .collect()
    }

    fn random(&self, page: u64, round: u64) -> ChaCha8Rng {
        let mut random = ChaCha8Rng::seed_from_u64(!self.seed);
        random.set_stream(page << 32 | round);
        random
    }

    /// What the lab serves for a visit.
    pub(super) fn content(&self, task: Task) -> Arc<dyn Content> {
        let site = |page: u64| -> Arc<dyn Content> {
            match self.listed.get(page as usize).and_then(|page| page.folder.clone()) {
                Some(folder) => Arc::new(StaticSite::new(folder, Site::host(page))),
                None => Arc::new(Edition::new(
                    &Site::generate(self.seed, page),
                    &mut self.random(page, task.round),
                )),
            }
        };
        Arc::new(Together::new(self.tabs(task).into_iter().map(site).collect()))
    }
}
