//! The engine against the textbook definitions, in double precision and with no thought for speed.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::dropout::drop_out;
use super::*;
use crate::architecture::{Activation, Regroup};
use crate::{Design, Kind};

const LABELS: [usize; 5] = [0, 2, 1, 2, 0];
const SEED: u64 = 7;

/// By channel, row and position.
type Image = Vec<Vec<Vec<f64>>>;
type Parts = [Vec<f64>; 6];

fn image([length, rows, channels]: [usize; 3], value: impl Fn(usize, usize, usize) -> f64) -> Image {
    (0..channels)
        .map(|channel| (0..rows).map(|row| (0..length).map(|at| value(channel, row, at)).collect()).collect())
        .collect()
}

fn convolve(stage: &Stage, kernel: &[f64], input: &Image) -> Image {
    let [height, width, inputs, outputs] = stage.kernel_shape();
    image([stage.convolved(), stage.rows, outputs], |output, row, at| {
        let mut sum = 0.0;
        for (y, x) in (0..height).flat_map(|y| (0..width).map(move |x| (y, x))) {
            let row = (row + y).wrapping_sub(height / 2);
            let at = (at + x).wrapping_sub(stage.padding[0]);
            for channel in (0..inputs).take_while(|_| row < stage.rows && at < stage.length) {
                sum +=
                    input[channel][row][at] * kernel[((y * width + x) * inputs + channel) * outputs + output];
            }
        }
        sum
    })
}

