//! The pages of a crawl, by number: their names, addresses and content.

use std::path::PathBuf;

use datasets::Attempt;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::plan::Task;
use super::{CrawlSettings, Web};
use crate::Error;
use crate::recording::{RecordedPage, RecordingFile};
use crate::web::{Content, Edition, Opening, Rebuilt, Recorded, Site, StaticSite, Together, static_sites};

struct Page {
    name: String,
    place: Place,
}

enum Place {
    Internet(String),
    Folder(PathBuf),
    /// Used in turn.
    Recordings(Vec<RecordingFile>),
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
        let real = |site: &datasets::Site| Page {
            name: site.name.clone(),
            place: Place::Internet(site.url.clone()),
        };
        let stored = |folder: PathBuf| Page {
            name: folder.file_name().unwrap_or_default().to_string_lossy().into(),
            place: Place::Folder(folder),
        };
        let recorded = |page: &RecordedPage| Page {
            name: page.name.clone(),
            place: Place::Recordings(page.sources.clone()),
        };
        let listed: Vec<Page> = match &settings.web {
            Web::Builtin => Vec::new(),
            Web::Internet(sites) => sites.iter().map(real).collect(),
            Web::Folder(root) => static_sites(root)?.into_iter().map(stored).collect(),
            Web::Recorded(recordings) => recordings.pages.iter().map(recorded).collect(),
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

    fn place(&self, page: u64) -> Option<&Place> {
        self.listed.get(page as usize).map(|page| &page.place)
    }

    /// Where a visit's tabs go on the real web.
    pub(super) fn openings(&self, task: Task) -> Vec<Opening> {
        let opening = |page| match self.place(page)? {
            Place::Internet(url) => Some(Opening::at(url.clone())),
            _ => None,
        };
        self.tabs(task).into_iter().filter_map(opening).collect()
    }

    /// Who runs the page.
    pub(super) fn owner(&self, page: u64) -> String {
        registered_domain(&self.name(page)).into()
    }

    /// A new attempt's row. An unmonitored visit is numbered by its page.
    pub(super) fn attempt(&self, task: Task) -> Attempt {
        let mut attempt = Attempt::default();
        attempt.page = (task.page < self.monitored).then_some(task.page);
        attempt.name = self.name(task.page);
        if let Some(Place::Recordings(sources)) = self.place(task.page) {
            let source = in_turn(sources, task);
            attempt.recording = format!("{} from {}", source.kind(), source.file_name());
        }
        attempt.visit = attempt.page.map_or(task.page, |_| task.round);
        attempt.other_tabs =
            self.tabs(task)[1..].iter().map(|&page| self.name(page)).collect::<Vec<_>>().join(" ");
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

    /// What the lab serves for a visit; `None` if it is to the real web.
    pub(super) fn content(&self, task: Task) -> Result<Option<Together>, Error> {
        let mut pages = Vec::<Box<dyn Content>>::new();
        for page in self.tabs(task) {
            pages.push(match self.place(page) {
                None => Box::new(Edition::new(
                    &Site::generate(self.seed, page),
                    &mut self.random(page, task.round),
                )),
                Some(Place::Folder(folder)) => Box::new(StaticSite::new(folder.clone(), Site::host(page))),
                Some(Place::Recordings(sources)) => match in_turn(sources, task) {
                    source if source.has_bodies => Box::new(Recorded::new(source.read()?)),
                    source => Box::new(Rebuilt::new(&source.read()?)),
                },
                Some(Place::Internet(_)) => return Ok(None),
            });
        }
        Ok(Some(Together::new(pages)))
    }
}

fn in_turn(sources: &[RecordingFile], task: Task) -> &RecordingFile {
    &sources[task.round as usize % sources.len()]
}

/// By the public suffix list. An address, or a name that is itself a suffix, stands for itself.
fn registered_domain(page: &str) -> &str {
    let authority = page.split(['/', '?']).next().unwrap_or(page);
    let has_port = |(_, port): &(&str, &str)| port.parse::<u16>().is_ok();
    let host =
        authority.rsplit_once(':').filter(has_port).map_or(authority, |(host, _)| host).trim_end_matches('.');
    if host.starts_with('[') || host.parse::<std::net::Ipv4Addr>().is_ok() {
        host
    } else {
        psl::domain_str(host).unwrap_or(host)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_have_the_owner_that_the_public_suffix_list_gives() {
        for (page, owner) in [
            ("www.bmw.de", "bmw.de"),
            ("shop.bmw.de:8443/a.b/c", "bmw.de"),
            ("news.bbc.co.uk", "bbc.co.uk"),
            ("a.alpha.github.io", "alpha.github.io"),
            ("github.io", "github.io"),
            ("203.0.113.1:81", "203.0.113.1"),
            ("[2001:db8::1]/x", "[2001:db8::1]"),
        ] {
            assert_eq!(registered_domain(page), owner);
        }
    }
}
