//! Several visits to one page in one file, each after a line such as `session,0_600` or `# visit 3`.

use std::sync::LazyLock;

use regex::Regex;

use super::reading::ReadResult;
use super::table::Table;
use super::{Content, Reading};
use crate::WarningKind;

static MARKER: LazyLock<Regex> = LazyLock::new(|| {
    let pattern = r#"(?mi)^[ \t#%=*"-]*(?:session|visit|trace|capture|instance|sample)(?:[ _]?id)?[ \t,;:=_"]+[\w.-]*[0-9][\w.-]*[ \t,;:="*-]*$"#;
    Regex::new(pattern).expect("a valid pattern")
});
/// The first marker is among the titles.
const TITLE_BYTES: usize = 2000;

pub(super) fn read(text: &str, reading: &mut Reading) -> ReadResult {
    if !MARKER.is_match(&text[..text.floor_char_boundary(TITLE_BYTES)]) {
        return Ok(None);
    }
    let markers: Vec<_> = MARKER.find_iter(text).collect();
    if markers.len() < 2 {
        return Ok(None);
    }
    let starts = [0].into_iter().chain(markers.iter().map(|marker| marker.end()));
    let ends = markers.iter().map(|marker| marker.start()).chain([text.len()]);
    let mut table = Table::default();
    let mut first_line = 1;
    let mut items = Vec::new();
    for (index, (start, end)) in starts.zip(ends).enumerate() {
        let section = &text[start..end];
        // What comes before the first marker may be only titles, a header, or nothing.
        let has_packets = index > 0
            || section.lines().any(|line| line.trim_start().starts_with(|c: char| c.is_ascii_digit()));
        match table.visits(section, first_line, items.len(), reading) {
            Ok(found) => items.extend(found.into_iter().filter(|item| index > 0 || item.held.packets > 0)),
            Err(fault) if has_packets => return Err(fault.certain()),
            Err(_) => reading
                .notes
                .remarks
                .say(WarningKind::Titles, "the lines above the first session were taken for titles"),
        }
        first_line += section.matches('\n').count();
    }
    Ok(Some(Content::Visits(items)))
}