/// By the series of the error function.
fn gelu(x: f64) -> f64 {
    let z = x.clamp(-6.0, 6.0);
    let terms =
        (0..200).scan(z, |term, n| Some(std::mem::replace(term, *term * z * z / f64::from(2 * n + 3))));
    x * (0.5 + terms.sum::<f64>() * (-z * z / 2.0).exp() / std::f64::consts::TAU.sqrt())
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The weight of each of the four branches' channels.
fn gate_weights(gate: &[f64], values: &Image) -> Vec<f64> {
    let channels = values.len() / 4;
    let unit = |unit: usize| {
        gelu(
            (0..values.len())
                .map(|output| mean(&values[output][0]) * gate[output % channels * 2 + unit])
                .sum(),
        )
    };
    let sum = |output: usize| {
        (0..2).map(|index| unit(index) * gate[2 * channels + index * values.len() + output]).sum::<f64>()
    };
    if gate.is_empty() {
        return Vec::new();
    }
    (0..values.len()).map(|output| 1.0 / (1.0 + (-sum(output)).exp())).collect()
}

fn pool_and_regroup(stage: &Stage, gate: &[f64], mut values: Image) -> Image {
    if let Some(pool) = stage.pool {
        values = image(stage.pooled(), |channel, row, at| {
            let rows = if pool.merges_rows { &values[channel][..] } else { &values[channel][row..=row] };
            let window = (0..pool.width).map(|x| (at * pool.stride + x).wrapping_sub(pool.padding[0]));
            let window: Vec<f64> =
                window.flat_map(|at| rows.iter().filter_map(move |row| row.get(at))).copied().collect();
            if pool.averages { mean(&window) } else { window.into_iter().fold(f64::MIN, f64::max) }
        });
    }
    let [length, _, channels] = stage.pooled();
    let flat = values.concat().concat();
    let weights = gate_weights(gate, &values);
    image(stage.result(), |channel, row, at| match stage.regroup {
        Regroup::None => values[channel][row][at],
        Regroup::Flatten => values[channel % channels][0][channel / channels],
        Regroup::Pairs => flat[channel * 2 * length + at],
        Regroup::AverageAndPeak if channel >= channels => {
            values[channel - channels][0].iter().fold(f64::MIN, |a, &b| a.max(b))
        }
        Regroup::Average | Regroup::AverageAndPeak => mean(&values[channel][0]),
        Regroup::Gate => (channel..channels)
            .step_by(channels / 4)
            .map(|output| weights[output] * values[output][0][at])
            .sum(),
    })
}

fn scores(stages: &[Stage], layers: &[Parts], inputs: &[f32], training: bool) -> Vec<Vec<f64>> {
    let Stage { length, rows, inputs: channels, .. } = stages[0];
    let read = |input: &[f32]| {
        image([length, rows, channels], |channel, row, at| {
            input[(at * rows + row) * channels + channel].into()
        })
    };
    let mut batch: Vec<Image> = inputs.chunks(length * rows * channels).map(read).collect();
    for (index, (stage, [kernel, scale, shift, gate, mean, variance])) in
        stages.iter().zip(layers).enumerate()
    {
        batch = batch.iter().map(|input| convolve(stage, kernel, input)).collect();
        for channel in 0..stage.outputs {
            let all: Vec<f64> = batch.iter().flat_map(|values| values[channel].concat()).collect();
            let own_mean = all.iter().sum::<f64>() / all.len() as f64;
            let own_variance =
                all.iter().map(|value| (value - own_mean).powi(2)).sum::<f64>() / all.len() as f64;
            for value in batch.iter_mut().flat_map(|values| values[channel].iter_mut().flatten()) {
                if stage.normalised {
                    let (mean, variance) =
                        if training { (own_mean, own_variance) } else { (mean[channel], variance[channel]) };
                    *value = (*value - mean) / (variance + 1e-5).sqrt() * scale[channel];
                }
                *value = match (stage.activation, *value + shift[channel]) {
                    (Activation::Relu, value) => value.max(0.0),
                    (Activation::Elu, value) if value < 0.0 => value.exp_m1(),
                    (Activation::Gelu, value) => gelu(value),
                    (_, value) => value,
                };
            }
        }
        for (sample, values) in batch.iter_mut().enumerate() {
            let regrouped = pool_and_regroup(stage, gate, values.clone());
            let shape @ [_, rows, channels] = stage.result();
            let mut mask = vec![1.0; shape.iter().product()];
            drop_out(&mut mask, stage.dropout, training.then(|| mix(mix(SEED, index as u64), sample as u64)));
            *values = image(shape, |channel, row, at| {
                regrouped[channel][row][at] * f64::from(mask[(at * rows + row) * channels + channel])
            });
        }
    }
    batch.iter().map(|values| values.concat().concat()).collect()
}

fn loss(stages: &[Stage], layers: &[Parts], inputs: &[f32]) -> f64 {
    let smoothing = stages[stages.len() - 1].smoothing;
    let one = |(scores, label): (&Vec<f64>, usize)| {
        scores.iter().map(|score| score.exp()).sum::<f64>().ln()
            - (1.0 - smoothing) * scores[label]
            - smoothing * mean(scores)
    };
    scores(stages, layers, inputs, true).iter().zip(LABELS).map(one).sum::<f64>() / LABELS.len() as f64
}

/// A network in single precision with a sixteenth of its channels, random numbers throughout, and inputs that end in zeros.
fn small(kind: Kind, random: &mut ChaCha8Rng) -> (Vec<Stage>, Vec<Layer>, Vec<f32>) {
    let design = Design { kind, length: 301, classes: 48 };
    let mut stages = design.stages().unwrap();
    for (index, stage) in stages.iter_mut().enumerate() {
        stage.inputs /= if index == 0 { 1 } else { 16 };
        stage.outputs /= 16;
        stage.precision = Precision::Single;
    }
    let mut layers: Vec<_> = stages.iter().map(|stage| Layer::initial(Kind::Df, stage, random)).collect();
    for Layer { scale, shift, gate, mean, variance, .. } in &mut layers {
        gate.fill_with(|| random.random_range(-3.0..3.0));
        for value in scale.iter_mut().chain(variance) {
            *value = random.random_range(0.5..1.5);
        }
        for value in shift.iter_mut().chain(mean) {
            *value = random.random_range(-0.2..0.2);
        }
    }
    let size = design.input_size();
    let value = |index: usize| if index % size < size * 3 / 4 { random.random_range(-2.0..2.0) } else { 0.0 };
    (stages, layers, (0..LABELS.len() * size).map(value).collect())
}

fn widened(layers: &[Layer]) -> Vec<Parts> {
    layers
        .iter()
        .map(|layer| layer.parts().map(|part| part.iter().map(|&value| value.into()).collect()))
        .collect()
}

fn agrees_with_the_definitions(engine: impl Fn(Vec<Stage>) -> Box<dyn Engine>, dropout: bool) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for kind in [Kind::Rf, Kind::Df, Kind::Compact, Kind::Wfcat] {
        let (mut stages, layers, inputs) = small(kind, &mut random);
        if !dropout {
            for stage in &mut stages {
                stage.dropout = 0.0;
            }
        }
        let mut engine = engine(stages.clone());
        let exact = widened(&layers);
        let ours = engine.scores(&layers, &inputs).unwrap();
        let expected = scores(&stages, &exact, &inputs, false).concat();
        assert_eq!(ours.len(), expected.len());
        for (&ours, expected) in ours.iter().zip(expected) {
            assert!((f64::from(ours) - expected).abs() < 1e-5, "{kind:?}");
        }

        let (our_loss, gradients) = engine.step(&layers, &inputs, &LABELS, SEED).unwrap();
        assert!((our_loss - loss(&stages, &exact, &inputs)).abs() < 1e-4, "{kind:?}");
        for (index, part) in (0..stages.len()).flat_map(|index| (0..4).map(move |part| (index, part))) {
            let gradient = gradients[index].parts()[part];
            assert_eq!(gradient.len(), exact[index][part].len());
            let direction: Vec<_> = gradient.iter().map(|_| random.random_range(-1.0..1.0)).collect();
            let moved = |step: f64| {
                let mut layers = exact.clone();
                for (value, way) in layers[index][part].iter_mut().zip(&direction) {
                    *value += step * way;
                }
                loss(&stages, &layers, &inputs)
            };
            let slope = (moved(1e-8) - moved(-1e-8)) / 2e-8;
            let terms = gradient.iter().zip(&direction).map(|(&gradient, way)| f64::from(gradient) * way);
            let tolerance = 1e-5 + 1e-3 * terms.clone().map(|term| term * term).sum::<f64>().sqrt();
            let ours = terms.sum::<f64>();
            assert!(
                (ours - slope).abs() < tolerance,
                "{kind:?} layer {index} part {part}: {ours} for {slope}"
            );
        }
    }
}

