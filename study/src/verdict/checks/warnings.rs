//! No warning about the data is of a kind that blocks protection. This is also what holds that most files were read.

use super::Test;
use super::check::Seen;
use crate::survey::Survey;
use crate::words::{count, sentence};

pub(super) fn check(test: &Test, _: &Survey) -> Seen {
    let warnings = test.data.classified_warnings();
    let blocking: Vec<String> =
        warnings.iter().filter(|warning| warning.blocks).map(|warning| sentence(&warning.text)).collect();
    if blocking.is_empty() {
        Seen::Passed(format!(
            "Nearly all of the data was read, with {} and none that blocks.",
            count(warnings.len(), "warning")
        ))
    } else {
        Seen::Failed(format!("The attacks may not have seen the traffic as it was. {}", blocking.join(" ")))
    }
}
