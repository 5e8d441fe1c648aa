//! What does a network's arithmetic.

use crate::error::Error;
use crate::layer::Layer;

pub(crate) trait Engine {
    /// Each input's score for each class.
    fn scores(&mut self, layers: &[Layer], inputs: &[f32]) -> Result<Vec<f32>, Error>;

    /// A batch's mean cross-entropy and its gradients, with the dropout that `seed` draws.
    fn step(
        &mut self,
        layers: &[Layer],
        inputs: &[f32],
        labels: &[usize],
        seed: u64,
    ) -> Result<(f64, Vec<Layer>), Error>;
}

/// The softmax of one input's scores. None is zero, so each has a logarithm.
pub fn probabilities(scores: &[f32]) -> Vec<f64> {
    let highest = scores.iter().copied().fold(f32::MIN, f32::max);
    let weights: Vec<_> = scores.iter().map(|&score| f64::from(score - highest).exp() + 1e-300).collect();
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}
