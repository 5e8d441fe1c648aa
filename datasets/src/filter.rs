use std::collections::HashSet;

use serde::Serialize;

use crate::{Dataset, health};

/// What to leave out of a dataset. Nothing is, by default.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Filters {
    /// Visits with fewer packets go.
    pub min_packets: Option<usize>,
    /// Of identical visits only the first stays.
    pub drop_duplicates: bool,
    /// Visits whose bytes down lie far from those of their page's other visits go.
    pub drop_outliers: bool,
    /// Pages that are then left with fewer visits go.
    pub min_visits: Option<usize>,
    /// Only a page's first visits stay.
    pub max_visits: Option<usize>,
    /// Only the first pages stay.
    pub max_pages: Option<usize>,
    /// Only the first unmonitored visits stay.
    pub max_unmonitored: Option<usize>,
}

/// What one filter did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Filtered {
    /// The option, as on the command line.
    pub filter: String,
    /// The visits that it removed.
    pub removed: usize,
}

impl Dataset {
    /// Applies the filters in the order of their fields. Pages with no visit left go too.
    pub fn filter(&mut self, filters: &Filters) -> Vec<Filtered> {
        let mut log = Vec::new();
        let mut apply = |filter: String, goes: &dyn Fn(&Self) -> Vec<usize>| {
            let goes: HashSet<usize> = goes(self).into_iter().collect();
            let kept = std::mem::take(&mut self.entries)
                .into_iter()
                .enumerate()
                .filter(|(index, _)| !goes.contains(index));
            let kept: Vec<_> = kept
                .map(|(_, entry)| (self.page_name(&entry).map(String::from), entry.number, entry.visit))
                .collect();
            Self { pages: self.pages, entries: self.entries, .. } = Self::from_visits(kept);
            log.push(Filtered { filter, removed: goes.len() });
        };
        if let Some(least) = filters.min_packets {
            apply(format!("--min-packets {least}"), &|data| {
                (0..data.entries.len()).filter(|&index| data.entries[index].visit.len() < least).collect()
            });
        }
        if filters.drop_duplicates {
            apply("--drop-duplicates".into(), &|data| {
                health::duplicates(data).into_iter().map(|(copy, _)| copy).collect()
            });
        }
        if filters.drop_outliers {
            apply("--drop-outliers".into(), &health::outliers);
        }
        if let Some(least) = filters.min_visits {
            apply(format!("--min-visits {least}"), &|data| {
                data.page_ranges().filter(|range| range.len() < least).flatten().collect()
            });
        }
        if let Some(most) = filters.max_visits {
            apply(format!("--max-visits {most}"), &|data| {
                data.page_ranges().flat_map(|range| range.skip(most)).collect()
            });
        }
        if let Some(most) = filters.max_pages {
            apply(format!("--max-pages {most}"), &|data| data.page_ranges().skip(most).flatten().collect());
        }
        if let Some(most) = filters.max_unmonitored {
            apply(format!("--max-unmonitored {most}"), &|data| {
                (data.monitored().count()..data.entries.len()).skip(most).collect()
            });
        }
        log
    }
}
