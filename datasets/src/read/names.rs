//! The page and visit that a file's path stands for.

use std::collections::HashMap;

/// A file with one of these, or with none, and a numbered name must be a visit. Others may be anything.
const VISIT_EXTENSIONS: [&str; 11] =
    ["cap", "cell", "cells", "csv", "dat", "log", "pcap", "pcapng", "trace", "tsv", "txt"];
const UNMONITORED_FOLDERS: [&str; 6] =
    ["unmon", "unmonitored", "non-monitored", "nonmonitored", "background", "-1"];

/// A path, taken apart.
pub(super) struct Name<'a> {
    pub(super) folder: &'a str,
    pub(super) stem: &'a str,
    has_visit_extension: bool,
    /// What precedes the number, if anything does.
    pub(super) page: Option<&'a str>,
    pub(super) number: Option<u64>,
    /// Whether the name is three numbers, of which the first was taken for the page.
    pub(super) has_subpage: bool,
}

impl<'a> Name<'a> {
    pub(super) fn new(relative: &'a str) -> Self {
        let (folder, name) = relative.rsplit_once('/').unwrap_or(("", relative));
        let name = name.strip_suffix(".gz").unwrap_or(name);
        let is_extension = |(_, extension): &(&str, &str)| {
            extension.starts_with(char::is_alphabetic) && extension.chars().all(char::is_alphanumeric)
        };
        let (stem, extension) = name.rsplit_once('.').filter(is_extension).unzip();
        let stem = stem.unwrap_or(name);
        let whole = |text: &str| text.parse::<u64>().ok().filter(|_| !text.starts_with('+'));
        let (page, number) = match stem.rsplit_once(['-', '_']) {
            Some((page, number)) if !page.is_empty() => {
                (Some(page).filter(|_| whole(number).is_some()), whole(number))
            }
            _ => (None, whole(stem)),
        };
        let site = page
            .and_then(|page| page.split_once('-'))
            .filter(|(site, subpage)| whole(site).and(whole(subpage)).is_some());
        Self {
            folder,
            stem,
            has_visit_extension: extension
                .is_none_or(|extension| VISIT_EXTENSIONS.contains(&&*extension.to_lowercase())),
            page: site.map(|(site, _)| site).or(page),
            number,
            has_subpage: site.is_some(),
        }
    }

    /// Whether a file of this name that cannot be read is an error, and not some stray file.
    pub(super) fn must_be_a_visit(&self) -> bool {
        self.number.is_some() && self.has_visit_extension
    }

    /// The page, where each folder is one.
    pub(super) fn folder_page(&self) -> Option<&'a str> {
        let last = self.folder.rsplit('/').next().unwrap_or("").to_lowercase();
        Some(self.folder).filter(|_| !UNMONITORED_FOLDERS.contains(&&*last))
    }
}

/// Whether folders name the pages: there are several, and in none of them do the file names tell pages apart.
pub(super) fn folders_are_pages<'a>(names: impl Iterator<Item = &'a Name<'a>>) -> bool {
    let mut pages = HashMap::<&str, Option<&str>>::new();
    for name in names {
        let known = pages.entry(name.folder).or_default();
        if name.page.is_some_and(|page| *known.get_or_insert(page) != page) {
            return false;
        }
    }
    pages.keys().filter(|folder| !folder.is_empty()).count() > 1
}
