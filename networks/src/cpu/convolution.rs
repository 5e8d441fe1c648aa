//! A stage's convolution and its two gradients, as matrix products.
//!
//! With the channels last, a window is one run of memory, and the next window starts one position later.
//! Two rows are treated as twice the channels, which skips the third of the kernel that would meet only padding.

use std::borrow::Cow;

use super::operands::{Mode, Packed, Strided};
use super::product::multiply;
use crate::architecture::Stage;

/// The positions whose share of a kernel's gradient is summed at once: they stay in the first cache.
const BLOCK: usize = 128;

#[derive(Clone, Copy)]
pub(super) struct Convolution {
    stage: Stage,
    /// The numbers at one position, before and after.
    pub(super) inputs: usize,
    pub(super) outputs: usize,
}

impl Convolution {
    pub(super) fn new(stage: Stage) -> Self {
        Self { stage, inputs: stage.rows * stage.inputs, outputs: stage.rows * stage.outputs }
    }

    fn window(&self) -> usize {
        self.stage.width * self.inputs
    }

    pub(super) fn matrix_size(&self) -> usize {
        self.window() * self.outputs
    }

    /// Where each run of one row's outputs starts in the matrix, and in the kernel.
    fn runs(&self) -> impl Iterator<Item = (usize, usize)> {
        let Stage { rows, width, inputs, outputs, .. } = self.stage;
        (0..self.window() * rows).map(move |run| {
            let (row_out, input, row_in, tap) =
                (run % rows, run / rows % inputs, run / rows / inputs % rows, run / rows / inputs / rows);
            (run * outputs, (((rows - 1 + row_in - row_out) * width + tap) * inputs + input) * outputs)
        })
    }

    /// The kernel as the matrix that takes a window to a position's outputs.
    fn matrix<'a>(&self, kernel: &'a [f32]) -> Cow<'a, [f32]> {
        match self.stage.rows {
            1 => kernel.into(),
            _ => self.runs().flat_map(|(_, from)| &kernel[from..][..self.stage.outputs]).copied().collect(),
        }
    }

    /// The kernel's gradient from the matrix's.
    pub(super) fn kernel_gradient(&self, matrix: Vec<f32>) -> Vec<f32> {
        if self.stage.rows == 1 {
            return matrix;
        }
        let mut kernel = vec![0.0; self.stage.kernel_shape().iter().product()];
        for (from, to) in self.runs() {
            super::add(&mut kernel[to..], &matrix[from..][..self.stage.outputs]);
        }
        kernel
    }

    pub(super) fn pack(&self, kernel: &[f32], packed: &mut Packed) {
        packed.fill([self.window(), self.outputs], &self.matrix(kernel), |k| k * self.outputs, 1);
    }

    /// The kernel that carries gradients back: reversed, with inputs and outputs exchanged.
    pub(super) fn pack_reversed(&self, kernel: &[f32], packed: &mut Packed) {
        let (width, outputs) = (self.stage.width, self.outputs);
        let start = |k: usize| (width - 1 - k / outputs) * self.inputs * outputs + k % outputs;
        packed.fill([width * outputs, self.inputs], &self.matrix(kernel), start, outputs);
    }

    pub(super) fn forward(&self, padded: &[f32], kernel: &Packed, out: &mut [f32]) {
        multiply(Strided { values: padded, row_step: self.inputs, step: 1 }, kernel, out, Mode::Set);
    }

    /// The zeros that [`Self::backward`] needs on each side of the outputs' gradient.
    pub(super) fn margin(&self) -> usize {
        (self.stage.width - 1) * self.outputs
    }

    /// The gradient of the inputs, without their padding.
    pub(super) fn backward(&self, with_margins: &[f32], reversed: &Packed, out: &mut [f32]) {
        let values = &with_margins[self.stage.padding[0] * self.outputs..];
        multiply(Strided { values, row_step: self.outputs, step: 1 }, reversed, out, Mode::Set);
    }

    /// Adds to the gradient of the matrix.
    pub(super) fn learn(&self, padded: &[f32], gradient: &[f32], scratch: &mut Packed, matrix: &mut [f32]) {
        for (block, first) in gradient.chunks(BLOCK * self.outputs).zip((0..).step_by(BLOCK)) {
            scratch.fill([block.len() / self.outputs, self.outputs], block, |k| k * self.outputs, 1);
            multiply(
                Strided { values: &padded[first * self.inputs..], row_step: 1, step: self.inputs },
                scratch,
                matrix,
                Mode::Add,
            );
        }
    }
}
