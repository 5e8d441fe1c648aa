//! Exact tail probabilities.

fn ln_choose(n: usize, k: usize) -> f64 {
    (1..=k.min(n - k)).map(|step| ((n + 1 - step) as f64 / step as f64).ln()).sum()
}

/// The sum of `first` and the terms after it, each the one before times a ratio. All are given as logarithms.
fn series(first: f64, ratios: impl Iterator<Item = f64>) -> f64 {
    let mut term = first;
    let rest = ratios.map(|ratio| {
        term += ratio;
        term.exp()
    });
    (first.exp() + rest.sum::<f64>()).min(1.0)
}

/// The chance of `hits` or more in `trials`, if each has the chance `rate`.
pub(crate) fn binomial_tail(hits: usize, trials: usize, rate: f64) -> f64 {
    if hits == 0 || rate >= 1.0 {
        return 1.0;
    }
    if rate <= 0.0 {
        return 0.0;
    }
    let first =
        ln_choose(trials, hits) + hits as f64 * rate.ln() + (trials - hits) as f64 * (1.0 - rate).ln();
    series(first, (hits..trials).map(|k| ((trials - k) as f64 / (k + 1) as f64 * rate / (1.0 - rate)).ln()))
}

/// Fisher's exact test: the chance that `drawn` of `all` items, at random, hold `hits` or more of the `marked`.
pub(crate) fn hypergeometric_tail(hits: usize, drawn: usize, marked: usize, all: usize) -> f64 {
    let unmarked = all - marked;
    let first = ln_choose(marked, hits) + ln_choose(unmarked, drawn - hits) - ln_choose(all, drawn);
    let ratio = |k: usize| {
        ((marked - k) as f64 * (drawn - k) as f64 / ((k + 1) as f64 * (unmarked + k + 1 - drawn) as f64)).ln()
    };
    series(first, (hits..drawn.min(marked)).map(ratio))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tails_are_the_worked_values() {
        assert!((binomial_tail(8, 10, 0.5) - 56.0 / 1024.0).abs() < 1e-12);
        assert!((binomial_tail(1, 30_000, 0.5) - 1.0).abs() < 1e-6);
        // The lady who tastes tea.
        assert!((hypergeometric_tail(4, 4, 4, 8) - 1.0 / 70.0).abs() < 1e-12);
        assert!((hypergeometric_tail(3, 4, 4, 8) - 17.0 / 70.0).abs() < 1e-12);
        assert!((hypergeometric_tail(5, 20, 5, 20) - 1.0).abs() < 1e-12);
    }
}
