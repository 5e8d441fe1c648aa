use std::collections::BTreeMap;

use datasets::Histories;

use crate::{Error, Pattern, Settings, View};

/// One distinct history and who made it.
pub(crate) struct Known {
    pub(crate) pattern: Pattern,
    /// W_h: each page's index, with how many of its visits gave this history.
    pub(crate) pages: BTreeMap<usize, usize>,
}

/// H: the distinct histories of one view, shortest first.
pub(crate) struct Catalogue {
    pub(crate) pages: Vec<String>,
    pub(crate) histories: Vec<Known>,
    /// Visits with no trace in the view.
    pub(crate) left_out: usize,
}

impl Catalogue {
    pub(crate) fn new(histories: &Histories, view: View, settings: &Settings) -> Result<Self, Error> {
        let mut distinct = BTreeMap::<(usize, Pattern), BTreeMap<usize, usize>>::new();
        let (mut pages, mut left_out) = (Vec::new(), 0);
        for (page, visits) in histories.visits().chunk_by(|a, b| a.page == b.page).enumerate() {
            pages.push(visits[0].page.clone());
            for visit in visits {
                match Pattern::of(visit, view, settings)? {
                    Some(pattern) => {
                        *distinct.entry((pattern.traces(), pattern)).or_default().entry(page).or_default() +=
                            1
                    }
                    None => left_out += 1,
                }
            }
        }
        let histories = distinct.into_iter().map(|((_, pattern), pages)| Known { pattern, pages }).collect();
        Ok(Self { pages, histories, left_out })
    }
}
