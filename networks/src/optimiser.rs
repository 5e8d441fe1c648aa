//! Adam and Adamax (Kingma and Ba, 2015), with each paper's settings.

use rayon::prelude::*;

use crate::Kind;
use crate::layer::Layer;

const BETAS: [f32; 2] = [0.9, 0.999];
const EPSILON: f32 = 1e-8;
/// How far a running mean or variance moves towards a batch's: PyTorch's.
const MOMENTUM: f32 = 0.1;
const CHUNK: usize = 1 << 14;

/// Update number `step`, counted from 1, in `epoch`, counted from 0.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub(crate) kind: Kind,
    pub(crate) step: usize,
    pub(crate) epoch: usize,
    pub(crate) epochs: usize,
}

impl Update {
    /// `first` and `second` are the optimiser's moments of the gradients in `result`.
    pub(crate) fn apply(self, layer: &mut Layer, first: &mut Layer, second: &mut Layer, result: &Layer) {
        let moments = first.trained_mut().into_iter().zip(second.trained_mut());
        for ((weights, gradients), (first, second)) in
            layer.trained_mut().into_iter().zip(result.parts()).zip(moments)
        {
            (
                weights.par_chunks_mut(CHUNK),
                gradients.par_chunks(CHUNK),
                first.par_chunks_mut(CHUNK),
                second.par_chunks_mut(CHUNK),
            )
                .into_par_iter()
                .for_each(|(weights, gradients, first, second)| {
                    self.descend(weights, gradients, first, second)
                });
        }
        // The first batches count for more, or a small dataset would be judged by the starting values.
        let momentum = MOMENTUM.max(1.0 / self.step as f32);
        let running =
            layer.mean.iter_mut().zip(&result.mean).chain(layer.variance.iter_mut().zip(&result.variance));
        running.for_each(|(running, batch)| *running += momentum * (batch - *running));
    }

    fn descend(self, weights: &mut [f32], gradients: &[f32], first: &mut [f32], second: &mut [f32]) {
        let unbiased = BETAS.map(|beta| (1.0 - f64::from(beta).powf(self.step as f64)).recip() as f32);
        let all = weights.iter_mut().zip(gradients).zip(first.iter_mut().zip(second));
        if self.kind == Kind::Rf {
            let rate = 0.0005 * 0.2_f32.powf(self.epoch as f32 / self.epochs as f32) * unbiased[0];
            for ((weight, gradient), (first, second)) in all {
                let gradient = gradient + 0.001 * *weight;
                *first = normal(BETAS[0] * *first + (1.0 - BETAS[0]) * gradient);
                *second = normal(BETAS[1] * *second + (1.0 - BETAS[1]) * gradient * gradient);
                *weight = normal(*weight - rate * *first / ((*second * unbiased[1]).sqrt() + EPSILON));
            }
        } else {
            for ((weight, gradient), (first, second)) in all {
                *first = normal(BETAS[0] * *first + (1.0 - BETAS[0]) * gradient);
                *second = (BETAS[1] * *second).max(gradient.abs() + EPSILON);
                *weight -= 0.002 * unbiased[0] * *first / *second;
            }
        }
    }
}

/// What decays for long ends up denormal, and arithmetic on that is a hundred times slower.
fn normal(value: f32) -> f32 {
    if value.abs() < 1e-20 { 0.0 } else { value }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn three_steps_are_pytorchs() {
        for (kind, expected) in
            [(Kind::Rf, [0.499_595_34_f32, -0.020_376_835]), (Kind::Df, [0.496_902_53, -0.023_269_588])]
        {
            let (mut weights, mut first, mut second) = ([0.5, -0.02], [0.0; 2], [0.0; 2]);
            for (step, gradients) in (1..).zip([[0.3, 0.0001], [-0.1, 0.0002], [0.05, -0.0004]]) {
                Update { kind, step, epoch: 15, epochs: 30 }.descend(
                    &mut weights,
                    &gradients,
                    &mut first,
                    &mut second,
                );
            }
            weights
                .iter()
                .zip(expected)
                .for_each(|(ours, theirs)| assert!((ours - theirs).abs() < 1e-7, "{kind:?} {ours}"));
        }
    }
}
