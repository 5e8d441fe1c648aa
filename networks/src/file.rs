//! Layers on disk, as safetensors with one entry of JSON metadata.

use std::collections::HashMap;
use std::io::Read;
use std::path::Path;

use safetensors::tensor::TensorView;
use safetensors::{Dtype, SafeTensors};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::Design;
use crate::error::Error;
use crate::layer::Layer;

const FORMAT: u64 = 1;
const METADATA: &str = "wfeval";
const MAX_BYTES: u64 = 2 << 30;

#[derive(Serialize, Deserialize)]
struct Header<T> {
    format: u64,
    design: Design,
    notes: T,
}

fn failure(path: &Path) -> impl Fn(String) -> Error {
    move |cause| Error::File { path: path.into(), cause }
}

/// Writes sets of layers, each with its own prefix to the tensors' names.
pub(crate) fn save(
    path: &Path,
    design: Design,
    notes: &impl Serialize,
    sets: &[(&str, &[Layer])],
) -> Result<(), Error> {
    let (stages, mut tensors) = (design.stages()?, Vec::new());
    for (prefix, layers) in sets {
        for (index, (stage, layer)) in stages.iter().zip(*layers).enumerate() {
            for ((name, shape), values) in
                Layer::shapes(stage).into_iter().zip(layer.parts()).filter(|(_, values)| !values.is_empty())
            {
                let bytes: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
                tensors.push((format!("{prefix}layer{index}.{name}"), shape, bytes));
            }
        }
    }
    let encode = || -> Result<Vec<u8>, Box<dyn std::error::Error>> {
        let views = tensors.iter().map(|(name, shape, bytes)| {
            TensorView::new(Dtype::F32, shape.clone(), bytes).map(|view| (name, view))
        });
        let header = serde_json::to_string(&Header { format: FORMAT, design, notes })?;
        Ok(safetensors::serialize(
            views.collect::<Result<Vec<_>, _>>()?,
            Some(HashMap::from([(METADATA.into(), header)])),
        )?)
    };
    Ok(datasets::write_atomically(
        path,
        &encode().map_err(|error| error.to_string()).map_err(failure(path))?,
    )?)
}

pub(crate) fn load<T: DeserializeOwned, const N: usize>(
    path: &Path,
    prefixes: [&str; N],
) -> Result<(Design, T, [Vec<Layer>; N]), Error> {
    read(path).and_then(|bytes| decode(&bytes, prefixes)).map_err(failure(path))
}

fn read(path: &Path) -> Result<Vec<u8>, String> {
    let facts = std::fs::metadata(path).map_err(|error| error.to_string())?;
    if !facts.is_file() || facts.len() > MAX_BYTES {
        return Err("a model is one file of at most 2 GiB".into());
    }
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_BYTES).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    Ok(bytes)
}

fn decode<T: DeserializeOwned, const N: usize>(
    bytes: &[u8],
    prefixes: [&str; N],
) -> Result<(Design, T, [Vec<Layer>; N]), String> {
    let broken = |error| format!("not a whole safetensors file ({error})");
    let (_, metadata) = SafeTensors::read_metadata(bytes).map_err(broken)?;
    let header = metadata
        .metadata()
        .as_ref()
        .and_then(|entries| entries.get(METADATA))
        .ok_or("not a model that wfeval saved")?;
    let unreadable = |error| format!("the model's description is damaged: {error}");
    let header: serde_json::Value = serde_json::from_str(header).map_err(unreadable)?;
    if let Some(format) = header["format"].as_u64().filter(|&format| format > FORMAT) {
        return Err(format!(
            "the model has format {format}, and this wfeval reads up to {FORMAT}; upgrade it"
        ));
    }
    let Header { design, notes, .. } = serde_json::from_value(header).map_err(unreadable)?;
    let (stages, tensors) = (
        design.stages().map_err(|error| error.to_string())?,
        SafeTensors::deserialize(bytes).map_err(broken)?,
    );
    let part = |name: String, shape: Vec<usize>| {
        if shape == [0] {
            return Ok(Vec::new());
        }
        let tensor = tensors
            .tensor(&name)
            .ok()
            .filter(|tensor| tensor.dtype() == Dtype::F32 && tensor.shape() == shape);
        let tensor = tensor
            .ok_or_else(|| format!("there is no tensor {name} of 32-bit floats with shape {shape:?}"))?;
        let values: Vec<f32> =
            tensor.data().as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        let least = if name.ends_with("variance") { 0.0 } else { f32::MIN };
        match values.iter().find(|value| !(least..=f32::MAX).contains(*value)) {
            Some(value) => Err(format!("the tensor {name} holds {value}")),
            None => Ok(values),
        }
    };
    let mut sets = [const { Vec::new() }; N];
    for (prefix, layers) in prefixes.iter().zip(&mut sets) {
        for (index, stage) in stages.iter().enumerate() {
            let [kernel, scale, shift, gate, mean, variance] =
                Layer::shapes(stage).map(|(name, shape)| part(format!("{prefix}layer{index}.{name}"), shape));
            layers.push(Layer::from_parts([kernel?, scale?, shift?, gate?, mean?, variance?]));
        }
    }
    Ok((design, notes, sets))
}
