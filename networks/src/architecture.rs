//! The one kind of stage that every network is made of.

use crate::cpu::Precision;

/// WFCAT's parallel convolutions, 1, 3, 5 and 7 wide.
pub(crate) const BRANCHES: usize = 4;
/// The hidden units of a [`Regroup::Gate`].
pub(crate) const GATE_UNITS: usize = 2;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Activation {
    None,
    Relu,
    Elu,
    Gelu,
}

/// Pooling along the positions, which also merges the rows if `merges_rows`.
#[derive(Clone, Copy)]
pub(crate) struct Pool {
    pub(crate) width: usize,
    pub(crate) stride: usize,
    pub(crate) padding: [usize; 2],
    pub(crate) merges_rows: bool,
    /// Whether it takes the mean, and not the highest value.
    pub(crate) averages: bool,
}

impl Pool {
    /// The highest value in each of windows that lie end to end.
    pub(crate) fn highest(width: usize) -> Self {
        Self { width, stride: width, padding: [0, 0], merges_rows: false, averages: false }
    }
}

/// What a kernel's weights stand for, and so how each starts and how fast it learns.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Taps {
    /// One convolution.
    Plain,
    /// The mean of [`BRANCHES`] convolutions. A tap that fewer of them have moves less.
    MeanOfBranches,
    /// Those convolutions side by side in the outputs. Taps beyond a branch's width stay 0.
    Branches,
    /// The identity, for a stage that only normalises and activates.
    Identity,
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
    /// One position with each channel's mean, and then each one's highest value.
    AverageAndPeak,
    /// The sum of [`Taps::Branches`], each channel weighted by two dense layers over the input's means.
    Gate,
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
    pub(crate) taps: Taps,
    /// Of its products in training on the CPU.
    pub(crate) precision: Precision,
    /// Normalisation would cancel a bias, so only a stage without it has one.
    pub(crate) normalised: bool,
    pub(crate) activation: Activation,
    pub(crate) pool: Option<Pool>,
    pub(crate) dropout: f32,
    pub(crate) regroup: Regroup,
    /// In the last stage: the share of each label that the loss spreads over all classes.
    pub(crate) smoothing: f64,
}

/// Positions, rows and channels.
type Shape = [usize; 3];

impl Stage {
    pub(crate) fn new(
        [length, rows, inputs]: Shape,
        outputs: usize,
        width: usize,
        padding: [usize; 2],
    ) -> Self {
        Self {
            length,
            rows,
            inputs,
            outputs,
            width,
            padding,
            normalised: true,
            taps: Taps::Plain,
            precision: Precision::Single,
            activation: Activation::Relu,
            pool: None,
            dropout: 0.0,
            regroup: Regroup::None,
            smoothing: 0.0,
        }
    }

    /// Height, width, inputs and outputs: Keras's order.
    pub(crate) fn kernel_shape(&self) -> [usize; 4] {
        [2 * self.rows - 1, self.width, self.inputs, self.outputs]
    }

    /// In the last stage: the probability that the loss wants for a class.
    pub(crate) fn target(&self, is_label: bool) -> f64 {
        self.smoothing / self.outputs as f64 + if is_label { 1.0 - self.smoothing } else { 0.0 }
    }

    pub(crate) fn input_size(&self) -> usize {
        self.length * self.rows * self.inputs
    }

    /// The weights of its gate's two dense layers.
    pub(crate) fn gate_size(&self) -> usize {
        if self.regroup == Regroup::Gate { GATE_UNITS * (self.outputs / BRANCHES + self.outputs) } else { 0 }
    }

    /// The widths of the convolutions that have the kernel's weight number `index`.
    pub(crate) fn widths_at(&self, index: usize) -> impl Iterator<Item = usize> {
        let off_centre = (index / (self.inputs * self.outputs) % self.width).abs_diff(self.width / 2);
        let own = index % self.outputs * BRANCHES / self.outputs;
        let branches = match self.taps {
            Taps::Plain => self.width / 2..self.width / 2 + 1,
            Taps::MeanOfBranches => off_centre..BRANCHES,
            Taps::Branches => own.max(off_centre)..own + 1,
            Taps::Identity => 0..0,
        };
        branches.map(|branch| if self.taps == Taps::Plain { self.width } else { 2 * branch + 1 })
    }

    /// How much each of those convolutions counts.
    pub(crate) fn branch_share(&self) -> f32 {
        if self.taps == Taps::MeanOfBranches { 1.0 / BRANCHES as f32 } else { 1.0 }
    }

    /// The positions that the convolution gives.
    pub(crate) fn convolved(&self) -> usize {
        self.length + self.padding[0] + self.padding[1] + 1 - self.width
    }

    pub(crate) fn convolved_size(&self) -> usize {
        self.convolved() * self.rows * self.outputs
    }

    pub(crate) fn pooled(&self) -> Shape {
        let Some(Pool { width, stride, padding, merges_rows, .. }) = self.pool else {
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
            Regroup::AverageAndPeak => [1, 1, 2 * channels],
            Regroup::Gate => [length, 1, channels / BRANCHES],
        }
    }
}
