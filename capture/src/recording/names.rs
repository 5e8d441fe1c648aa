//! Addresses as they may be written down. A query or a path's parameter can hold a token.

use url::{Position, Url};

/// A page's name: its address without the scheme and a lone `/`. A query is told apart by a short digest.
pub(super) fn page_name(url: &Url) -> String {
    let path = without_parameters(url.path());
    let mut name = format!(
        "{}{}",
        &url[Position::BeforeHost..Position::AfterPort],
        if path == "/" { "" } else { &path }
    );
    if let Some(query) = url.query().filter(|query| !query.is_empty()) {
        name += &format!("?{:06x}", datasets::digest(query.bytes().map(u64::from)) >> 40);
    }
    name
}

/// The scheme, host and path alone.
pub(crate) fn without_secrets(address: &str) -> String {
    match Url::parse(address) {
        Ok(url) if url.has_host() => {
            let host = &url[Position::BeforeHost..Position::AfterPort];
            format!("{}://{host}{}", url.scheme(), without_parameters(url.path()))
        }
        _ => String::new(),
    }
}

fn without_parameters(path: &str) -> String {
    path.split('/').map(|part| part.split(';').next().unwrap_or(part)).collect::<Vec<_>>().join("/")
}
