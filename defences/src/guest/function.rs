//! The function that is a caller's defence.

use std::sync::Arc;

use datasets::{Packet, Visit};

/// From a visit and a seed to every packet on the link: on the visit's clock, in any order, and each with whether it is
/// a dummy. Where that is not said, it is inferred.
pub type Function = Arc<dyn Fn(&Visit, u64) -> Vec<(Packet, Option<bool>)> + Send + Sync>;

pub(crate) struct Guest {
    pub(crate) name: String,
    pub(super) function: Function,
}
