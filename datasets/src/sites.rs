//! Lists of sites: `rank,domain` as Alexa and Tranco give them, bare domains, or URLs.

use std::collections::HashSet;
use std::net::IpAddr;
use std::path::Path;

use serde::Serialize;
use url::Url;

use crate::decimal::parse_scaled;
use crate::error::quoted;
use crate::{Error, fields, text};

/// Title and header rows tolerated above the first site.
const MAX_TITLE_LINES: usize = 10;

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
        let (mut found, mut titles, mut warnings) = (Vec::new(), Vec::<(usize, &str)>::new(), Vec::new());
        for (number, line) in (1..).zip(text.lines()) {
            let line =
                line.split_once(" #").or(line.split_once("\t#")).map_or(line, |(before, _)| before).trim();
            if fields::is_comment(line.trim_start_matches('"'))
                || line.starts_with("//")
                || !line.contains(char::is_alphanumeric)
            {
                continue;
            }
            match parse_line(line) {
                Ok((rank, url)) => found.push((rank, url, number)),
                Err(_) if titles.last().is_some_and(|&(_, header)| header == line) => {}
                Err(_)
                    if found.is_empty()
                        && titles.len() < MAX_TITLE_LINES
                        && !line.contains("://")
                        && rank_of(line).is_none() =>
                {
                    titles.push((number, line))
                }
                Err(cause) => return Err(Error::line(path, number, cause)),
            }
        }
        if found.is_empty() {
            return Err(Error::file(
                path,
                "holds no sites; expected lines such as `1,example.org` or `https://example.org/page`",
            ));
        }
        let is_header = |line: &str| {
            ["domain", "url", "site", "host", "origin", "sep="]
                .iter()
                .any(|word| line.to_lowercase().contains(word))
        };
        warnings.extend(
            titles
                .iter()
                .filter(|(_, line)| !is_header(line))
                .map(|(number, line)| format!("line {number}, {}, was taken for a title", quoted(line))),
        );
        let ranked = found.iter().all(|(rank, ..)| rank.is_some());
        found.sort_by_key(|(rank, ..)| rank.filter(|_| ranked));
        let (mut sites, mut names) = (Vec::new(), HashSet::new());
        for (rank, url, number) in found {
            let name = &url[url::Position::BeforeHost..];
            let name =
                if url.path() == "/" { name.strip_suffix('/').unwrap_or(name) } else { name }.to_owned();
            if names.insert(name.clone()) {
                sites.push(Site {
                    rank: rank.filter(|_| ranked).unwrap_or(sites.len() as u64 + 1),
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

fn rank(field: &str) -> Option<u64> {
    // Spreadsheets group digits, and people number lines with a full stop.
    let grouped = field.split([',', '.', ' ', '\u{a0}', '\u{202f}']).skip(1).all(|group| group.len() == 3);
    let digits =
        if grouped { field.replace([',', '.', ' ', '\u{a0}', '\u{202f}'], "") } else { field.into() };
    parse_scaled(&digits, 0)
        .filter(|&(_, exact)| exact)
        .and_then(|(value, _)| value.try_into().ok())
        .filter(|_| field.parse::<IpAddr>().is_err())
}

fn rank_of(line: &str) -> Option<u64> {
    let mut fields = fields::split(line, fields::delimiter(line));
    rank(fields.next()?).filter(|_| fields.count() <= 1)
}

fn parse_line(line: &str) -> Result<(Option<u64>, Url), String> {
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
            .filter(|(host, _)| host.trim_end_matches('/').matches('/').count() == 2)
            .map_or(url, |(host, _)| host)
    }));
    let is_prose = delimiter == ' ' && fields.len() > 1 && (fields.len() > 2 || rank(fields[0]).is_none());
    let site = fields.iter().filter(|_| !is_prose).find_map(|field| site(field));
    let site = site.ok_or_else(|| format!("{} is not a domain or an http(s) URL", quoted(line)))?;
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
