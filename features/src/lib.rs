//! Feature vectors and trace histories of visits.

pub mod cumul;
mod history;
pub mod wang;

pub use history::{Recovered, TraceShape};
