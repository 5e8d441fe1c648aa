use std::net::IpAddr;
use std::str::FromStr;

use regex::Regex;
use serde::{Serialize, Serializer};

/// A regular expression over a file's relative path, whose first group is the page.
#[derive(Clone, Debug)]
pub struct Label(Regex);

impl FromStr for Label {
    type Err = String;

    fn from_str(pattern: &str) -> Result<Self, String> {
        let regex = Regex::new(pattern).map_err(|error| error.to_string())?;
        if regex.captures_len() > 1 {
            Ok(Self(regex))
        } else {
            Err("needs a group in brackets around the page's name".into())
        }
    }
}

impl Serialize for Label {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.as_str())
    }
}

impl Label {
    pub(super) fn page(&self, relative: &str) -> Option<String> {
        Some(self.0.captures(relative)?.get(1)?.as_str()).filter(|page| !page.is_empty()).map(String::from)
    }
}

fn is_false(value: &bool) -> bool {
    !value
}

/// How to read what the files themselves leave open. Only what is set is serialised.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Where in a path the page is; otherwise the names and folders decide.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<Label>,
    /// The page that is really the unmonitored visits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unmonitored: Option<String>,
    /// The client's addresses in captures; otherwise found for each file.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub clients: Vec<IpAddr>,
    /// Leaves TCP segments that only acknowledge out of captures.
    #[serde(skip_serializing_if = "is_false")]
    pub drop_acks: bool,
    /// Keeps only each capture's flow of most bytes.
    #[serde(skip_serializing_if = "is_false")]
    pub tunnel_only: bool,
    /// Turns captures into Tor cells.
    #[serde(skip_serializing_if = "is_false")]
    pub cells: bool,
    /// Whether ±888 and ±999 mark dummies; otherwise they do where all other packets have one size.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dummy_marks: Option<bool>,
    /// Says that the unmonitored visits will not be used, so that a reader may save the time.
    #[serde(skip)]
    pub monitored_only: bool,
}
