use std::collections::BTreeMap;

/// What was left out of one file, or repaired in it: each phrase, with how many things it is true of.
#[derive(Debug, Default)]
pub(crate) struct Remarks(BTreeMap<&'static str, usize>);

impl Remarks {
    /// `phrase` follows a number in the warning.
    pub(crate) fn add(&mut self, phrase: &'static str, count: usize) {
        if count > 0 {
            *self.0.entry(phrase).or_default() += count;
        }
    }
}

/// One warning for each phrase, however many files it applies to.
pub(super) fn summarise<'a>(files: impl Iterator<Item = (&'a str, &'a Remarks)>) -> Vec<String> {
    let mut phrases = BTreeMap::<&str, (usize, usize, &str)>::new();
    for (file, remarks) in files {
        for (phrase, count) in &remarks.0 {
            let (total, files, _) = phrases.entry(phrase).or_insert((0, 0, file));
            (*total, *files) = (*total + count, *files + 1);
        }
    }
    let warning = |(phrase, (total, files, first)): (&str, (usize, usize, &str))| match files {
        1 => format!("{total} {phrase} (in {first})"),
        _ => format!("{total} {phrase} (in {first} and {} more files)", files - 1),
    };
    phrases.into_iter().map(warning).collect()
}
