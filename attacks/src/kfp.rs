//! k-fingerprinting (Hayes and Danezis, USENIX Security 2016).

use datasets::Visit;
use features::kfp;

use crate::Settings;
use crate::classifier::{Classifier, Workload};
use crate::forest::Forest;
use crate::matrix::Matrix;

pub(crate) fn estimate(work: &Workload) -> Result<f64, String> {
    Ok(Forest::estimate(work, kfp::WIDTH))
}

pub(crate) fn prepare(visits: &[&Visit], settings: &Settings) -> Box<dyn Classifier> {
    let features = Matrix::build(visits, kfp::WIDTH, |visit, row| row.copy_from_slice(&kfp::extract(visit)));
    Box::new(Forest::new(features, kfp::name, settings))
}
