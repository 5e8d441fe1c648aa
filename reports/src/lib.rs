//! Results as HTML, SVG, CSV, Markdown and LaTeX. Nothing here computes a result; it only words and draws them.

mod axis;
mod chart;
mod comparison;
mod document;
mod explanation;
mod export;
mod format;
mod html;
mod outcome;
mod performance;
mod sections;
mod study;
mod svg;
mod tuning;

pub use comparison::{Row, comparison, comparison_table};
pub use document::Document;
pub use explanation::{describe_tilings, explanation, page_rows};
pub use format::{approximate, percent, printable};
pub use outcome::{Cell, Outcome};
pub use performance::{Experiment, Run, performance};
pub use sections::accuracy::{describe_bound, describe_evaluation};
pub use sections::deniability::{TickPoint, by_exposure, doubts, widest};
pub use sections::verdict::neural_caveat;
pub use study::{Method, Provenance, Subject, study};
pub use tuning::{Candidate, TraceLength, Tuning, tuning};
