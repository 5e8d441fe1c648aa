//! Prints a saved network's scores for each line of numbers on standard input, to compare with another framework.

use wfeval_networks::{Device, Network};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: scores MODEL < INPUTS")?;
    let (network, serde::de::IgnoredAny) = Network::load(path.as_ref())?;
    for line in std::io::stdin().lines() {
        let input = line?.split_whitespace().map(str::parse).collect::<Result<Vec<f32>, _>>()?;
        if input.len() != network.design().input_size() {
            return Err(format!("an input has {} numbers", network.design().input_size()).into());
        }
        println!("{:?}", network.scores(Device::Cpu, &|_, row| row.copy_from_slice(&input), &[0])?[0]);
    }
    Ok(())
}
