//! Times Deep Fingerprinting's second step on 32 inputs, on each CPU back end of this build.

use std::time::Instant;

use wfeval_networks::{Design, Device, Error, Kind, Schedule, TrainingJob};

fn main() -> Result<(), Error> {
    for device in [Device::Cpu, Device::BurnCpu].into_iter().filter(|device| device.check().is_ok()) {
        let job = TrainingJob {
            design: Design { kind: Kind::Df, length: 5000, classes: 100 },
            schedule: Schedule { epochs: 1, batch: 32, patience: 1 },
            device,
            inputs: &|index, row| {
                for (value, at) in row.iter_mut().zip(index..) {
                    *value = (at as f32).sin();
                }
            },
            training: &(0..64).map(|index| (index, index)).collect::<Vec<_>>(),
            validation: &[],
            seed: 0,
        };
        let mut ends = Vec::new();
        job.learn(None, &mut |_| ends.push(Instant::now()))?;
        println!("{device:?}: {:.2} s", (ends[1] - ends[0]).as_secs_f64());
    }
    Ok(())
}
