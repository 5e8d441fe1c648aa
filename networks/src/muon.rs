//! Muon (Jordan et al., 2024): a kernel moves along its momentum with all singular values brought near 1.
//! It learns in far fewer steps than Adam, above all from few examples.

use crate::cpu::product::multiply;
use crate::cpu::{Mode, Packed, Precision, Strided};

const MOMENTUM: f32 = 0.9;
/// Each round of Newton and Schulz's method takes a singular value s to s · (a + b s² + c s⁴).
const POLYNOMIAL: [f32; 3] = [3.4445, -4.775, 2.0315];
const ROUNDS: usize = 4;

/// The direction of the next step for a matrix with so many `columns`. It moves `momentum` on.
pub(crate) fn direction(gradients: &[f32], momentum: &mut [f32], columns: usize) -> Vec<f32> {
    let ahead = |(momentum, gradient): (&mut f32, &f32)| {
        *momentum = normal(MOMENTUM * *momentum + gradient);
        gradient + MOMENTUM * *momentum
    };
    let matrix: Vec<f32> = momentum.iter_mut().zip(gradients).map(ahead).collect();
    let rows = matrix.len() / columns;
    // The work grows with the square of the columns.
    if rows < columns {
        transposed(&orthogonalised(transposed(&matrix, columns), rows), rows)
    } else {
        orthogonalised(matrix, columns)
    }
}

fn orthogonalised(mut matrix: Vec<f32>, columns: usize) -> Vec<f32> {
    let mut squares = vec![0.0; columns];
    for row in matrix.chunks_exact(columns) {
        for (sum, value) in squares.iter_mut().zip(row) {
            *sum += value * value;
        }
    }
    let scale = (squares.iter().sum::<f32>().sqrt() + 1e-12).recip();
    for value in &mut matrix {
        *value *= scale;
    }

    let mut packed = Packed::new(Precision::Rounded);
    let mut product = |left: Strided, right: &[f32], out: &mut [f32]| {
        packed.fill([right.len() / columns, columns], right, |k| k * columns, 1);
        multiply(left, &packed, out, Mode::Set);
    };
    let [a, b, c] = POLYNOMIAL;
    let mut gram = vec![0.0; columns * columns];
    let mut factor = gram.clone();
    let mut next = matrix.clone();
    for _ in 0..ROUNDS {
        product(Strided { values: &matrix, row_step: 1, step: columns }, &matrix, &mut gram);
        product(Strided { values: &gram, row_step: columns, step: 1 }, &gram, &mut factor);
        for (squared, gram) in factor.iter_mut().zip(&gram) {
            *squared = b * gram + c * *squared;
        }
        for diagonal in factor.iter_mut().step_by(columns + 1) {
            *diagonal += a;
        }
        product(Strided { values: &matrix, row_step: columns, step: 1 }, &factor, &mut next);
        std::mem::swap(&mut matrix, &mut next);
    }
    matrix
}

fn transposed(matrix: &[f32], columns: usize) -> Vec<f32> {
    (0..columns).flat_map(|column| matrix[column..].iter().step_by(columns).copied()).collect()
}

/// What decays for long ends up denormal, and arithmetic on that is a hundred times slower.
#[inline(always)]
pub(crate) fn normal(value: f32) -> f32 {
    if value.abs() < 1e-20 { 0.0 } else { value }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn singular_values_follow_the_polynomial_and_their_directions_stay() {
        // Singular values of 0.96 and 0.28, once scaled, in a wide matrix and in a tall one.
        let [a, b, c] = POLYNOMIAL;
        let [large, small] =
            [0.96_f32, 0.28].map(|s| (0..ROUNDS).fold(s, |s, _| s * (a + b * s.powi(2) + c * s.powi(4))));
        for (columns, gradients, expected) in [
            (3, [0.0, 24.0, 0.0, 0.0, 0.0, -7.0], [0.0, large, 0.0, 0.0, 0.0, -small]),
            (2, [0.0, 24.0, 0.0, 0.0, -7.0, 0.0], [0.0, large, 0.0, 0.0, -small, 0.0]),
        ] {
            let ours = direction(&gradients, &mut [0.0; 6], columns);
            assert!(
                ours.iter().zip(expected).all(|(ours, expected)| (ours - expected).abs() < 0.1),
                "{ours:?} {expected:?}"
            );
        }
    }
}
