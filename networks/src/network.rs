use std::path::Path;

use rayon::prelude::*;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::engine::Engine;
use crate::error::Error;
use crate::layer::Layer;
use crate::{Design, Device, file};

/// The inputs that are scored at once.
const BATCH: usize = 64;

/// Writes the input with some index into a row of zeros.
pub type Inputs<'a> = &'a (dyn Fn(usize, &mut [f32]) + Sync);

/// A trained network.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub(crate) design: Design,
    pub(crate) layers: Vec<Layer>,
}

impl Network {
    /// Its kind and size.
    pub fn design(&self) -> Design {
        self.design
    }

    /// For each of the inputs at `indexes`, its score for each class.
    pub fn scores(&self, device: Device, inputs: Inputs, indexes: &[usize]) -> Result<Vec<Vec<f32>>, Error> {
        self.scores_by(device.engine(self.design.stages()?)?.as_mut(), inputs, indexes)
    }

    pub(crate) fn scores_by(
        &self,
        engine: &mut dyn Engine,
        inputs: Inputs,
        indexes: &[usize],
    ) -> Result<Vec<Vec<f32>>, Error> {
        let mut scores = Vec::new();
        for batch in indexes.chunks(BATCH) {
            scores.extend(
                engine
                    .scores(&self.layers, &self.gather(inputs, batch))?
                    .chunks(self.design.classes)
                    .map(Vec::from),
            );
        }
        Ok(scores)
    }

    pub(crate) fn gather(&self, inputs: Inputs, indexes: &[usize]) -> Vec<f32> {
        let mut rows = vec![0.0; indexes.len() * self.design.input_size()];
        rows.par_chunks_mut(self.design.input_size())
            .zip(indexes)
            .for_each(|(row, &index)| inputs(index, row));
        rows
    }

    /// Writes it as a safetensors file, with the caller's `notes`.
    pub fn save(&self, path: &Path, notes: &impl Serialize) -> Result<(), Error> {
        file::save(path, self.design, notes, &[("", &self.layers)])
    }

    /// Reads what [`Self::save`] wrote.
    pub fn load<T: DeserializeOwned>(path: &Path) -> Result<(Self, T), Error> {
        let (design, notes, [layers]) = file::load(path, [""])?;
        Ok((Self { design, layers }, notes))
    }
}
