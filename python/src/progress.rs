//! A job's progress, for `wfeval._call.Progress`.

use std::sync::Arc;

use attacks::{Attack, Event, Listener};

use crate::host::Host;

impl study::Observer for Host {
    fn note(&self, text: &str) {
        self.tell("note", frontend::text::plain(text));
    }

    fn warn(&self, warnings: &[String]) {
        for warning in warnings {
            self.tell("warn", frontend::text::plain(warning));
        }
    }

    fn folds(&self, attack: Attack, done: usize, folds: usize) {
        self.tell("status", frontend::text::plain(&format!("{}: {done} of {folds} folds", attack.title())));
    }

    fn listener(&self, _resumable: bool) -> Option<Listener> {
        let host = self.clone();
        Some(Listener(Arc::new(move |Event { attack, fold: [fold, folds], epochs, progress, .. }| {
            if let Some(progress) = progress.filter(|progress| progress.validation.is_some()) {
                host.tell(
                    "status",
                    format!("{attack}: fold {fold} of {folds}, epoch {} of {epochs}", progress.epoch),
                );
            }
        })))
    }
}
