use std::borrow::Cow;
use std::collections::BTreeMap;

/// What was left out of one file, repaired or assumed: each phrase, with how many things it is true of.
#[derive(Debug, Default)]
pub(crate) struct Remarks(BTreeMap<Cow<'static, str>, usize>);

impl Remarks {
    /// `phrase` follows a number in the warning.
    pub(crate) fn add(&mut self, phrase: &'static str, count: usize) {
        if count > 0 {
            *self.0.entry(phrase.into()).or_default() += count;
        }
    }

    /// A remark that counts nothing.
    pub(crate) fn say(&mut self, sentence: impl Into<Cow<'static, str>>) {
        self.0.entry(sentence.into()).or_default();
    }
}

/// One warning for each phrase, however many files it applies to.
pub(crate) fn summarise<'a>(files: impl Iterator<Item = (&'a str, &'a Remarks)>) -> Vec<String> {
    let mut phrases = BTreeMap::<&str, (usize, usize, &str)>::new();
    for (file, remarks) in files {
        for (phrase, count) in &remarks.0 {
            let (total, files, _) = phrases.entry(phrase).or_insert((0, 0, file));
            *total += count;
            *files += 1;
        }
    }
    let warning = |(phrase, (total, files, first)): (&str, (usize, usize, &str))| {
        let number = if total > 0 { format!("{total} ") } else { String::new() };
        let others = if files > 1 { format!(" and {} more files", files - 1) } else { String::new() };
        format!("{number}{phrase} (in {first}{others})")
    };
    phrases.into_iter().map(warning).collect()
}
