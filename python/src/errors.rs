//! Our errors as Python's exceptions.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(wfeval, Error, PyValueError, "wfeval cannot do this, and says why.");

/// A file that cannot be opened or written is an `OSError` of the usual kind.
pub(crate) fn exception(error: anyhow::Error) -> PyErr {
    let message = study::words::printable(&format!("{error:#}")).to_string();
    let ours = error.downcast_ref().or_else(|| match error.downcast_ref()? {
        study::Error::Dataset(cause) => Some(cause),
        _ => None,
    });
    let io = match (ours, error.downcast_ref()) {
        (Some(datasets::Error::Io { cause, .. }), _) | (_, Some(study::Error::Folder { cause, .. })) => {
            Some(cause)
        }
        _ => error.downcast_ref::<std::io::Error>(),
    };
    match io {
        Some(cause) => std::io::Error::new(cause.kind(), message).into(),
        None => Error::new_err(message),
    }
}
