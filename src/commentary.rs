//! What is said while a network trains: an estimate first, then a line for each epoch, and a bar on a terminal.

use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use attacks::{Event, Listener};
use indicatif::{HumanDuration, ProgressBar};
use reports::percent;

use crate::console::Console;

/// Training that has no epochs to report is announced only if it may take longer than this.
const LONG_SECONDS: f64 = 100.0;

struct Commentary {
    console: Console,
    bar: ProgressBar,
    resumable: bool,
    attack: &'static str,
    /// The epochs that this run has done of this attack, and when it began them.
    done: usize,
    began: Instant,
    epoch_began: Instant,
}

pub(crate) fn listener(console: &Console, bar: &ProgressBar, resumable: bool) -> Listener {
    let console = console.clone();
    let bar = bar.clone();
    let now = Instant::now();
    let commentary =
        Mutex::new(Commentary { console, bar, resumable, attack: "", done: 0, began: now, epoch_began: now });
    Listener(Arc::new(move |event| commentary.lock().expect("no earlier panic").on_event(event)))
}

fn duration(seconds: f64) -> HumanDuration {
    HumanDuration(Duration::try_from_secs_f64(seconds).unwrap_or_default())
}

impl Commentary {
    fn say(&self, line: String) {
        self.bar.suspend(|| self.console.note(line));
    }

    fn on_event(
        &mut self,
        Event { attack, fold: [fold, folds], epochs, estimate, validates, progress, .. }: Event,
    ) {
        let Some(progress) = progress else {
            let is_new = self.attack != attack || fold == 1;
            if is_new {
                self.attack = attack;
                self.done = 0;
                self.began = Instant::now();
            }
            if is_new && (validates || estimate > LONG_SECONDS) {
                let holdout = if folds > 1 {
                    format!(" --holdout 0.1 trains one network instead of {folds}.")
                } else {
                    String::new()
                };
                let resuming = if self.resumable {
                    "Run it again to resume."
                } else {
                    "With --out it would resume if stopped."
                };
                self.say(format!(
                    "Training {attack} takes up to about {} on two cores.{holdout} {resuming}",
                    duration(estimate)
                ));
            }
            self.epoch_began = Instant::now();
            return;
        };
        let to_go = ((folds - fold + 1) * epochs + 1 - progress.epoch) as f64 - progress.share;
        let left = duration(self.began.elapsed().as_secs_f64() / (self.done as f64 + progress.share) * to_go);
        let place =
            format!("fold {fold}/{folds}, epoch {}/{epochs}, loss {:.3}", progress.epoch, progress.loss);
        self.bar.set_message(format!("{place}, at most {left} left"));
        if let Some(validation) = progress.validation {
            let accuracy = percent(validation.accuracy).replace('\u{a0}', " ");
            let seconds = self.epoch_began.elapsed().as_secs_f64();
            if validates {
                self.say(format!(
                    "{attack} {place}, validation {accuracy}, in {seconds:.1} s; at most {left} left"
                ));
            }
            self.done += 1;
            self.epoch_began = Instant::now();
        }
    }
}
