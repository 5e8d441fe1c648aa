use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;

use crate::Error;
use crate::error::During;

/// The calling thread, in `sched_setaffinity`.
const THIS_THREAD: Pid = Pid::from_raw(0);

/// Keeps browsers off the cores that keep time: a busy browser can delay a timer by most of a second.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cores {
    clockwork: CpuSet,
    work: CpuSet,
}

impl Cores {
    /// Gives a quarter of the cores, and at least one, to the tunnels.
    pub(super) fn divide() -> Result<Self, Error> {
        let allowed = sched_getaffinity(THIS_THREAD).during("list the processor's cores")?;
        let cores: Vec<usize> =
            (0..CpuSet::count()).filter(|&core| allowed.is_set(core) == Ok(true)).collect();
        let (work, clockwork) = cores.split_at(cores.len() - cores.len().div_ceil(4));
        let set = |cores: &[usize]| {
            let mut set = CpuSet::new();
            cores.iter().try_for_each(|&core| set.set(core)).map(|()| set).during("choose cores")
        };
        Ok(Self { clockwork: set(clockwork)?, work: if work.is_empty() { allowed } else { set(work)? } })
    }

    /// Moves the calling thread, and all that it starts, to the tunnels' cores.
    pub(crate) fn keep_time(&self) {
        // Unpinned threads still work; the lateness that they record shows whether well enough.
        let _ = sched_setaffinity(THIS_THREAD, &self.clockwork);
    }

    /// Moves the calling thread, and all that it starts, to the browsers' cores.
    pub(crate) fn work(&self) {
        let _ = sched_setaffinity(THIS_THREAD, &self.work);
    }
}
