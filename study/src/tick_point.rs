//! How deniable pages are at one rounding of their histories.

use packing::View;
use serde::Serialize;

/// One view's result at one rounding of the starts.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct TickPoint {
    /// The view.
    pub view: View,
    /// R.
    pub ticks: u32,
    /// The distinct histories.
    pub histories: usize,
    /// Those that were estimated, and those that have no number.
    pub estimated: usize,
    #[allow(missing_docs)]
    pub unsolved: usize,
    /// The pages that some history makes more likely fetched than not.
    pub exposed: usize,
    /// The highest of the pages' means.
    pub highest_mean: f64,
    /// As in the analysis.
    pub seen_once: f64,
}
