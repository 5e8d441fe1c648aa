//! The published networks, each as a list of stages.

use serde::{Deserialize, Serialize};

use crate::Error;

/// A published network, with the way in which it is trained.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// Robust Fingerprinting (Shen et al., USENIX Security 2023). Each position of its input has two values.
    Rf,
    /// Deep Fingerprinting (Sirinam et al., CCS 2018).
    Df,
    /// Tik-Tok (Rahman et al., PETS 2020): Deep Fingerprinting with its last two dropouts exchanged.
    TikTok,
}

/// A network's kind and size.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Design {
    /// Which network.
    pub kind: Kind,
    /// The positions of its input.
    pub length: usize,
    /// Its outputs.
    pub classes: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Activation {
    None,
    Relu,
    Elu,
}

/// Max-pooling along the positions, which also merges the rows if `merges_rows`.
#[derive(Clone, Copy)]
pub(crate) struct Pool {
    pub(crate) width: usize,
    pub(crate) stride: usize,
    pub(crate) padding: [usize; 2],
    pub(crate) merges_rows: bool,
}

/// How a stage's result is laid out for the next.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Regroup {
    None,
    /// One position with all the values.
    Flatten,
    /// Half the channels at twice the length: each odd channel follows the even one before it.
    Pairs,
    /// One position with each channel's mean.
    Average,
}

/// A convolution, then batch normalisation, activation, pooling, dropout and regrouping.
/// Values lie in memory by position, then row, then channel. A dense layer is a convolution over one position.
#[derive(Clone, Copy)]
pub(crate) struct Stage {
    pub(crate) length: usize,
    /// 1, or 2 under a kernel that is three rows high.
    pub(crate) rows: usize,
    pub(crate) inputs: usize,
    pub(crate) outputs: usize,
    pub(crate) width: usize,
    pub(crate) padding: [usize; 2],
    /// Normalisation would cancel a bias, so only a stage without it has one.
    pub(crate) normalised: bool,
    pub(crate) activation: Activation,
    pub(crate) pool: Option<Pool>,
    pub(crate) dropout: f32,
    pub(crate) regroup: Regroup,
}

/// Positions, rows and channels.
type Shape = [usize; 3];

impl Stage {
    fn new([length, rows, inputs]: Shape, outputs: usize, width: usize, padding: [usize; 2]) -> Self {
        let (activation, regroup) = (Activation::Relu, Regroup::None);
        Self {
            length,
            rows,
            inputs,
            outputs,
            width,
            padding,
            normalised: true,
            activation,
            pool: None,
            dropout: 0.0,
            regroup,
        }
    }

    /// Height, width, inputs and outputs: Keras's order.
    pub(crate) fn kernel_shape(&self) -> [usize; 4] {
        [2 * self.rows - 1, self.width, self.inputs, self.outputs]
    }

    /// The positions that the convolution gives.
    pub(crate) fn convolved(&self) -> usize {
        self.length + self.padding[0] + self.padding[1] + 1 - self.width
    }

    pub(crate) fn convolved_size(&self) -> usize {
        self.convolved() * self.rows * self.outputs
    }

    pub(crate) fn pooled(&self) -> Shape {
        let Some(Pool { width, stride, padding, merges_rows }) = self.pool else {
            return [self.convolved(), self.rows, self.outputs];
        };
        let length = (self.convolved() + padding[0] + padding[1] - width) / stride + 1;
        [length, if merges_rows { 1 } else { self.rows }, self.outputs]
    }

    pub(crate) fn result(&self) -> Shape {
        let [length, rows, channels] = self.pooled();
        match self.regroup {
            Regroup::None => [length, rows, channels],
            Regroup::Flatten => [1, 1, length * rows * channels],
            Regroup::Pairs => [2 * length, 1, channels / 2],
            Regroup::Average => [1, 1, channels],
        }
    }
}

impl Design {
    /// The numbers in one input.
    pub fn input_size(&self) -> usize {
        self.length * if self.kind == Kind::Rf { 2 } else { 1 }
    }

