//! Lines of fields whose delimiter nobody has declared.

/// The delimiter of one line. A comma counts last, since it may be a decimal mark.
pub(crate) fn delimiter(line: &str) -> char {
    let unquoted = || line.split('"').step_by(2);
    let has = |text: &str| unquoted().any(|part| part.contains(text));
    match ['\t', ';', '|'].into_iter().find(|&mark| unquoted().any(|part| part.contains(mark))) {
        Some(mark) => mark,
        None if has(", ") || has(" ,") || !has(" ") => ',',
        None => ' ',
    }
}

/// The fields that are not empty, without their quotes and the space around them.
pub(crate) fn split(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    all(line, delimiter).filter(|field| !field.is_empty())
}

/// As [`split`], but an empty field keeps its place, unless spaces divide them.
pub(crate) fn cells(line: &str, delimiter: char) -> Vec<&str> {
    all(line, delimiter).filter(|field| delimiter != ' ' || !field.is_empty()).collect()
}

fn all(line: &str, delimiter: char) -> impl Iterator<Item = &str> {
    let mut quoted = false;
    let ends_field = move |c: char| {
        quoted ^= c == '"';
        !quoted && (c == delimiter || delimiter == ' ' && c.is_whitespace())
    };
    line.split(ends_field).map(|field| field.trim().trim_matches('"').trim())
}

/// Whether text begins a comment. A spreadsheet's `#N/A` or `#DIV/0!` is a spoiled value instead.
pub(crate) fn is_comment(text: &str) -> bool {
    let is_error = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"]
        .iter()
        .any(|error| text.starts_with(error));
    text.starts_with(['#', '%']) && !is_error
}
