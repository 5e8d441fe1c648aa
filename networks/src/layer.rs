use rand::Rng;

use crate::Kind;
use crate::architecture::{BRANCHES, Stage, Taps};

/// Added to a variance before its root is taken: PyTorch's.
pub(crate) const EPSILON: f64 = 1e-5;

/// One stage's numbers. As the result of a step it holds gradients, and the batch's own mean and variance.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layer {
    pub(crate) kernel: Vec<f32>,
    /// Empty without normalisation, as are `mean` and `variance`.
    pub(crate) scale: Vec<f32>,
    pub(crate) shift: Vec<f32>,
    /// Empty without a gate.
    pub(crate) gate: Vec<f32>,
    pub(crate) mean: Vec<f32>,
    pub(crate) variance: Vec<f32>,
}

impl Layer {
    /// The name and shape of each of [`Self::parts`].
    pub(crate) fn shapes(stage: &Stage) -> [(&'static str, Vec<usize>); 6] {
        let normalised = vec![if stage.normalised { stage.outputs } else { 0 }];
        [
            ("kernel", stage.kernel_shape().into()),
            ("scale", normalised.clone()),
            ("shift", vec![stage.outputs]),
            ("gate", vec![stage.gate_size()]),
            ("mean", normalised.clone()),
            ("variance", normalised),
        ]
    }

    pub(crate) fn from_parts([kernel, scale, shift, gate, mean, variance]: [Vec<f32>; 6]) -> Self {
        Self { kernel, scale, shift, gate, mean, variance }
    }

    pub(crate) fn parts(&self) -> [&[f32]; 6] {
        [&self.kernel, &self.scale, &self.shift, &self.gate, &self.mean, &self.variance]
    }

    /// The first four parts: those that are trained.
    pub(crate) fn trained_mut(&mut self) -> [&mut [f32]; 4] {
        [&mut self.kernel, &mut self.scale, &mut self.shift, &mut self.gate]
    }

    pub(crate) fn zeros(stage: &Stage) -> Self {
        Self::from_parts(Self::shapes(stage).map(|(_, shape)| vec![0.0; shape.iter().product()]))
    }

    /// Each network's authors' starting weights.
    pub(crate) fn initial(kind: Kind, stage: &Stage, random: &mut impl Rng) -> Self {
        let [height, width, inputs, outputs] = stage.kernel_shape().map(|size| size as f32);
        let mut layer = Self::zeros(stage);
        let mut uniform = |spread: f32| {
            let limit = (spread / (height * width)).sqrt();
            layer.kernel.fill_with(|| random.random_range(-limit..limit));
        };
        match kind {
            // Glorot's, as in Keras.
            Kind::Df | Kind::TikTok => uniform(6.0 / (inputs + outputs)),
            // PyTorch's default.
            Kind::Rf | Kind::Compact => uniform(1.0 / inputs),
            Kind::Wfcat => {
                layer.kernel = (0..layer.kernel.len()).map(|index| he(stage, index, random)).collect()
            }
        }
        layer.gate.fill_with(|| 0.01 * normal(random));
        layer.scale.fill(1.0);
        layer.variance.fill(1.0);
        layer
    }
}

/// He's weight, by the outputs of each convolution that has it.
fn he(stage: &Stage, index: usize, random: &mut impl Rng) -> f32 {
    let outputs = match stage.taps {
        Taps::Identity => return f32::from(index / stage.outputs == index % stage.outputs),
        // Its authors' branches are two rows high.
        Taps::Branches => 2 * stage.outputs / BRANCHES,
        Taps::Plain | Taps::MeanOfBranches => stage.outputs,
    };
    let variance: f32 = stage.widths_at(index).map(|width| 2.0 / (width * outputs) as f32).sum();
    stage.branch_share() * variance.sqrt() * normal(random)
}

/// By Box and Muller's method.
fn normal(random: &mut impl Rng) -> f32 {
    let radius = (-2.0 * (1.0 - random.random::<f64>()).ln()).sqrt();
    (radius * (std::f64::consts::TAU * random.random::<f64>()).cos()) as f32
}
