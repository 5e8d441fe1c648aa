use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::libc;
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

    /// On a virtual machine, keeps the tunnels' cores busy at the lowest priority until the result is dropped.
    /// The host gives an idle core away, and can take milliseconds to give it back.
    pub(crate) fn stay_awake(&self) -> Awake {
        let awake = Awake(Arc::new(AtomicBool::new(true)));
        let members = |set: CpuSet| (0..CpuSet::count()).filter(move |&core| set.is_set(core) == Ok(true));
        // Under a container's quota, the time that this burns would be taken from the tunnels.
        let has_quota = std::thread::available_parallelism()
            .is_ok_and(|usable| usable.get() < members(self.clockwork).count() + members(self.work).count());
        if !has_quota && std::fs::read_to_string("/proc/stat").is_ok_and(|stat| has_stolen_time(&stat)) {
            for core in members(self.clockwork) {
                let wanted = Arc::clone(&awake.0);
                std::thread::spawn(move || occupy(core, &wanted));
            }
        }
        awake
    }

    /// Moves the calling thread, and all that it starts, to the browsers' cores.
    pub(crate) fn work(&self) {
        let _ = sched_setaffinity(THIS_THREAD, &self.work);
    }
}

/// See [`Cores::stay_awake`].
pub(crate) struct Awake(Arc<AtomicBool>);

impl Drop for Awake {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Relaxed);
    }
}

/// Whether a host has ever kept this machine waiting: the eighth figure of `/proc/stat`.
fn has_stolen_time(stat: &str) -> bool {
    stat.split_whitespace().nth(8).is_some_and(|stolen| stolen != "0")
}

fn occupy(core: usize, wanted: &AtomicBool) {
    let mut only = CpuSet::new();
    let is_pinned = only.set(core).and_then(|()| sched_setaffinity(THIS_THREAD, &only)).is_ok();
    // SAFETY: all zeros is a valid `sched_param`, and the kernel only reads it.
    let is_humble = unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) } == 0;
    #[allow(
        clippy::missing_spin_loop,
        reason = "the host takes a pause instruction as leave to give the core away"
    )]
    while is_pinned && is_humble && wanted.load(Ordering::Relaxed) {}
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_machine_that_has_waited_for_its_host_counts_as_virtual() {
        assert!(has_stolen_time("cpu  139230 16921 18171 21429 2163 0 403 4588 0 0\ncpu0 1"));
        assert!(!has_stolen_time("cpu  139230 16921 18171 21429 2163 7 403 0 5 5\ncpu0 1"));
    }
}
