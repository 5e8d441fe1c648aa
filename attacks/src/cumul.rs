//! CUMUL (Panchenko et al., NDSS 2016): a Gaussian-kernel SVM on the cumulative sum of packet sizes.

use datasets::Visit;

use crate::classifier::{Classifier, FoldResult, Guess, Task, Workload};
use crate::error::Error;
use crate::matrix::Matrix;
use crate::svm::{Grid, Trial};
use crate::{Settings, Solver, folds};

/// The paper's ranges, in exponent steps of two.
const COSTS: [f64; 4] = [2048.0, 8192.0, 32768.0, 131_072.0];
const GAMMAS: [f64; 4] = [0.125, 0.5, 2.0, 8.0];
/// libsvm's tolerance, and a looser one that is enough to rank the grid's points.
const TOLERANCE: f32 = 1e-3;
const SEARCH_TOLERANCE: f32 = 0.2;
const COSTS_A_ROUND: usize = 2;
const SEARCH_FOLDS: usize = 3;
/// The search looks at no more training visits than this, which bounds its memory.
const SEARCH_VISITS: usize = 20_000;

struct Cumul {
    features: Matrix,
    grid: Grid,
    solver: Solver,
}

pub(crate) fn estimate(work: &Workload) -> Result<f64, String> {
    let searched =
        [work.settings.svm_c, work.settings.svm_gamma].iter().filter(|given| given.is_none()).count();
    // One large class, as the unmonitored visits are, slows every pair that it is in.
    let slowness = if work.settings.open_world { 8.0 } else { 1.0 }
        * if work.settings.solver == Solver::Linfa { 200.0 } else { 1.0 };
    let one_point = work.train.powi(2) * 4e-8 + work.classes.powi(2) * 1e-5;
    Ok(work.folds * one_point * slowness * [1.0, 2.5, 4.5][searched])
}

pub(crate) fn features(visits: &[&Visit]) -> Matrix {
    Matrix::build(visits, features::cumul::WIDTH, |visit, row| {
        row.copy_from_slice(&features::cumul::extract(visit))
    })
}

pub(crate) fn prepare(visits: &[&Visit], settings: &Settings) -> Box<dyn Classifier> {
    let grid = Grid {
        costs: settings.svm_c.map_or(COSTS.into(), |cost| vec![cost]),
        gammas: settings.svm_gamma.map_or(GAMMAS.into(), |gamma| vec![gamma]),
        tolerance: SEARCH_TOLERANCE,
    };
    Box::new(Cumul { features: features(visits), grid, solver: settings.solver })
}

impl Classifier for Cumul {
    fn answer(&self, task: &Task) -> Result<FoldResult, Error> {
        let (train, test) = scaled(&self.features, task);
        let (cost, gamma) = self.search(task, &train)?;
        let grid = Grid { costs: vec![cost], gammas: vec![gamma], tolerance: TOLERANCE };
        let trial = Trial { train: vec![true; train.len()], queries: test };
        let guesses = grid.classify(self.solver, &train, &task.labels, task, &[trial])?.remove(0).remove(0);
        let is_edge = |value: f64, tried: &[f64]| {
            tried.len() > 1 && (value == tried[0] || value == tried[tried.len() - 1])
        };
        let warning = "In some folds CUMUL's best C or γ is on the edge of its grid; --svm-c and --svm-gamma can try values beyond it.";
        let warnings: Vec<_> = (is_edge(cost, &self.grid.costs) || is_edge(gamma, &self.grid.gammas))
            .then(|| warning.into())
            .into_iter()
            .collect();
        Ok(FoldResult {
            guesses,
            parameters: vec![("c", cost), ("gamma", gamma)],
            warnings,
            ..FoldResult::default()
        })
    }
}

/// Training and test rows, with each feature's range in training mapped to [-1, 1], or 0 if constant.
pub(crate) fn scaled(features: &Matrix, task: &Task) -> (Matrix, Matrix) {
    let mut ranges = vec![(f32::INFINITY, f32::NEG_INFINITY); features.width()];
    for &visit in &task.train {
        for ((low, high), &value) in ranges.iter_mut().zip(features.row(visit)) {
            *low = low.min(value);
            *high = high.max(value);
        }
    }
    let scale = |&visit: &usize, row: &mut [f32]| {
        for ((cell, value), (low, high)) in row.iter_mut().zip(features.row(visit)).zip(&ranges) {
            *cell = if low < high { 2.0 * (value - low) / (high - low) - 1.0 } else { 0.0 };
        }
    };
    (Matrix::build(&task.train, ranges.len(), scale), Matrix::build(&task.test, ranges.len(), scale))
}

impl Cumul {
    /// The C and γ that do best in a cross-validation within the training visits; the smallest on a tie.
    fn search(&self, task: &Task, train: &Matrix) -> Result<(f64, f64), Error> {
        let points: Vec<(f64, f64)> = self.grid.points().collect();
        if let [only] = points[..] {
            return Ok(only);
        }
        let sample: Vec<usize> = (0..train.len().min(SEARCH_VISITS)).collect();
        let train = train.select(&sample);
        let labels = &task.labels[..sample.len()];
        let assignment = folds::stratified(labels, task.classes, SEARCH_FOLDS, &mut task.random.clone());
        let held_out = folds::members(&assignment, SEARCH_FOLDS);
        let trial = |(fold, rows): (usize, &Vec<usize>)| Trial {
            train: assignment.iter().map(|&other| other != fold).collect(),
            queries: train.select(rows),
        };
        let trials: Vec<Trial> = held_out.iter().enumerate().map(trial).collect();
        let try_out = |grid: Grid| -> Result<Vec<Tried>, Error> {
            let guesses = grid.classify(self.solver, &train, labels, task, &trials)?;
            let tried = |(point, (cost, gamma)): (usize, (f64, f64))| {
                let answered = held_out
                    .iter()
                    .zip(&guesses)
                    .flat_map(|(rows, guesses)| rows.iter().zip(&guesses[point]));
                let hits =
                    answered.filter(|&(&row, guess): &(&usize, &Guess)| labels[row] == guess.class).count();
                Tried { cost, gamma, hits }
            };
            Ok(grid.points().enumerate().map(tried).collect())
        };
        // Where pages overlap, a high C is both the slowest to solve and the worst. So each goes on only while it may win.
        let mut tried = Vec::<Tried>::new();
        let mut gammas = self.grid.gammas.clone();
        for costs in self.grid.costs.chunks(COSTS_A_ROUND) {
            tried.extend(try_out(Grid { costs: costs.into(), gammas: gammas.clone(), ..self.grid })?);
            gammas.retain(|&gamma| is_promising(gamma, &tried, labels.len()));
            if gammas.is_empty() {
                break;
            }
        }
        tried.sort_by(|a, b| {
            b.hits.cmp(&a.hits).then(a.gamma.total_cmp(&b.gamma)).then(a.cost.total_cmp(&b.cost))
        });
        Ok((tried[0].cost, tried[0].gamma))
    }
}

struct Tried {
    cost: f64,
    gamma: f64,
    hits: usize,
}

/// Whether the last rise in C helped this γ, and left it within about two standard errors of the best.
fn is_promising(gamma: f64, tried: &[Tried], visits: usize) -> bool {
    let best = tried.iter().map(|point| point.hits).max().unwrap_or(0);
    let own: Vec<usize> = tried.iter().filter(|point| point.gamma == gamma).map(|point| point.hits).collect();
    matches!(own[..], [.., before, last] if last > before && last + visits.isqrt() >= best)
}
