//! Lists of sites: `rank,domain` as Alexa and Tranco give them, bare domains, or URLs.

use std::collections::HashSet;
use std::net::IpAddr;
use std::path::Path;

use serde::Serialize;
use url::Url;

use crate::decimal::parse_scaled;
use crate::error::quoted;
use crate::{Error, fields, text};

/// The lines that show whether a list has columns after its URLs.
const TRIED_LINES: usize = 100;
/// What headers call the sites, the most exact first.
const SITE_COLUMNS: [&str; 11] = [
    "url",
    "urls",
    "origin",
    "domain",
    "domains",
    "domainname",
    "site",
    "sites",
    "website",
    "hostname",
    "host",
];

/// One page to fetch.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Site {
    /// The list's own rank, or else the place in the list, from 1.
    pub rank: u64,
    /// The URL without its scheme and a lone `/`. International names are in their ASCII form.
    pub name: String,
    /// The URL, with `https` where the list gave no scheme.
    pub url: String,
}

/// A list of distinct sites, by rank.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sites {
    /// The sites.
    pub sites: Vec<Site>,
    /// The lines that were left out, and why.
    pub warnings: Vec<String>,
}

impl Sites {
    /// Reads a list.
    pub fn open(path: &Path) -> Result<Self, Error> {
        let text = text::read(path)?;
        let mut warnings = Vec::new();
        let mut found = rows(&text, &mut warnings);
        if found.is_empty() {
            let example = warnings.first().map_or(String::new(), |warning| format!(" ({warning})"));
            let cause = format!(
                "holds no sites{example}; expected lines such as `1,example.org` or `https://example.org/page`"
            );
            return Err(Error::file(path, cause));
        }
        let ranked = found.iter().all(|(rank, ..)| rank.is_some());
        if ranked {
            found.sort_by_key(|(rank, ..)| *rank);
        }
        let mut sites = Vec::new();
        let mut names = HashSet::new();
        for (rank, url, number) in found {
            let name = &url[url::Position::BeforeHost..];
            let name =
                if url.path() == "/" { name.strip_suffix('/').unwrap_or(name) } else { name }.to_owned();
            if names.insert(name.clone()) {
                sites.push(Site {
                    rank: match rank {
                        Some(rank) if ranked => rank,
                        _ => sites.len() as u64 + 1,
                    },
                    name,
                    url: url.into(),
                });
            } else {
                warnings.push(format!("line {number} repeats {name}, and was left out"));
            }
        }
        Ok(Self { sites, warnings })
    }
}

/// Each site with its rank, if it has one, and its line's number.
fn rows(text: &str, warnings: &mut Vec<String>) -> Vec<(Option<u64>, Url, usize)> {
    fn without_comment(line: &str) -> &str {
        line.split_once(" #").or(line.split_once("\t#")).map_or(line, |(before, _)| before).trim_matches(' ')
    }
    let has_content = |(_, line): &(usize, &str)| {
        !fields::is_comment(line.trim_start().trim_start_matches('"'))
            && !line.starts_with("//")
            && line.contains(char::is_alphanumeric)
    };
    let lines = (1..).zip(text.lines().map(without_comment)).filter(has_content);
    let goes_on = |(_, line): (usize, &str)| {
        line.split_once("://")
            .is_some_and(|(_, rest)| rest.trim_end_matches([',', ';', '|']).contains([',', ';', '|']))
    };
    let tried = lines.clone().take(TRIED_LINES);
    let has_later_columns = 2 * tried.clone().filter(|&line| goes_on(line)).count() > tried.count().max(2);

    let mut header: Option<(&str, Header)> = None;
    let mut found = Vec::new();
    for (number, line) in lines {
        let row = match &header {
            Some((text, _)) if *text == line => continue,
            Some((_, header)) => header.row(line),
            None => parse_line(line.trim(), has_later_columns),
        };
        match row {
            Ok((rank, url)) => found.push((rank, url, number)),
            Err(cause) if !found.is_empty() => warnings.push(format!("line {number} was left out: {cause}")),
            Err(_) if line.starts_with("sep=") => {}
            Err(cause) => match Header::of(line) {
                Some(named) => header = Some((line, named)),
                None => warnings.push(format!("line {number} was left out: {cause}")),
            },
        }
    }
    found
}

/// The columns that a list names.
struct Header {
    delimiter: char,
    width: usize,
    site: usize,
    rank: Option<usize>,
}

