use std::fmt::Display;

/// Why the lab could not do its work. A failed visit is not an error; it is recorded and retried.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Error {
    #[error("{cause}. {fix}")]
    Missing { cause: String, fix: String },
    #[error("cannot {action}: {cause}")]
    System { action: String, cause: String },
    #[error("{path}, line {line}: {cause}")]
    Recipe { path: String, line: usize, cause: String },
    /// A recipe's tunnel did not start, or ended. In a visit, that costs one attempt.
    #[error("{0}")]
    TunnelFailed(String),
    #[error("the crawl was stopped")]
    Stopped,
    #[error(transparent)]
    Dataset(#[from] datasets::Error),
    #[error(transparent)]
    Tunnel(#[from] tunnel::live::Error),
}

impl Error {
    pub(crate) fn missing(cause: impl Display, fix: impl Display) -> Self {
        Self::Missing { cause: cause.to_string(), fix: fix.to_string() }
    }
}

/// Names the action in which a lower-level error happened.
pub(crate) trait During<T> {
    fn during(self, action: impl Display) -> Result<T, Error>;
}

impl<T, E: Display> During<T> for Result<T, E> {
    fn during(self, action: impl Display) -> Result<T, Error> {
        self.map_err(|cause| Error::System { action: action.to_string(), cause: cause.to_string() })
    }
}
