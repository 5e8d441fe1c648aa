//! The visits that a dataset's files hold, labelled, before their packets are all at hand.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::marks;
use crate::account::Interpretation;
use crate::formats::{Held, Notes};
use crate::natural_order::natural_order;
use crate::{Capture, Dataset, ReadOptions, Warning, WarningKind, remarks};

pub(super) struct Listed {
    /// `None` if unmonitored.
    pub(super) page: Option<String>,
    /// If the files give one.
    pub(super) number: Option<u64>,
    /// Its file's place in the source.
    pub(super) member: usize,
    pub(super) held: Held,
    /// Whether a defence could have marked its dummies by their size.
    pub(super) may_be_marked: bool,
    pub(super) capture: Option<Capture>,
}

pub(super) struct Catalogue {
    pub(super) visits: Vec<Listed>,
    /// All of the dataset but its pages and entries.
    pub(super) rest: Dataset,
}

impl Catalogue {
    /// Adds what was noted of the `files` that were used.
    pub(super) fn new(visits: Vec<Listed>, mut rest: Dataset, files: &[(String, Notes)]) -> Self {
        let remarks: Vec<_> = files.iter().map(|(file, notes)| (file.as_str(), &notes.remarks)).collect();
        let packets = visits.iter().map(|listed| listed.held.packets).sum();
        for warning in remarks::summarise(&remarks, packets) {
            rest.warn(warning);
        }
        let mut formats = BTreeMap::<&Interpretation, usize>::new();
        for (_, notes) in files {
            // An empty file, or one of labels, says nothing of how packets are read.
            if !notes.interpretation.columns.is_empty() {
                *formats.entry(&notes.interpretation).or_default() += 1;
            }
            rest.account.clients.extend(&notes.clients);
            rest.account.label_rules.extend(notes.label_rule.clone());
        }
        rest.account.formats =
            formats.into_iter().map(|(way, files)| Interpretation { files, ..way.clone() }).collect();
        rest.account.formats.sort_by_key(|way| std::cmp::Reverse(way.files));
        Self { visits, rest }
    }

    /// Puts the visits in a dataset's order. A page keeps its files' numbers if they are all different, and
    /// otherwise its visits are numbered as they came.
    pub(super) fn sort(&mut self, options: &ReadOptions) {
        let mut renamed = 0;
        for listed in &mut self.visits {
            if listed.page.is_some() && listed.page == options.unmonitored {
                listed.page = None;
                renamed += 1;
            }
        }
        if let Some(label) = options.unmonitored.as_ref()
            && renamed == 0
        {
            let text = format!("no page is called {label:?}, so --unmonitored-label does nothing");
            self.rest.warn(Warning::new(WarningKind::StrayPage, text));
        }
        let mut seen = HashSet::new();
        let mut next = HashMap::new();
        for Listed { page, number, .. } in &self.visits {
            if (number.is_none() || !seen.insert((page, number))) && !next.contains_key(page) {
                next.insert(page.clone(), 0..);
            }
        }
        for listed in &mut self.visits {
            listed.number = next.get_mut(&listed.page).and_then(Iterator::next).or(listed.number);
        }
        let distinct: HashSet<&String> = self.visits.iter().flat_map(|listed| &listed.page).collect();
        let mut pages: Vec<_> = distinct.into_iter().collect();
        pages.sort_by(|a, b| natural_order(a, b));
        let ranks: HashMap<String, usize> = pages.into_iter().cloned().zip(0..).collect();
        self.visits.sort_by_cached_key(|listed| {
            (listed.page.as_ref().map_or(usize::MAX, |page| ranks[page]), listed.number)
        });
    }

    /// Every visit must have its packets by now.
    pub(super) fn into_dataset(mut self, options: &ReadOptions) -> Result<Dataset, String> {
        let markable = self.visits.iter_mut().filter(|listed| listed.may_be_marked);
        let marks = marks::remove(
            &mut markable.flat_map(|listed| &mut listed.held.visit).collect::<Vec<_>>(),
            options.dummy_marks,
        )?;
        if marks > 0 {
            let text =
                format!("{marks} packets marked as dummies (±888, ±999) were given the size of the others");
            self.rest.warn(Warning::new(WarningKind::RemovedMarks, text));
        }
        for listed in &mut self.visits {
            if let Some(capture) = listed.capture.take() {
                self.rest.captures.insert((listed.page.clone(), listed.number.unwrap_or(0)), capture);
            }
        }
        let visit = |listed: Listed| {
            (listed.page, listed.number.unwrap_or(0), listed.held.visit.expect("its packets were read"))
        };
        let Dataset { pages, entries, .. } = Dataset::from_visits(self.visits.into_iter().map(visit));
        Ok(Dataset { pages, entries, ..self.rest })
    }
}
