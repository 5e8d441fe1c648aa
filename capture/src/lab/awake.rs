//! Keeps a virtual machine's cores from idling. Its host gives an idle core away, and can take milliseconds to give
//! it back; the kernel counts that wait as stolen time.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use nix::libc;

use super::cores::{Cores, move_to};

/// From this share of stolen time, packets are late and lanes stand empty.
const MUCH_STOLEN: f64 = 0.1;
const SPELL: Duration = Duration::from_secs(5);
/// The spells to wait after spinning did not help, as when a host throttles a machine for being busy.
const PAUSE_SPELLS: usize = 120;
const LOWEST_PRIORITY: libc::c_int = 19;

/// The spinning lasts until this is dropped.
pub(crate) struct Awake(Arc<AtomicBool>);

impl Awake {
    /// Spins on the tunnels' cores, if this is a virtual machine.
    pub(crate) fn tunnels(cores: Cores) -> Self {
        let is_virtual = cores.all_ticks().has_stolen_time();
        let kept_awake = if is_virtual { cores.tunnel_cores().collect() } else { Vec::new() };
        Self::spinning(cores, kept_awake.into_iter())
    }

    /// Spins on all cores from the time that much is stolen, if that mends it.
    pub(crate) fn when_needed(cores: Cores) -> Self {
        let wanted = Arc::new(AtomicBool::new(true));
        let awake = Self(Arc::clone(&wanted));
        let spells = std::iter::from_fn(move || {
            let before = cores.all_ticks();
            std::thread::sleep(SPELL);
            wanted.load(Ordering::Relaxed).then(|| cores.all_ticks().stolen_since(before))
        });
        std::thread::spawn(move || spin_if_it_helps(spells, || Self::spinning(cores, cores.all_cores())));
        awake
    }

    fn spinning(cores: Cores, chosen: impl Iterator<Item = usize>) -> Self {
        let awake = Self(Arc::new(AtomicBool::new(true)));
        // Under a container's quota, the time that this burns would be taken from the tunnels.
        if !cores.has_quota() {
            for core in chosen {
                let wanted = Arc::clone(&awake.0);
                std::thread::spawn(move || occupy(core, &wanted));
            }
        }
        awake
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        self.0.store(false, Ordering::Relaxed);
    }
}

/// `spells` waits for each next spell, and gives the share of it that was stolen.
fn spin_if_it_helps<Spinning>(mut spells: impl Iterator<Item = f64>, spin: impl Fn() -> Spinning) {
    while let Some(before) = spells.find(|&stolen| stolen >= MUCH_STOLEN) {
        let spinning = spin();
        if spells.all(|stolen| stolen < before / 2.0) {
            return;
        }
        drop(spinning);
        spells.nth(PAUSE_SPELLS - 1);
    }
}

fn occupy(core: usize, wanted: &AtomicBool) {
    // SAFETY: all zeros is a valid `sched_param`, and the kernel only reads it.
    let is_humble = unsafe { libc::sched_setscheduler(0, libc::SCHED_IDLE, &std::mem::zeroed()) } == 0;
    // The kernel then counts the time as nice, which the choice of lanes takes for spare.
    // SAFETY: it takes no pointer, and on Linux changes only the calling thread.
    let is_nice = unsafe { libc::setpriority(libc::PRIO_PROCESS, 0, LOWEST_PRIORITY) } == 0;
    let is_ready = is_humble && is_nice && move_to(core);
    #[allow(
        clippy::missing_spin_loop,
        reason = "the host takes a pause instruction as leave to give the core away"
    )]
    while is_ready && wanted.load(Ordering::Relaxed) {}
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::rc::{Rc, Weak};

    use super::*;

    /// The spells, of the first 200, that are spent spinning under a host that steals `stolen(spell, is_spinning)`.
    fn spinning_spells(stolen: impl Fn(usize, bool) -> f64) -> Vec<usize> {
        let latest = RefCell::new(Weak::<()>::new());
        let mut spun = Vec::new();
        let spells = (0..200).map(|spell| {
            let is_spinning = latest.borrow().strong_count() > 0;
            spun.extend(is_spinning.then_some(spell));
            stolen(spell, is_spinning)
        });
        spin_if_it_helps(spells, || {
            let spinning = Rc::new(());
            latest.replace(Rc::downgrade(&spinning));
            spinning
        });
        spun
    }

    #[test]
    fn cores_spin_from_when_the_host_grows_slow_to_wake_them() {
        assert!(spinning_spells(|_, _| 0.03).is_empty());
        let slow_later = |spell, is_spinning: bool| if spell >= 50 && !is_spinning { 0.3 } else { 0.02 };
        assert_eq!(spinning_spells(slow_later), (51..200).collect::<Vec<_>>());
    }

    #[test]
    fn a_host_that_throttles_gets_only_a_try_every_ten_minutes() {
        assert_eq!(spinning_spells(|_, _| 0.4), [1, 123]);
    }
}
