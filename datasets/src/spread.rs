use serde::Serialize;

/// The five numbers of a box plot. Quartiles interpolate linearly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[allow(missing_docs)]
pub struct Spread {
    pub min: f64,
    pub lower_quartile: f64,
    pub median: f64,
    pub upper_quartile: f64,
    pub max: f64,
}

impl Spread {
    /// `None` for no values.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<f64> = values.into_iter().collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        let [min, lower_quartile, median, upper_quartile, max] = [0.0, 0.25, 0.5, 0.75, 1.0].map(|share| {
            let position = share * last as f64;
            let (below, above) = (sorted[position.floor() as usize], sorted[position.ceil() as usize]);
            below + (above - below) * position.fract()
        });
        Some(Self { min, lower_quartile, median, upper_quartile, max })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quartiles_interpolate() {
        let expected = Spread { min: 1.0, lower_quartile: 1.75, median: 3.0, upper_quartile: 5.0, max: 8.0 };
        assert_eq!(Spread::of([8.0, 1.0, 4.0, 2.0]), Some(expected));
        assert_eq!(Spread::of([]), None);
    }
}
