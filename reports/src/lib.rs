//! Results as HTML and SVG. Nothing here computes a result; it only words and draws them.

mod axis;
mod chart;
mod document;
mod explanation;
mod format;
mod html;
mod performance;
mod sections;
mod study;
mod svg;

pub use document::Document;
pub use explanation::{describe_tilings, explanation, page_rows};
pub use format::{approximate, percent, printable};
pub use performance::{Experiment, Run, performance};
pub use sections::accuracy::{describe_bound, describe_evaluation};
pub use sections::deniability::{TickPoint, by_exposure, doubts, widest};
pub use study::{Method, Provenance, Subject, study};
