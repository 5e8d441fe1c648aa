//! Activations, in forms that the compiler turns into vector instructions.

#[inline(always)]
pub(super) fn relu(x: f32) -> f32 {
    if x > 0.0 { x } else { 0.0 }
}

#[inline(always)]
pub(super) fn elu(x: f32) -> f32 {
    if x > 0.0 { x } else { exp(x) - 1.0 }
}

#[inline(always)]
pub(super) fn gelu(x: f32) -> f32 {
    x * normal(x)[0]
}

#[inline(always)]
pub(super) fn gelu_slope(x: f32) -> f32 {
    let [below, density] = normal(x);
    below + x * density
}

/// The normal distribution and its density, by Abramowitz and Stegun's formula 26.2.17.
#[inline(always)]
fn normal(x: f32) -> [f32; 2] {
    const SERIES: [f32; 5] = [1.330_274_5, -1.821_255_9, 1.781_477_9, -0.356_563_78, 0.319_381_53];
    let density = 0.398_942_3 * exp(-0.5 * x * x);
    let t = 1.0 / (1.0 + 0.231_641_9 * x.abs());
    let tail = density * t * polynomial(SERIES, t);
    [if x > 0.0 { 1.0 - tail } else { tail }, density]
}

/// e^x for x ≤ 0, to 2e-7.
#[inline(always)]
fn exp(x: f32) -> f32 {
    /// Adding it rounds to a whole number, which lands in the lowest bits.
    const ROUND: f32 = 12_582_912.0;
    const SERIES: [f32; 7] = [1.0 / 720.0, 1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0];
    let x = if x > -30.0 { x } else { -30.0 };
    let rounded = x * std::f32::consts::LOG2_E + ROUND;
    let rest = x - (rounded - ROUND) * std::f32::consts::LN_2;
    polynomial(SERIES, rest) * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// The highest power's coefficient comes first.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: [f32; N], x: f32) -> f32 {
    let mut sum = coefficients[0];
    for coefficient in &coefficients[1..] {
        sum = sum * x + coefficient;
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_exponential_is_the_standard_librarys() {
        for x in (0..100_000).map(|step| step as f32 * -0.001) {
            assert!((f64::from(exp(x)) - f64::from(x).exp()).abs() < 2e-7, "{x}");
        }
    }

    #[test]
    fn the_normal_distribution_has_its_tabled_values() {
        for (x, below) in [(0.0, 0.5), (1.0, 0.841_344_7), (-1.96, 0.024_997_9), (9.0, 1.0)] {
            assert!((normal(x)[0] - below).abs() < 5e-7, "{x}");
        }
    }
}
