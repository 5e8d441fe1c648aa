//! A job's progress, on the terminal.

use attacks::{Attack, Listener};
use frontend::Caller;
use indicatif::{ProgressBar, ProgressStyle};

use crate::commentary;
use crate::console::Console;

pub(crate) struct Watcher<'a> {
    console: &'a Console,
    bar: ProgressBar,
    folds_style: ProgressStyle,
    /// A network says how far it is in words.
    training_style: ProgressStyle,
}

impl<'a> Watcher<'a> {
    pub(crate) fn new(console: &'a Console) -> Self {
        let bar = console.progress_bar();
        Self { console, folds_style: bar.style(), training_style: console.status_line().style(), bar }
    }

    pub(crate) fn caller(&self) -> Caller<'_> {
        Caller { method: self.console.method(), observer: self }
    }
}

impl study::Observer for Watcher<'_> {
    fn note(&self, text: &str) {
        self.console.note(text);
    }

    fn warn(&self, warnings: &[String]) {
        self.console.warn(warnings);
    }

    fn folds(&self, attack: Attack, done: usize, folds: usize) {
        if done == 0 {
            self.bar
                .set_style(if attack.is_neural() { &self.training_style } else { &self.folds_style }.clone());
            self.bar.set_message("");
            self.bar.reset();
        }
        self.bar.set_prefix(attack.title());
        self.bar.set_length(folds as u64);
        self.bar.set_position(done as u64);
        if done == folds {
            self.bar.finish_and_clear();
        }
    }

    fn listener(&self, resumable: bool) -> Option<Listener> {
        Some(commentary::listener(self.console, &self.bar, resumable))
    }
}
