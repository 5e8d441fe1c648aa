//! An attack made for Seculink: a forest on when each direction's traces started, to the millisecond.

use datasets::Visit;
use features::starts;

use crate::Settings;
use crate::classifier::{Classifier, Workload};
use crate::forest::Forest;
use crate::matrix::Matrix;

pub(crate) fn estimate(work: &Workload) -> Result<f64, String> {
    let shape = work.settings.trace.as_ref().ok_or("no Seculink trace was given to look for")?;
    shape.check(work.visits).map_err(|_| "this is not Seculink traffic, or its traces have another shape")?;
    Ok(Forest::estimate(work, starts::WIDTH))
}

pub(crate) fn prepare(visits: &[&Visit], settings: &Settings) -> Box<dyn Classifier> {
    let shape = settings.trace.as_ref().expect("the estimate has checked it");
    let fill = |visit: &&Visit, row: &mut [f32]| {
        row.copy_from_slice(&starts::extract(&shape.recover(visit).starts_ms))
    };
    Box::new(Forest::new(Matrix::build(visits, starts::WIDTH, fill), starts::name, settings))
}