#[test]
fn scores_and_gradients_are_those_of_the_definitions() {
    agrees_with_the_definitions(|stages| Box::new(Cpu::new(stages)), true);
}

#[test]
fn rounded_products_give_nearly_the_same_gradients() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let design = Design { kind: Kind::Wfcat, length: 301, classes: 3 };
    let stages = design.stages().unwrap();
    let layers: Vec<_> = stages.iter().map(|stage| Layer::initial(design.kind, stage, &mut random)).collect();
    let inputs: Vec<_> =
        (0..LABELS.len() * design.input_size()).map(|_| random.random_range(0.0..2.0)).collect();
    let [single, rounded] = [Precision::Single, Precision::Rounded].map(|precision| {
        let mut engine = Cpu::new(stages.iter().map(|&stage| Stage { precision, ..stage }).collect());
        engine.step(&layers, &inputs, &LABELS, SEED).unwrap().1
    });
    for (single, rounded) in single.iter().zip(&rounded) {
        let error: f32 = single.kernel.iter().zip(&rounded.kernel).map(|(a, b)| (a - b).powi(2)).sum();
        let size: f32 = single.kernel.iter().map(|value| value.powi(2)).sum();
        assert!(error > 0.0 && (error / size).sqrt() < 0.1, "{error} of {size}");
    }
}

#[test]
#[cfg(feature = "burn")]
fn burns_scores_and_gradients_are_too() {
    agrees_with_the_definitions(|stages| crate::Device::BurnCpu.engine(stages).unwrap(), false);
}
