//! How popular each page is: `page,weight` rows, or a ranked list of sites.

use std::collections::BTreeMap;
use std::path::Path;

use crate::error::quoted;
use crate::table::{Table, find_header, unshield};
use crate::{Error, Sites, fields, text};

const COLUMNS: [&str; 2] = ["page", "weight"];

/// Each page's weight. In a ranked list a site's weight is one over its rank, by Zipf's law.
pub fn read_prior(path: &Path) -> Result<BTreeMap<String, f64>, Error> {
    let text = text::read(path)?;
    let split = |line| fields::split(line, fields::delimiter(line)).map(String::from).collect::<Vec<_>>();
    let rows: Vec<(usize, Vec<String>)> = if find_header(&text, &COLUMNS).is_some() {
        let table = Table::parse(path, &text, &COLUMNS)?;
        table
            .rows
            .iter()
            .map(|(line, row)| (*line, COLUMNS.map(|name| row[table.column(name)].into()).into()))
            .collect()
    } else {
        (1..)
            .zip(text.lines().map(str::trim).map(split))
            .filter(|(_, fields)| fields.first().is_some_and(|first| !fields::is_comment(first)))
            .collect()
    };
    if !rows.iter().any(|(_, fields)| matches!(&fields[..], [_, last] if weight(last).is_some())) {
        return Ok(Sites::open(path)?
            .sites
            .into_iter()
            .map(|site| (site.name, 1.0 / site.rank.max(1) as f64))
            .collect());
    }
    let has_decimal_commas = rows
        .iter()
        .any(|(_, fields)| fields.last().is_some_and(|value| value.contains(',') && weight(value).is_some()));
    let mut weights = BTreeMap::new();
    for (line, fields) in rows {
        let wrong = |cause: String| Error::line(path, line, cause);
        let [page, value] = &fields[..] else {
            return Err(wrong("expected a page and its weight, under the header page,weight".into()));
        };
        let is_ambiguous = has_decimal_commas && value.contains('.');
        let number = if is_ambiguous { None } else { weight(value) };
        let value = number.ok_or_else(|| {
            wrong(format!(
                "the weight {} is not a plain number of 0 or more; a header must be page,weight",
                quoted(value)
            ))
        })?;
        if weights.insert(unshield(page).into(), value).is_some() {
            return Err(wrong(format!("the page {} already has a weight", quoted(page))));
        }
    }
    Ok(weights)
}

fn weight(text: &str) -> Option<f64> {
    let (number, scale) = text.strip_suffix('%').map_or((text, 1.0), |number| (number.trim(), 0.01));
    // 1,000 could be one or a thousand.
    let is_grouped =
        number.split_once(',').is_some_and(|(whole, rest)| rest.len() == 3 && !whole.starts_with('0'));
    number
        .replace(',', ".")
        .parse::<f64>()
        .ok()
        .filter(|weight| (0.0..=1e100).contains(weight) && !is_grouped)
        .map(|weight| weight * scale)
}
