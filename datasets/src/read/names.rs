//! The page and visit that a file's path stands for.

use crate::compression::plain_name;

/// A file with one of these, or with none, and a numbered name must be a visit. Others may be anything.
const VISIT_EXTENSIONS: [&str; 12] =
    ["burst", "cap", "cell", "cells", "csv", "dat", "log", "pcap", "pcapng", "trace", "tsv", "txt"];
const DATA_EXTENSIONS: [&str; 4] = ["npz", "pcap", "pcapng", "cap"];

/// A path, taken apart.
pub(super) struct Name<'a> {
    pub(super) relative: &'a str,
    pub(super) folder: &'a str,
    pub(super) stem: &'a str,
    /// Empty if it has none.
    pub(super) extension: &'a str,
    pub(super) has_visit_extension: bool,
    /// What precedes the number, if anything does.
    pub(super) page: Option<&'a str>,
    pub(super) number: Option<u64>,
    /// Whether the name is three numbers, of which the first was taken for the page.
    pub(super) has_subpage: bool,
}

impl<'a> Name<'a> {
    pub(super) fn new(relative: &'a str) -> Self {
        let (folder, name) = relative.rsplit_once('/').unwrap_or(("", relative));
        let name = plain_name(name);
        let is_extension = |(_, extension): &(&str, &str)| {
            extension.starts_with(char::is_alphabetic) && extension.chars().all(char::is_alphanumeric)
        };
        let (stem, extension) = name.rsplit_once('.').filter(is_extension).unzip();
        let stem = stem.unwrap_or(name);
        let whole = |text: &str| if text.starts_with('+') { None } else { text.parse::<u64>().ok() };
        let (page, number) = match stem.rsplit_once(['-', '_']) {
            Some((page, number)) if !page.is_empty() => whole(number).map(|number| (page, number)).unzip(),
            _ => (None, whole(stem)),
        };
        let site = page
            .and_then(|page| page.split_once('-'))
            .filter(|(site, subpage)| whole(site).and(whole(subpage)).is_some());
        Self {
            relative,
            folder,
            stem,
            extension: extension.unwrap_or(""),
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

    /// Whether its extension alone says that it holds traffic.
    pub(super) fn is_data_file(&self) -> bool {
        DATA_EXTENSIONS.contains(&self.extension)
    }
}
