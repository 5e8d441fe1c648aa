//! Stops a job part-way, for a program that must outlive it.
//!
//! Long loops call [`check`]. On a thread that obeys a [`Switch`] that is off, it unwinds as a panic does, but silently.
//! The command line has no switch: Ctrl-C ends its process.

use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

thread_local! {
    static OBEYED: OnceCell<Switch> = const { OnceCell::new() };
}

/// Shared by the threads of one job, and whoever may stop it.
#[derive(Clone, Debug, Default)]
pub struct Switch {
    is_off: Arc<AtomicBool>,
}

impl Switch {
    /// The calling thread obeys this switch for the rest of its life, unless it has one already.
    pub fn obey(&self) {
        OBEYED.with(|obeyed| drop(obeyed.set(self.clone())));
    }

    /// Each thread that obeys it unwinds at its next [`check`].
    pub fn turn_off(&self) {
        self.is_off.store(true, Ordering::Relaxed);
    }
}

/// Unwinds if this thread's switch is off.
pub fn check() {
    if OBEYED.with(|obeyed| obeyed.get().is_some_and(|switch| switch.is_off.load(Ordering::Relaxed))) {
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
                switch.inspect(Switch::obey);
                check();
            };
            std::thread::spawn(work).join().is_ok()
        };
        assert_eq!([Some(off), Some(on), None].map(finishes), [false, true, true]);
    }
}
