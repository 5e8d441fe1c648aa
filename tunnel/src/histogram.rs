/// Counts of microsecond values in little memory: exact below 256 µs, within 1 % above.
#[derive(Clone, Debug, PartialEq)]
pub struct Histogram(hdrhistogram::Histogram<u64>);

const SIGNIFICANT_DIGITS: u8 = 2;

impl Default for Histogram {
    fn default() -> Self {
        Self(hdrhistogram::Histogram::new(SIGNIFICANT_DIGITS).expect("the digits are within its range"))
    }
}

impl Eq for Histogram {}

impl Histogram {
    /// Counts `value`.
    pub fn add(&mut self, value: u64) {
        if self.0.record(value).is_err() {
            self.0.saturating_record(value);
        }
    }

    /// An upper bound on the value that the share `quantile` of all values stay within; 0 if there is none.
    pub fn quantile(&self, quantile: f64) -> u64 {
        self.0.value_at_quantile(quantile)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_bound_the_sorted_values_closely() {
        let values: Vec<u64> = (0..1000).map(|index| index * index / 7).collect();
        let mut histogram = Histogram::default();
        for &value in &values {
            histogram.add(value);
        }
        for rank in [1, 10, 20, 250, 500, 1000] {
            let (exact, bound) = (values[rank - 1], histogram.quantile(rank as f64 / 1000.0));
            assert!((exact..=exact + exact / 100).contains(&bound), "{exact} {bound}");
        }
    }
}
