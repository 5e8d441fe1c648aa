//! What a defence costs.

mod overhead;

pub use overhead::{Cost, Overhead};
