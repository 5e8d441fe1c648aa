/// Counts of microsecond values in constant memory: exact below 64 µs, within 3 % above.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Histogram {
    counts: Vec<u64>,
}

/// Each power of two is cut into this many buckets.
const STEPS: u64 = 32;

impl Histogram {
    /// Counts `value`.
    pub fn add(&mut self, value: u64) {
        let shift = (value / STEPS).checked_ilog2().unwrap_or(0);
        let bucket = (u64::from(shift) * STEPS + (value >> shift)) as usize;
        if self.counts.len() <= bucket {
            self.counts.resize(bucket + 1, 0);
        }
        self.counts[bucket] += 1;
    }

    /// An upper bound on the value that the share `quantile` of all values stay within; 0 if there is none.
    pub fn quantile(&self, quantile: f64) -> u64 {
        let rank = (quantile * self.counts.iter().sum::<u64>() as f64).ceil() as u64;
        let mut seen = 0;
        let bucket = self.counts.iter().position(|count| {
            seen += count;
            seen >= rank
        });
        let bucket = bucket.unwrap_or(0) as u64;
        let shift = (bucket / STEPS).saturating_sub(1);
        ((bucket - shift * STEPS) << shift) + ((1 << shift) - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quantiles_bound_the_sorted_values_closely() {
        let values: Vec<u64> = (0..1000).map(|index| index * index / 7).collect();
        let mut histogram = Histogram::default();
        values.iter().for_each(|&value| histogram.add(value));
        for rank in [1, 10, 20, 250, 500, 1000] {
            let (exact, bound) = (values[rank - 1], histogram.quantile(rank as f64 / 1000.0));
            assert!((exact..=exact + exact / STEPS).contains(&bound), "{exact} {bound}");
        }
    }
}
