//! Tables in plain text.

/// See [`aligned`].
pub fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> Vec<String> {
    aligned(&[header.map(String::from)].into_iter().chain(rows).map(Vec::from).collect::<Vec<_>>())
}

/// Lines with aligned columns: the first to the left, the others to the right.
pub fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        let cell = |(column, (text, &width)): (usize, (&String, &usize))| {
            if column == 0 { format!("{text:width$}") } else { format!("  {text:>width$}") }
        };
        row.iter().zip(&widths).enumerate().map(cell).collect()
    };
    rows.iter().map(line).collect()
}

/// `line` as it may be shown. A no-break space would defeat `grep` and `awk`.
pub fn plain(line: &str) -> String {
    reports::printable(line).replace('\u{a0}', " ")
}

/// `word` as a shell reads it back.
pub fn quoted(word: &str) -> String {
    if !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./,=:".contains(c)) {
        word.into()
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}
