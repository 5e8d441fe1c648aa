//! The stages in burn, which differentiates them and can run them on a GPU.

use burn_tensor::activation::{elu, gelu, log_softmax, relu, sigmoid};
use burn_tensor::module::{batch_norm, batch_norm_train, conv1d, conv2d, max_pool2d};
use burn_tensor::ops::{ConvOptions, MaxPoolOptions};
use burn_tensor::{Device, Distribution, Tensor, TensorData};

use crate::architecture::{Activation, BRANCHES, GATE_UNITS, Regroup, Stage};
use crate::engine::Engine;
use crate::error::Error;
use crate::layer::{EPSILON, Layer};

pub(crate) struct Burn {
    pub(crate) stages: Vec<Stage>,
    pub(crate) device: Device,
}

/// A [`Layer`]'s parts on the device; none for an empty one.
type Parts = [Option<Tensor<1>>; 6];

fn upload(values: &[f32], device: &Device) -> Tensor<1> {
    Tensor::from_data(TensorData::new(values.to_vec(), [values.len()]), device)
}

fn download<const D: usize>(tensor: Tensor<D>) -> Result<Vec<f32>, Error> {
    tensor.try_into_vec_as().map_err(|error| Error::Device(format!("{error:?}")))
}

fn parts(layers: &[Layer], device: &Device) -> Vec<Parts> {
    layers
        .iter()
        .map(|layer| layer.parts().map(|part| (!part.is_empty()).then(|| upload(part, device))))
        .collect()
}

/// Takes and gives batch × channels × rows × positions.
fn convolve(stage: &Stage, values: Tensor<4>, kernel: Tensor<1>) -> Tensor<4> {
    let batch = values.dims()[0];
    let padding = (stage.padding[0], stage.padding[1]);
    let shape = [batch, stage.outputs, stage.rows, stage.convolved()];
    if stage.rows == 2 {
        let kernel = kernel.reshape(stage.kernel_shape()).permute([3, 2, 0, 1]);
        conv2d(values, kernel, None, ConvOptions::new_with_padding([1, 1], [(1, 1), padding], [1, 1], 1))
    } else if stage.width == 1 && stage.length == 1 {
        values
            .reshape([batch, stage.inputs])
            .matmul(kernel.reshape([stage.inputs, stage.outputs]))
            .reshape(shape)
    } else {
        let kernel = kernel.reshape([stage.width, stage.inputs, stage.outputs]).permute([2, 1, 0]);
        let values = values.reshape([batch, stage.inputs, stage.length]);
        conv1d(values, kernel, None, ConvOptions::new_with_padding([1], [padding], [1], 1)).reshape(shape)
    }
}

fn gated(values: Tensor<4>, parameters: Tensor<1>) -> Tensor<4> {
    let [batch, outputs, _, length] = values.dims();
    let channels = outputs / BRANCHES;
    let squeeze = parameters.clone().narrow(0, 0, channels * GATE_UNITS).reshape([channels, GATE_UNITS]);
    let excite =
        parameters.narrow(0, channels * GATE_UNITS, GATE_UNITS * outputs).reshape([GATE_UNITS, outputs]);
    let branches = values.reshape([batch, BRANCHES, channels, length]);
    let means = branches.clone().sum_dim(1).mean_dim(3).reshape([batch, channels]);
    let weights = sigmoid(gelu(means.matmul(squeeze)).matmul(excite));
    (branches * weights.reshape([batch, BRANCHES, channels, 1])).sum_dim(1)
}