impl Header {
    fn of(line: &str) -> Option<Self> {
        let delimiter =
            Some(fields::delimiter(line)).filter(|&mark| mark != ' ' || !line.contains(',')).unwrap_or(',');
        let names: Vec<String> = fields::cells(line, delimiter)
            .iter()
            .map(|name| name.to_lowercase().replace(['_', '-', ' '], ""))
            .collect();
        let find =
            |known: &[&str]| known.iter().find_map(|known| names.iter().position(|name| name == known));
        let rank = find(&["rank", "globalrank", "ranking", "position"]);
        let is_sentence = delimiter == ' ' && names.len() > 1 + usize::from(rank.is_some());
        Some(Self {
            delimiter,
            width: names.len(),
            site: if is_sentence { return None } else { find(&SITE_COLUMNS)? },
            rank,
        })
    }

    fn row(&self, line: &str) -> Result<(Option<u64>, Url), String> {
        let mut cells = fields::cells(line, self.delimiter);
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        // A delimiter within the URL or the rank, or an index that has no name.
        if cells.len() > self.width && self.site + 1 == self.width
            || self.width > 1 && cells.len() == 1 && self.site == 0
        {
            return parse_line(line.trim(), false);
        }
        let cell = |column: usize| cells.get(column).copied().unwrap_or("");
        let url = site(cell(self.site)).ok_or_else(|| no_site(cell(self.site)))?;
        let first_number = || if self.width == 2 { cells.iter().find_map(|cell| rank(cell)) } else { None };
        Ok((self.rank.map_or_else(first_number, |column| rank(cell(column))), url))
    }
}

fn no_site(text: &str) -> String {
    format!("{} is not a domain or an http(s) URL", quoted(text))
}

fn rank(field: &str) -> Option<u64> {
    // Spreadsheets group digits, and people number lines with a full stop.
    let grouped = field.split([',', '.', ' ', '\u{a0}', '\u{202f}']).skip(1).all(|group| group.len() == 3);
    let digits =
        if grouped { field.replace([',', '.', ' ', '\u{a0}', '\u{202f}'], "") } else { field.into() };
    if field.parse::<IpAddr>().is_err() {
        parse_scaled(&digits, 0).filter(|&(_, exact)| exact).and_then(|(value, _)| value.try_into().ok())
    } else {
        None
    }
}

/// A line of a list with no header.
fn parse_line(line: &str, has_later_columns: bool) -> Result<(Option<u64>, Url), String> {
    // A URL may hold any delimiter, so unless it is quoted it runs to the next space.
    let start =
        ["https://", "http://"].iter().filter_map(|scheme| line.to_ascii_lowercase().find(scheme)).min();
    let start = start.filter(|&start| {
        line[..start].chars().next_back().is_none_or(|c| ",;|\t ".contains(c))
            && line[..start].matches('"').count().is_multiple_of(2)
    });
    let (before, url) = line.split_at(start.unwrap_or(line.len()));
    let delimiter = fields::delimiter(before);
    let mut fields: Vec<&str> = fields::split(before, delimiter).collect();
    let url = url.split_whitespace().next().map(|url| url.trim_end_matches([',', ';', '|']));
    // After the host alone, a delimiter can only start the next column.
    fields.extend(url.map(|url| {
        url.split_once([',', ';', '|'])
            .filter(|(host, _)| has_later_columns || host.trim_end_matches('/').matches('/').count() == 2)
            .map_or(url, |(host, _)| host)
    }));
    let is_prose = delimiter == ' ' && fields.len() > 1 && (fields.len() > 2 || rank(fields[0]).is_none());
    if is_prose {
        return Err(no_site(line));
    }
    let site = fields.iter().find_map(|field| site(field));
    let site = site.ok_or_else(|| no_site(line))?;
    Ok((fields.iter().find_map(|field| rank(field)), site))
}

fn site(field: &str) -> Option<Url> {
    let has_scheme = field.split('/').next().is_some_and(|first| first.ends_with(':'));
    let mut url =
        if has_scheme { Url::parse(field) } else { Url::parse(&format!("https://{field}")) }.ok()?;
    url.set_fragment(None);
    let is_named = match url.host()? {
        url::Host::Domain(name) => {
            (has_scheme || name.trim_matches('.').contains('.'))
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-._".contains(&byte))
        }
        // The URL standard would take `12` for an address.
        address => field.contains(&address.to_string()),
    };
    (is_named
        && ["http", "https"].contains(&url.scheme())
        && url.username().is_empty()
        && url.password().is_none())
    .then_some(url)
}
