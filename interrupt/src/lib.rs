//! Stops a job part-way, for a program that must outlive it.
//!
//! Long loops call [`check`]. On a thread that is attached to a [`Switch`] that is off, it unwinds as a panic does, but silently.
//! The command line has no switch: Ctrl-C ends its process.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static ATTACHED: OnceCell<Switch> = const { OnceCell::new() };
}

/// Shared by the threads of one job, and whoever may stop it.
#[derive(Clone, Debug, Default)]
pub struct Switch {
    is_off: Arc<AtomicBool>,
}

impl Switch {
    /// The calling thread follows this switch for the rest of its life, unless it has one already.
    pub fn attach_thread(&self) {
        ATTACHED.with(|attached| drop(attached.set(self.clone())));
    }

    /// The released name of [`attach_thread`](Self::attach_thread).
    #[deprecated = "renamed to `attach_thread`"]
    pub fn obey(&self) {
        self.attach_thread();
    }

    /// Each thread that is attached to it unwinds at its next [`check`].
    pub fn turn_off(&self) {
        self.is_off.store(true, Ordering::Relaxed);
    }
}

/// Unwinds if this thread's switch is off.
pub fn check() {
    if ATTACHED.with(|attached| attached.get().is_some_and(|switch| switch.is_off.load(Ordering::Relaxed))) {
        stop();
    }
}

/// Unwinds now.
pub fn stop() -> ! {
    std::panic::resume_unwind(Box::new("the job was stopped"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_threads_of_a_switch_that_is_off_stop() {
        let [off, on] = [(); 2].map(|()| Switch::default());
        off.turn_off();
        let finishes = |switch: Option<Switch>| {
            let work = move || {
                switch.inspect(Switch::attach_thread);
                check();
            };
            std::thread::spawn(work).join().is_ok()
        };
        assert_eq!([Some(off), Some(on), None].map(finishes), [false, true, true]);
    }
}
