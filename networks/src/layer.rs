use rand::Rng;

use crate::Kind;
use crate::architecture::Stage;

/// Added to a variance before its root is taken: PyTorch's.
pub(crate) const EPSILON: f64 = 1e-5;

/// One stage's numbers. As the result of a step it holds gradients, and the batch's own mean and variance.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Layer {
    pub(crate) kernel: Vec<f32>,
    /// Empty without normalisation, as are `mean` and `variance`.
    pub(crate) scale: Vec<f32>,
    pub(crate) shift: Vec<f32>,
    pub(crate) mean: Vec<f32>,
    pub(crate) variance: Vec<f32>,
}

impl Layer {
    /// The name and shape of each of [`Self::parts`].
    pub(crate) fn shapes(stage: &Stage) -> [(&'static str, Vec<usize>); 5] {
        let normalised = vec![if stage.normalised { stage.outputs } else { 0 }];
        [
            ("kernel", stage.kernel_shape().into()),
            ("scale", normalised.clone()),
            ("shift", vec![stage.outputs]),
            ("mean", normalised.clone()),
            ("variance", normalised),
        ]
    }

    pub(crate) fn from_parts([kernel, scale, shift, mean, variance]: [Vec<f32>; 5]) -> Self {
        Self { kernel, scale, shift, mean, variance }
    }

    pub(crate) fn parts(&self) -> [&[f32]; 5] {
        [&self.kernel, &self.scale, &self.shift, &self.mean, &self.variance]
    }

    /// The first three parts: those that are trained.
    pub(crate) fn trained_mut(&mut self) -> [&mut [f32]; 3] {
        [&mut self.kernel, &mut self.scale, &mut self.shift]
    }

    pub(crate) fn zeros(stage: &Stage) -> Self {
        Self::from_parts(Self::shapes(stage).map(|(_, shape)| vec![0.0; shape.iter().product()]))
    }

    /// Glorot's uniform weights, as in Keras; for Robust Fingerprinting, PyTorch's default.
    pub(crate) fn initial(kind: Kind, stage: &Stage, random: &mut impl Rng) -> Self {
        let [height, width, inputs, outputs] = stage.kernel_shape().map(|size| size as f32);
        let spread = if kind == Kind::Rf { 1.0 / inputs } else { 6.0 / (inputs + outputs) };
        let (limit, mut layer) = ((spread / (height * width)).sqrt(), Self::zeros(stage));
        layer.kernel.fill_with(|| random.random_range(-limit..limit));
        layer.scale.fill(1.0);
        layer.variance.fill(1.0);
        layer
    }
}
