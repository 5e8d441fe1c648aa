use std::cmp::Ordering;
use std::collections::HashMap;
use std::path::Path;

use crate::{Attempt, Error, Manifest, Visit, folder};

/// One visit with its label.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// An index into [`Dataset::pages`]; `None` for an unmonitored visit.
    pub page: Option<usize>,
    /// Which of its page's visits this is. Later visits have higher numbers.
    pub number: u64,
    /// The packets.
    pub visit: Visit,
}

/// Labelled visits, in an order that does not depend on how their files were listed.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Dataset {
    /// The monitored pages' names, in natural order.
    pub pages: Vec<String>,
    /// Sorted by page, then number; unmonitored visits come last.
    pub entries: Vec<Entry>,
    /// How the dataset was made, if wfeval made it.
    pub manifest: Option<Manifest>,
    /// Every attempt of a crawl, failed ones included.
    pub attempts: Vec<Attempt>,
    /// What was skipped or repaired while reading.
    pub warnings: Vec<String>,
}

impl Dataset {
    /// Reads a folder of `page-visit` files, with or without wfeval's own `dataset.toml`.
    pub fn open(path: &Path) -> Result<Self, Error> {
        folder::read(path)
    }

    /// Builds a dataset from (page name, visit number, visit); unmonitored visits have no name.
    pub fn from_visits(visits: impl IntoIterator<Item = (Option<String>, u64, Visit)>) -> Self {
        let visits: Vec<_> = visits.into_iter().collect();
        let mut pages: Vec<String> = visits.iter().filter_map(|(page, ..)| page.clone()).collect();
        pages.sort_by(|a, b| natural_order(a, b));
        pages.dedup();
        let index: HashMap<&str, usize> = pages.iter().map(String::as_str).zip(0..).collect();
        let mut entries: Vec<Entry> = visits
            .into_iter()
            .map(|(page, number, visit)| Entry { page: page.map(|name| index[&*name]), number, visit })
            .collect();
        entries.sort_by_key(|entry| (entry.page.is_none(), entry.page, entry.number));
        Self { pages, entries, ..Self::default() }
    }

    /// The visits of monitored pages, each with its page's index.
    pub fn monitored(&self) -> impl Iterator<Item = (usize, &Entry)> + Clone {
        self.entries.iter().filter_map(|entry| Some((entry.page?, entry)))
    }
}

/// Orders names as people do: `page9` before `page10`.
pub(crate) fn natural_order(a: &str, b: &str) -> Ordering {
    fn runs(name: &str) -> impl Iterator<Item = (usize, &[u8])> {
        name.as_bytes().chunk_by(|x, y| x.is_ascii_digit() == y.is_ascii_digit()).map(|run| {
            if run[0].is_ascii_digit() {
                let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
                (digits.len(), digits)
            } else {
                (usize::MAX, run)
            }
        })
    }
    runs(a).cmp(runs(b)).then_with(|| a.cmp(b))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_in_names_sort_by_value() {
        let mut names = ["b", "10", "a10", "9", "a9", "a09x", "0"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["0", "9", "10", "a9", "a09x", "a10", "b"]);
    }
}
