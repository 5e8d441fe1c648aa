//! What is known to be wrong with a replay, before any attack.

mod functions;
mod replays;

pub use self::functions::function_warnings;
pub(crate) use self::functions::{limits, of_replay};
pub use self::replays::replay_warning;
