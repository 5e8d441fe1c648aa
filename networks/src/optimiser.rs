//! Adam and Adamax (Kingma and Ba, 2015) with each paper's settings, and for the compact network AdamW and Muon.

use rayon::prelude::*;

use crate::architecture::{Stage, Taps};
use crate::layer::Layer;
use crate::muon::normal;
use crate::vectorised::widely_vectorised;
use crate::{Kind, muon};

const BETAS: [f32; 2] = [0.9, 0.999];
const EPSILON: f32 = 1e-8;
/// How far a running mean or variance moves towards a batch's: PyTorch's.
const MOMENTUM: f32 = 0.1;
const CHUNK: usize = 1 << 14;
/// The share of the compact network's steps over which its rates rise.
const WARM_UP: f32 = 0.2;
const MUON_RATE: f32 = 0.035;
const MUON_DECAY: f32 = 0.15;

/// Update number `step`, counted from 1, in `epoch`, counted from 0.
#[derive(Clone, Copy)]
pub(crate) struct Update {
    pub(crate) kind: Kind,
    pub(crate) step: usize,
    pub(crate) steps: usize,
    pub(crate) epoch: usize,
    pub(crate) epochs: usize,
}

impl Update {
    /// `first` and `second` are the optimiser's moments of the gradients in `result`.
    pub(crate) fn apply(
        self,
        stage: &Stage,
        layer: &mut Layer,
        first: &mut Layer,
        second: &mut Layer,
        result: &Layer,
    ) {
        let before = (stage.taps != Taps::Plain).then(|| layer.kernel.clone());
        let by_muon = self.kind == Kind::Compact && stage.width > 1;
        if by_muon {
            self.descend_by_muon(&mut layer.kernel, &result.kernel, &mut first.kernel, stage.outputs);
        }
        let moments = first.trained_mut().into_iter().zip(second.trained_mut());
        for ((weights, gradients), (first, second)) in
            layer.trained_mut().into_iter().zip(result.parts()).zip(moments).skip(usize::from(by_muon))
        {
            (
                weights.par_chunks_mut(CHUNK),
                gradients.par_chunks(CHUNK),
                first.par_chunks_mut(CHUNK),
                second.par_chunks_mut(CHUNK),
            )
                .into_par_iter()
                .for_each(|(weights, gradients, first, second)| {
                    widely_vectorised(
                        #[inline(always)]
                        || self.descend(weights, gradients, first, second),
                    );
                });
        }
        if let Some(before) = before {
            weigh_taps(stage, &before, &mut layer.kernel);
        }
        // The first batches count for more, or a small dataset would be judged by the starting values.
        let momentum = MOMENTUM.max(1.0 / self.step as f32);
        let running =
            layer.mean.iter_mut().zip(&result.mean).chain(layer.variance.iter_mut().zip(&result.variance));
        for (running, batch) in running {
            *running += momentum * (batch - *running);
        }
    }

    /// The share of the compact network's rates: straight up, then straight down to nothing.
    fn cycle(self) -> f32 {
        let done = (self.step as f32 - 0.5) / self.steps as f32;
        (done / WARM_UP).min((1.0 - done) / (1.0 - WARM_UP))
    }

    fn descend_by_muon(self, weights: &mut [f32], gradients: &[f32], momentum: &mut [f32], columns: usize) {
        let rate = MUON_RATE * self.cycle();
        for (weight, way) in weights.iter_mut().zip(muon::direction(gradients, momentum, columns)) {
            *weight -= rate * (way + MUON_DECAY * *weight);
        }
    }