    /// The floating-point operations of training on one input once.
    pub fn operations(&self) -> Result<f64, Error> {
        let forward = |stage: &Stage| 2 * stage.convolved_size() * stage.width * stage.rows * stage.inputs;
        Ok(3.0 * self.stages()?.iter().map(forward).sum::<usize>() as f64)
    }

    pub(crate) fn stages(&self) -> Result<Vec<Stage>, Error> {
        // Robust Fingerprinting's pooling leaves nothing of a shorter input.
        let ranges =
            [("input length", self.length, 64, 100_000), ("number of classes", self.classes, 2, 100_000)];
        for (name, value, least, most) in ranges {
            if !(least..=most).contains(&value) {
                return Err(Error::OutOfRange { name, value, least, most });
            }
        }
        Ok(match self.kind {
            Kind::Rf => self.robust(),
            Kind::Df => self.deep([0.7, 0.5]),
            Kind::TikTok => self.deep([0.5, 0.7]),
        })
    }

    fn deep(&self, dense_dropouts: [f32; 2]) -> Vec<Stage> {
        let (mut stages, mut shape) = (Vec::new(), [self.length, 1, 1]);
        for filters in [32, 64, 128, 256] {
            let activation = if filters == 32 { Activation::Elu } else { Activation::Relu };
            let first = Stage { activation, ..Stage::new(shape, filters, 8, [3, 4]) };
            // Keras's "same": a quarter of the length, rounded up, with any odd padding at the end.
            let padding = 4 * shape[0].div_ceil(4) + 4 - shape[0];
            let pool =
                Pool { width: 8, stride: 4, padding: [padding / 2, padding.div_ceil(2)], merges_rows: false };
            let regroup = if filters == 256 { Regroup::Flatten } else { Regroup::None };
            let second = Stage { inputs: filters, pool: Some(pool), dropout: 0.1, regroup, ..first };
            shape = second.result();
            stages.extend([first, second]);
        }
        for dropout in dense_dropouts {
            stages.push(Stage { dropout, ..Stage::new(shape, 512, 1, [0, 0]) });
            shape = [1, 1, 512];
        }
        let last = Stage::new(shape, self.classes, 1, [0, 0]);
        stages.push(Stage { normalised: false, activation: Activation::None, ..last });
        stages
    }

    fn robust(&self) -> Vec<Stage> {
        let (mut stages, mut shape) = (Vec::new(), [self.length, 2, 1]);
        for (filters, width, pooling, dropout) in
            [(32, 6, 3, 0.1), (64, 6, 2, 0.1), (128, 3, 3, 0.3), (256, 3, 3, 0.3)]
        {
            let (first, merges_rows) = (Stage::new(shape, filters, width, [1, 1]), filters == 64);
            let pool = Some(Pool { width: pooling, stride: pooling, padding: [0, 0], merges_rows });
            let regroup = if merges_rows { Regroup::Pairs } else { Regroup::None };
            let second =
                Stage { pool, dropout, regroup, ..Stage::new(first.result(), filters, width, [1, 1]) };
            shape = second.result();
            stages.extend([first, second]);
        }
        let wide = Stage::new(shape, 512, 3, [1, 1]);
        let last = Stage { regroup: Regroup::Average, ..Stage::new(wide.result(), self.classes, 3, [1, 1]) };
        stages.extend([wide, last]);
        stages
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shapes_are_the_published_ones() {
        let after_pooling = |kind, length| {
            let stages = Design { kind, length, classes: 95 }.stages().unwrap();
            Vec::from_iter(stages.iter().filter(|stage| stage.pool.is_some()).map(Stage::result))
        };
        assert_eq!(after_pooling(Kind::Df, 5000), [[1250, 1, 32], [313, 1, 64], [79, 1, 128], [1, 1, 5120]]);
        assert_eq!(after_pooling(Kind::Rf, 1800), [[598, 2, 32], [592, 1, 32], [197, 1, 128], [65, 1, 256]]);
        assert_eq!(after_pooling(Kind::Rf, 64)[3], [1, 1, 256]);
    }
}
