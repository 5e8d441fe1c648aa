//! Where a network runs.

use crate::architecture::Stage;
use crate::cpu;
use crate::engine::Engine;
use crate::error::Error;

/// Where a network runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Device {
    /// wfeval's own convolutions, whose results are the same to the bit on any number of threads.
    #[default]
    Cpu,
    /// burn's CPU back end: slower, and there to check the path that the GPU takes. Needs the feature `burn`.
    BurnCpu,
    /// burn's wgpu back end. Needs the feature `gpu`.
    Gpu,
}

impl Device {
    /// Fails if this build lacks the device's back end.
    pub fn check(self) -> Result<(), Error> {
        match self {
            Self::BurnCpu if !cfg!(feature = "burn") => Err(Error::NotBuilt("burn")),
            Self::Gpu if !cfg!(feature = "gpu") => Err(Error::NotBuilt("gpu")),
            _ => Ok(()),
        }
    }

    pub(crate) fn engine(self, stages: Vec<Stage>) -> Result<Box<dyn Engine>, Error> {
        self.check()?;
        Ok(match self {
            #[cfg(feature = "burn")]
            Self::BurnCpu => Box::new(crate::burn::Burn { stages, device: burn_tensor::Device::flex() }),
            #[cfg(feature = "gpu")]
            Self::Gpu => {
                Box::new(crate::burn::Burn { stages, device: burn_tensor::Device::wgpu(Default::default()) })
            }
            _ => Box::new(cpu::Cpu::new(stages)),
        })
    }
}
