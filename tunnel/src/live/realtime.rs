//! Waking on time.

use std::time::{Duration, Instant};

/// Asks Linux to wake the calling thread promptly: no timer slack, and the shortest time slice, which
/// since 6.12 lets it preempt other tasks. Needs no privilege, and does nothing where it is not known.
/// A real-time priority, which does better, is kept.
pub fn prefer_punctuality() {
    let _ = nix::sys::prctl::set_timerslack(1);
    // SAFETY: it takes no pointer, and only reads the caller's policy.
    let policy = unsafe { libc::sched_getscheduler(0) } & !libc::SCHED_RESET_ON_FORK;
    if matches!(policy, libc::SCHED_FIFO | libc::SCHED_RR) {
        return;
    }
    // SAFETY: `getpriority` takes no pointer, and asking about the caller cannot fail.
    let nice = unsafe { libc::getpriority(libc::PRIO_PROCESS, 0) };
    let attributes = libc::sched_attr {
        size: size_of::<libc::sched_attr>() as u32,
        sched_policy: libc::SCHED_OTHER as u32,
        sched_flags: 0,
        sched_nice: nice,
        sched_priority: 0,
        sched_runtime: 100_000,
        sched_deadline: 0,
        sched_period: 0,
    };
    // SAFETY: the kernel only reads `attributes`, which outlives the call and states its own size.
    unsafe { libc::syscall(libc::SYS_sched_setattr, 0, &raw const attributes, 0) };
}

/// Sleeps until `spin` before the deadline and spins for the rest, since waking takes a varying time.
pub(super) fn wait_until(deadline: Instant, spin: Duration) {
    std::thread::sleep(deadline.saturating_duration_since(Instant::now() + spin));
    while Instant::now() < deadline {
        std::hint::spin_loop();
    }
}

/// The processor time that the calling thread has used.
pub(super) fn processor_time() -> Duration {
    nix::time::ClockId::CLOCK_THREAD_CPUTIME_ID.now().map_or(Duration::ZERO, Duration::from)
}
