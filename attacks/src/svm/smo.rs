//! Sequential minimal optimisation with second-order selection (Fan, Chen and Lin, JMLR 2005).
//!
//! The variables are β = y·α, so each step moves an amount from one β to another.

use networks::vectorised;

/// Vectors here are a multiple of this long.
pub(super) const LANES: usize = 8;
/// libsvm's defaults.
const LEAST_CURVATURE: f32 = 1e-12;
const MAX_STEPS: usize = 10_000_000;

/// Rows of a kernel matrix whose diagonal is 1.
pub(super) trait Kernel {
    /// Makes row `index` available. Row `keep` stays so.
    fn fetch(&mut self, index: usize, keep: usize);

    fn row(&self, index: usize) -> &[f32];
}

/// One two-class problem, part-way or fully solved.
pub(super) struct Smo {
    /// +1 or -1; 0 for a point that takes no part.
    signs: Vec<f64>,
    pub(super) beta: Vec<f64>,
    /// y - K·β: how much each β wants to rise.
    pull: Vec<f64>,
    /// 0 where β can rise, else -∞. Adding a mask needs no branch.
    rise_mask: Vec<f32>,
    /// 0 where β can fall, else -∞.
    fall_mask: Vec<f32>,
    /// Points are chosen in single precision; only the step itself needs double.
    scratch: Vec<f32>,
    cost: f64,
}

impl Smo {
    pub(super) fn new(signs: Vec<f64>) -> Self {
        let zeros = || vec![0.0; signs.len()];
        let (beta, rise_mask, fall_mask, scratch) = (vec![0.0; signs.len()], zeros(), zeros(), zeros());
        Self { beta, pull: signs.clone(), rise_mask, fall_mask, scratch, cost: 0.0, signs }
    }

    #[inline(always)]
    fn bounds(&self, index: usize) -> (f64, f64) {
        let limit = self.signs[index] * self.cost;
        if limit > 0.0 { (0.0, limit) } else { (limit, 0.0) }
    }

    #[inline(always)]
    fn set(&mut self, index: usize, beta: f64) {
        let (low, high) = self.bounds(index);
        self.beta[index] = beta;
        self.rise_mask[index] = if beta < high { 0.0 } else { f32::NEG_INFINITY };
        self.fall_mask[index] = if beta > low { 0.0 } else { f32::NEG_INFINITY };
    }

    /// Solves for `cost`, starting from the solution for any lower one. Returns the bias.
    pub(super) fn solve(&mut self, kernel: &mut impl Kernel, cost: f64, tolerance: f32) -> f64 {
        self.cost = cost;
        for index in 0..self.beta.len() {
            self.set(index, self.beta[index]);
        }
        vectorised(
            #[inline(always)]
            || optimise(self, kernel, tolerance),
        );
        self.bias()
    }

    /// The mean pull on the free points, or without any, the middle of the range that the others allow.
    fn bias(&self) -> f64 {
        let (mut sum, mut free) = (0.0, 0.0);
        let (mut least, mut most) = (f64::NEG_INFINITY, f64::INFINITY);
        for ((&pull, &rise), &fall) in self.pull.iter().zip(&self.rise_mask).zip(&self.fall_mask) {
            match (rise == 0.0, fall == 0.0) {
                (true, true) => (sum, free) = (sum + pull, free + 1.0),
                (true, false) => least = least.max(pull),
                (false, true) => most = most.min(pull),
                (false, false) => {}
            }
        }
        // With only one class present, everything goes to it.
        if free > 0.0 { sum / free } else { (least.max(-1e9) + most.min(1e9)) / 2.0 }
    }
}

#[inline(always)]
fn optimise<K: Kernel>(smo: &mut Smo, kernel: &mut K, tolerance: f32) {
    for _ in 0..MAX_STEPS {
        for ((wish, &pull), mask) in smo.scratch.iter_mut().zip(&smo.pull).zip(&smo.rise_mask) {
            *wish = pull as f32 + mask;
        }
        let riser = position_of_maximum(&smo.scratch);
        if smo.rise_mask[riser] != 0.0 {
            return;
        }
        let highest = smo.pull[riser];
        for ((gap, pull), mask) in smo.scratch.iter_mut().zip(&smo.pull).zip(&smo.fall_mask) {
            *gap = (highest - pull) as f32 + mask;
        }
        if maximum(&smo.scratch) < tolerance {
            return;
        }
        kernel.fetch(riser, riser);
        for (gain, &similarity) in smo.scratch.iter_mut().zip(kernel.row(riser)) {
            let gap = larger(*gain, 0.0);
            *gain = gap * gap / curvature(similarity);
        }
        let faller = position_of_maximum(&smo.scratch);
        kernel.fetch(faller, riser);
        let (riser_row, faller_row) = (kernel.row(riser), kernel.row(faller));

        let (ceiling, floor) = (smo.bounds(riser).1, smo.bounds(faller).0);
        let (headroom, footroom) = (ceiling - smo.beta[riser], smo.beta[faller] - floor);
        let step = ((highest - smo.pull[faller]) / f64::from(curvature(riser_row[faller])))
            .min(headroom)
            .min(footroom);
        // Landing exactly on a bound matters; rounding would leave the point free for ever.
        smo.set(riser, if step == headroom { ceiling } else { smo.beta[riser] + step });
        smo.set(faller, if step == footroom { floor } else { smo.beta[faller] - step });
        for ((pull, &to_riser), &to_faller) in smo.pull.iter_mut().zip(riser_row).zip(faller_row) {
            *pull -= step * (f64::from(to_riser) - f64::from(to_faller));
        }
    }
}

#[inline(always)]
fn curvature(similarity: f32) -> f32 {
    larger(2.0 - 2.0 * similarity, LEAST_CURVATURE)
}

/// One instruction, where `f32::max` takes three to treat NaN.
#[inline(always)]
fn larger(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

#[inline(always)]
fn maximum(values: &[f32]) -> f32 {
    let mut lanes = [f32::NEG_INFINITY; LANES];
    for chunk in values.as_chunks::<LANES>().0 {
        lanes = std::array::from_fn(|lane| larger(chunk[lane], lanes[lane]));
    }
    let halves: [f32; LANES / 2] = std::array::from_fn(|lane| larger(lanes[lane], lanes[lane + LANES / 2]));
    larger(larger(halves[0], halves[2]), larger(halves[1], halves[3]))
}

/// The first. It looks at every value, since stopping early would cost a mispredicted branch.
#[inline(always)]
fn position_of_maximum(values: &[f32]) -> usize {
    let (maximum, mut first) = (maximum(values), u32::MAX);
    for (index, &value) in values.iter().enumerate() {
        first = first.min(if value == maximum { index as u32 } else { u32::MAX });
    }
    (first as usize).min(values.len() - 1)
}
