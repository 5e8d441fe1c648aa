//! A verdict in words.

use super::{Finding, Verdict, hidden_under};
use crate::words::{count, percent, some_of};
use crate::{Cell, Subject};

/// What more looks must add to be worth a sentence.
const NOTABLE_GAIN: f64 = 0.05;

impl Verdict {
    /// The answer about `subject`, in one sentence.
    pub fn headline(&self, subject: &Subject) -> String {
        let name = subject.title();
        if self.attack.is_none() {
            return format!("Undecided: no attack could run on {name}.");
        }
        let finding = match (self.finding, subject.data.defence().is_some()) {
            (Finding::Control, _) => format!("Control run on {name}, with the labels shuffled"),
            (Finding::Undecided, _) if self.leaks => format!("{name} leaks, and it is undecided how much"),
            (Finding::Undecided, _) => format!("It is undecided whether {name} hides pages"),
            (Finding::Exposed, true) => format!("{name} does not hide which page was fetched"),
            (Finding::Exposed, false) => format!("The traffic in {name} gives away which page was fetched"),
            (Finding::PartlyHidden, _) if !self.leaks => format!("{name} hides pages at least in part"),
            (Finding::PartlyHidden, true) => format!("{name} hides pages only in part"),
            (Finding::PartlyHidden, false) => format!("The traffic in {name} gives pages away in part"),
            (Finding::Hidden, _) => format!("{name} hides pages from the attacks tried"),
        };
        let accuracy = self.describe_accuracy();
        match self.max_fpr.map(percent) {
            Some(fpr) => format!(
                "{finding}: the best attack named {accuracy} of monitored visits, with false alarms on up to {fpr} of the others."
            ),
            None => format!(
                "{finding}: the best attack named the page in {accuracy} of visits, against {} by guessing.",
                percent(self.chance)
            ),
        }
    }

    /// The accuracy, with its interval.
    pub fn describe_accuracy(&self) -> String {
        let [low, high] = self.interval.map(|share| share * 100.0);
        format!("{} ({low:.1}–{high:.1})", percent(self.accuracy))
    }

    pub(super) fn grounds(&self, best: Option<&Cell>) -> Vec<String> {
        let Some(best) = best else { return self.doubts.clone() };
        let [low, high] = self.interval.map(percent);
        let line = percent(self.exposed_from);
        let is_wide = self.interval[1] >= self.exposed_from;
        let ground = match self.finding {
            Finding::Control if self.leaks => Some(
                "With the labels shuffled an attack still beat guessing. Try another --seed: if it does again, trust no result on this data.".into(),
            ),
            Finding::Control => Some("With the labels shuffled, attacks must fall to guessing. That says nothing about protection.".into()),
            Finding::Exposed if self.interval[0] >= self.exposed_from => Some(format!("{} names at least {low} of the visits.", best.title)),
            Finding::Exposed => Some(format!("{} beats guessing, and may name up to {high} of the visits. Protection would have to be shown under {line}.", best.title)),
            Finding::PartlyHidden if self.leaks => Some(format!("Attacks beat guessing, but none of those tried names more than {high} of the visits.")),
            Finding::PartlyHidden if self.still_rising => Some(format!("No attack clearly beat guessing yet, and none names more than {high} of the visits.")),
            Finding::PartlyHidden => Some(format!(
                "No attack clearly beat guessing, but one may name up to {high} of the visits. “Hidden” takes under {}, and so more visits.",
                percent(hidden_under(self.chance))
            )),
            Finding::Hidden => Some(format!("No attack beat guessing, and none of those tried names more than {high} of the visits.")),
            Finding::Undecided if is_wide => Some(format!(
                "With {} the accuracy may be anything from {low} to {high}. Collect more visits, or test on more of them.",
                count(best.evidence.named.trials, "tested visit")
            )),
            Finding::Undecided if self.leaks => Some(format!("{} already beats guessing, with at least {low} of the visits.", best.title)),
            Finding::Undecided => None,
        };
        let pages = (!self.exposed_pages.is_empty()).then(|| {
            format!(
                "Named in at least half of their visits: {} ({}).",
                count(self.exposed_pages.len(), "page"),
                some_of(&self.exposed_pages)
            )
        });
        let doubts = self.doubts.iter().filter(|_| self.finding == Finding::Undecided).cloned();
        let looks = self
            .looks
            .last()
            .filter(|last| self.leaks && self.accuracy + NOTABLE_GAIN < last.accuracy && last.visits > 1);
        let looks = looks.map(|last| {
            format!(
                "Given {} visits to the same page, the best attack is right {} of the time.",
                last.visits,
                percent(last.accuracy)
            )
        });
        let rising = self.last_doubling().map(|[half, all]| {
            format!(
                "The attack is still learning: {} from {} a page, and {} from {}. More visits would raise it.",
                percent(half.accuracy),
                count(half.visits, "visit"),
                percent(all.accuracy),
                all.visits
            )
        });
        doubts.chain(ground).chain(pages).chain(looks).chain(rising).collect()
    }
}