impl Burn {
    /// The scores. In `training`, each layer's mean and variance are replaced by the batch's.
    fn forward(&self, layers: &mut [Parts], inputs: &[f32], device: &Device, training: bool) -> Tensor<2> {
        let Stage { length, rows, inputs: channels, .. } = self.stages[0];
        let batch = inputs.len() / self.stages[0].input_size();
        let mut values =
            upload(inputs, device).reshape([batch, length, rows, channels]).permute([0, 3, 2, 1]);
        for (stage, layer) in self.stages.iter().zip(layers) {
            let part = |index: usize| layer[index].clone().expect("a part that the stage has");
            values = convolve(stage, values, part(0));
            values = if !stage.normalised {
                values + part(2).reshape([1, stage.outputs, 1, 1])
            } else if training {
                let normalised = batch_norm_train(values, part(1), part(2), EPSILON);
                layer[4] = Some(normalised.mean);
                layer[5] = Some(normalised.variance);
                normalised.output
            } else {
                batch_norm(values, part(1), part(2), part(4), part(5), EPSILON)
            };
            values = match stage.activation {
                Activation::None => values,
                Activation::Relu => relu(values),
                Activation::Elu => elu(values, 1.0),
                Activation::Gelu => gelu(values),
            };
            if let Some(pool) = stage.pool.filter(|pool| pool.averages) {
                let [length, _, channels] = stage.pooled();
                let windows =
                    values.narrow(3, 0, length * pool.width).reshape([batch, channels, length, pool.width]);
                values = windows.mean_dim(3).reshape([batch, channels, 1, length]);
            } else if let Some(pool) = stage.pool {
                let height = if pool.merges_rows { stage.rows } else { 1 };
                let options = MaxPoolOptions::new([height, pool.width]).with_stride([height, pool.stride]);
                values = max_pool2d(
                    values,
                    options.with_padding_pairs([(0, 0), (pool.padding[0], pool.padding[1])]),
                );
            }
            if training && stage.dropout > 0.0 {
                let kept = f64::from(1.0 - stage.dropout);
                let mask = Tensor::<4>::random(values.dims(), Distribution::Bernoulli(kept), device);
                values = values * mask.div_scalar(kept);
            }
            let [length, rows, channels] = stage.result();
            values = match stage.regroup {
                Regroup::None | Regroup::Pairs => values,
                Regroup::Flatten => values.permute([0, 3, 2, 1]),
                Regroup::Average => values.mean_dim(3),
                Regroup::AverageAndPeak => {
                    Tensor::cat(vec![values.clone().mean_dim(3), values.max_dim(3)], 1)
                }
                Regroup::Gate => gated(values, layer[3].clone().expect("a gate has weights")),
            }
            .reshape([batch, channels, rows, length]);
        }
        let classes = values.dims()[1];
        values.reshape([batch, classes])
    }
}

impl Engine for Burn {
    fn scores(&mut self, layers: &[Layer], inputs: &[f32]) -> Result<Vec<f32>, Error> {
        download(self.forward(&mut parts(layers, &self.device), inputs, &self.device, false))
    }

    fn step(
        &mut self,
        layers: &[Layer],
        inputs: &[f32],
        labels: &[usize],
        seed: u64,
    ) -> Result<(f64, Vec<Layer>), Error> {
        let device = self.device.clone().autodiff();
        device.seed(seed);
        let mut layers = parts(layers, &device);
        for trained in layers.iter_mut().flat_map(|layer| &mut layer[..4]) {
            *trained = trained.take().map(Tensor::require_grad);
        }
        let scores = self.forward(&mut layers, inputs, &device, true);
        let [batch, classes] = scores.dims();
        let last = &self.stages[self.stages.len() - 1];
        let weight =
            |place: usize| (-last.target(place % classes == labels[place / classes]) / batch as f64) as f32;
        let weights: Vec<f32> = (0..batch * classes).map(weight).collect();
        let loss = (log_softmax(scores, 1) * upload(&weights, &device).reshape([batch, classes])).sum();
        let gradients = loss.backward();
        let result = |mut layer: Parts| {
            for part in &mut layer[..4] {
                *part = part.take().and_then(|part| part.grad(&gradients));
            }
            let [kernel, scale, shift, gate, mean, variance] =
                layer.map(|part| part.map_or(Ok(Vec::new()), download));
            Ok(Layer::from_parts([kernel?, scale?, shift?, gate?, mean?, variance?]))
        };
        Ok((download(loss)?[0].into(), layers.into_iter().map(result).collect::<Result<_, Error>>()?))
    }
}
