use std::collections::BTreeMap;

use datasets::Histories;

use crate::{Error, Model, Pattern, Settings, View};

/// One page that has made some history.
pub(crate) struct Maker {
    pub(crate) page: usize,
    /// How many of its visits did.
    pub(crate) visits: usize,
    /// The probability that a fetch which made the history was this page's.
    pub(crate) share: f64,
}

/// One distinct history and who made it.
pub(crate) struct Known {
    pub(crate) pattern: Pattern,
    /// W_h.
    pub(crate) makers: Vec<Maker>,
    /// λ: the fetches a tick that make it.
    pub(crate) rate: f64,
}

/// A prefix that some histories' marks share.
#[derive(Default)]
struct Prefix {
    /// The history that ends here.
    history: Option<u32>,
    /// Each next mark, ascending, with its prefix.
    next: Vec<(u32, usize)>,
}

/// H: the distinct histories of one view, shortest first.
pub(crate) struct Catalogue {
    pub(crate) pages: Vec<String>,
    /// q: each page's share of all fetches.
    pub(crate) prior: Vec<f64>,
    pub(crate) histories: Vec<Known>,
    /// Visits with no trace in the view.
    pub(crate) left_out: usize,
    prefixes: Vec<Prefix>,
}

impl Catalogue {
    pub(crate) fn new(histories: &Histories, view: View, settings: &Settings) -> Result<Self, Error> {
        settings.check()?;
        let mut distinct = BTreeMap::<(usize, Pattern), BTreeMap<usize, usize>>::new();
        let (mut pages, mut in_view) = (Vec::new(), Vec::new());
        for (page, visits) in histories.visits().chunk_by(|a, b| a.page == b.page).enumerate() {
            let patterns: Vec<Pattern> = visits
                .iter()
                .filter_map(|visit| Pattern::of(visit, view, settings).transpose())
                .collect::<Result<_, _>>()?;
            pages.push(visits[0].page.clone());
            in_view.push(patterns.len());
            for pattern in patterns {
                *distinct.entry((pattern.traces(), pattern)).or_default().entry(page).or_default() += 1;
            }
        }
        let prior = shares(&pages, settings)?;
        let known = |((_, pattern), visits): ((usize, Pattern), BTreeMap<usize, usize>)| {
            let frequency = |page: usize| prior[page] * visits[&page] as f64 / in_view[page] as f64;
            let total: f64 = visits.keys().map(|&page| frequency(page)).sum();
            let maker = |(&page, &visits): (&usize, &usize)| Maker {
                page,
                visits,
                share: frequency(page) / total.max(f64::MIN_POSITIVE),
            };
            Known {
                pattern,
                makers: visits.iter().map(maker).collect(),
                rate: settings.fetches_per_tick() * total,
            }
        };
        let left_out = histories.visits().len() - in_view.iter().sum::<usize>();
        let histories: Vec<Known> = distinct.into_iter().map(known).collect();
        Ok(Self { prefixes: prefixes(&histories), pages, prior, histories, left_out })
    }

    pub(crate) fn marks(&self, part: u32) -> &[u32] {
        &self.histories[part as usize].pattern.marks
    }

    /// The histories that fit within `marks` and take the first of them, ascending. Returns the steps taken too.
    pub(crate) fn fitting(&self, marks: &[u32]) -> (Vec<u32>, u64) {
        let (mut found, mut steps, mut waiting) = (Vec::new(), 0, vec![(0, marks)]);
        while let Some((prefix, mut rest)) = waiting.pop() {
            found.extend(self.prefixes[prefix].history);
            for &(mark, next) in
                self.prefixes[prefix].next.iter().filter(|&&(mark, _)| prefix > 0 || mark == marks[0])
            {
                rest = &rest[rest.iter().take_while(|&&other| other < mark).count()..];
                match rest {
                    [] => break,
                    [first, later @ ..] if *first == mark => waiting.push((next, later)),
                    _ => {}
                }
            }
            steps += 1;
        }
        found.sort_unstable();
        (found, steps)
    }

    /// Each page's value by its name, without the zeros.
    pub(crate) fn named(&self, values: impl IntoIterator<Item = (usize, f64)>) -> BTreeMap<String, f64> {
        values
            .into_iter()
            .filter(|&(_, value)| value > 0.0)
            .map(|(page, value)| (self.pages[page].clone(), value))
            .collect()
    }
}

fn shares(pages: &[String], settings: &Settings) -> Result<Vec<f64>, Error> {
    let (Some(prior), Model::Arrivals) = (&settings.prior, settings.model) else {
        return Ok(vec![1.0 / pages.len() as f64; pages.len()]);
    };
    let missing: Vec<&String> = pages.iter().filter(|&page| !prior.contains_key(page)).collect();
    if let Some(&first) = missing.first() {
        return Err(Error::IncompletePrior { missing: missing.len(), first: first.clone() });
    }
    let total: f64 = pages.iter().map(|page| prior[page]).sum();
    if total > 0.0 {
        Ok(pages.iter().map(|page| prior[page] / total).collect())
    } else {
        Err(Error::EmptyPrior)
    }
}

fn prefixes(histories: &[Known]) -> Vec<Prefix> {
    let mut prefixes = vec![Prefix::default()];
    for (index, known) in (0..).zip(histories) {
        let mut at = 0;
        for &mark in &known.pattern.marks {
            let place =
                prefixes[at].next.binary_search_by_key(&mark, |&(mark, _)| mark).unwrap_or_else(|place| {
                    let new = prefixes.len();
                    prefixes.push(Prefix::default());
                    prefixes[at].next.insert(place, (mark, new));
                    place
                });
            at = prefixes[at].next[place].1;
        }
        prefixes[at].history = Some(index);
    }
    prefixes
}