    #[inline(always)]
    fn descend(self, weights: &mut [f32], gradients: &[f32], first: &mut [f32], second: &mut [f32]) {
        let unbiased = BETAS.map(|beta| (1.0 - f64::from(beta).powf(self.step as f64)).recip() as f32);
        let all = weights.iter_mut().zip(gradients).zip(first.iter_mut().zip(second));
        let fading = 0.2_f32.powf(self.epoch as f32 / self.epochs as f32);
        let Adam { rate, penalty, decay } = match self.kind {
            Kind::Rf => Adam { rate: 0.0005 * fading, penalty: 0.001, decay: 0.0 },
            Kind::Wfcat => Adam { rate: 0.001 * fading, penalty: 0.0005, decay: 0.0 },
            Kind::Compact => Adam { rate: 0.005 * self.cycle(), penalty: 0.0, decay: 0.05 },
            Kind::Df | Kind::TikTok => {
                for ((weight, gradient), (first, second)) in all {
                    *first = normal(BETAS[0] * *first + (1.0 - BETAS[0]) * gradient);
                    *second = (BETAS[1] * *second).max(gradient.abs() + EPSILON);
                    *weight -= 0.002 * unbiased[0] * *first / *second;
                }
                return;
            }
        };
        let kept = 1.0 - rate * decay;
        let rate = rate * unbiased[0];
        for ((weight, gradient), (first, second)) in all {
            let gradient = gradient + penalty * *weight;
            *first = normal(BETAS[0] * *first + (1.0 - BETAS[0]) * gradient);
            *second = normal(BETAS[1] * *second + (1.0 - BETAS[1]) * gradient * gradient);
            *weight = normal(kept * *weight - rate * *first / ((*second * unbiased[1]).sqrt() + EPSILON));
        }
    }
}

struct Adam {
    rate: f32,
    /// Of the weight, added to its gradient.
    penalty: f32,
    /// Of the weight, taken from it directly, as in AdamW.
    decay: f32,
}

/// Scales each weight's step to what the separate convolutions that it stands for would have made together.
fn weigh_taps(stage: &Stage, before: &[f32], kernel: &mut [f32]) {
    let size = stage.inputs * stage.outputs;
    for (tap, (weights, before)) in kernel.chunks_mut(size).zip(before.chunks(size)).enumerate() {
        let share = |output| stage.widths_at(tap * size + output).count() as f32 * stage.branch_share();
        let shares: Vec<f32> = (0..stage.outputs).map(share).collect();
        for (weights, before) in weights.chunks_mut(stage.outputs).zip(before.chunks(stage.outputs)) {
            for ((weight, before), share) in weights.iter_mut().zip(before).zip(&shares) {
                *weight = before + share * (*weight - before);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tap_moves_as_far_as_the_branches_that_have_it() {
        let moved = |taps, outputs: usize| {
            let mut kernel = vec![1.0; 7 * outputs];
            weigh_taps(
                &Stage { taps, ..Stage::new([9, 1, 1], outputs, 7, [3, 3]) },
                &vec![0.0; 7 * outputs],
                &mut kernel,
            );
            kernel
        };
        assert_eq!(moved(Taps::MeanOfBranches, 1), [0.25, 0.5, 0.75, 1.0, 0.75, 0.5, 0.25]);
        assert_eq!(moved(Taps::Identity, 1), [0.0; 7]);
        let branches = moved(Taps::Branches, 4);
        assert_eq!(
            [0, 1, 2, 3].map(|branch| branches[branch..].iter().step_by(4).sum::<f32>()),
            [1.0, 3.0, 5.0, 7.0]
        );
    }

    #[test]
    fn three_steps_are_pytorchs() {
        for (kind, expected) in
            [(Kind::Rf, [0.499_595_34_f32, -0.020_376_835]), (Kind::Df, [0.496_902_53, -0.023_269_588])]
        {
            let mut weights = [0.5, -0.02];
            let mut first = [0.0; 2];
            let mut second = [0.0; 2];
            for (step, gradients) in (1..).zip([[0.3, 0.0001], [-0.1, 0.0002], [0.05, -0.0004]]) {
                Update { kind, step, steps: 30, epoch: 15, epochs: 30 }.descend(
                    &mut weights,
                    &gradients,
                    &mut first,
                    &mut second,
                );
            }
            for (ours, theirs) in weights.iter().zip(expected) {
                assert!((ours - theirs).abs() < 1e-7, "{kind:?} {ours}");
            }
        }
    }
}
