//! Groups of options that several commands share.

mod attacking;
mod defending;
mod input;
mod known;
mod shaping;

pub use attacking::{Attacking, attack_names};
pub use defending::{Named, NamedList, catalogue, setting, split};
pub use input::{Input, Reading, record};
pub use known::{Knowledge, KnownData, Reasoning};
pub use shaping::{Shaping, TraceOptions};

/// A parser for one of a fixed list of words, which `--help` then lists.
pub fn one_of<T: Clone + Send + Sync + 'static>(
    choices: impl IntoIterator<Item = (&'static str, T)>,
) -> impl clap::builder::TypedValueParser<Value = T> {
    use clap::builder::{PossibleValuesParser, TypedValueParser};
    let choices: Vec<_> = choices.into_iter().collect();
    PossibleValuesParser::new(choices.iter().map(|(word, _)| *word)).map(move |given| {
        choices.iter().find(|(word, _)| *word == given).expect("the parser has checked it").1.clone()
    })
}

/// A parser for a number from `low` to `high`.
pub fn number_within(low: f64, high: f64) -> impl clap::builder::TypedValueParser<Value = f64> {
    move |given: &str| {
        given
            .parse()
            .ok()
            .filter(|number| (low..=high).contains(number))
            .ok_or(format!("must be a number from {low} to {high}"))
    }
}

/// A parser for a share from 0 to `high`, written as a fraction or with `%`.
pub fn share_up_to(high: f64) -> impl clap::builder::TypedValueParser<Value = f64> {
    move |given: &str| {
        let (number, whole) = given.strip_suffix('%').map_or((given, 1.0), |percent| (percent, 100.0));
        let share = number.trim().parse().map(|number: f64| number / whole);
        share
            .ok()
            .filter(|share| (0.0..=high).contains(share))
            .ok_or(format!("must be from 0 to {high}, or a percentage such as 20%"))
    }
}
