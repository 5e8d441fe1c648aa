//! A verdict in words.

use super::checks::PAGES_PRESENT;
use super::finding::{Finding, Verdict};
use super::significance::{beats_guessing, hidden_under};
use super::{CheckStatus, ceiling, details};
use crate::outcome::ON_SITTINGS;
use crate::words::{count, percent, some_of};
use crate::{AttackSummary, Outcome, Subject};

/// What more looks must add to be worth a sentence.
const NOTABLE_GAIN: f64 = 0.05;

impl Verdict {
    /// The answer about `subject`, in one sentence. It gives no accuracy where a check makes that meaningless.
    pub fn headline(&self, subject: &Subject) -> String {
        let tested = subject.tested();
        let name = tested.title();
        let is_defended = tested.data.defence().is_some();
        if self.attack.is_none() {
            return format!("Undecided: no attack could run on {name}.");
        }
        let failed = self.failed_checks().count();
        let finding = match self.finding {
            Finding::Control => format!("Control run on {name}, with the labels shuffled"),
            Finding::Exposed if self.is_disclosed() => {
                return format!(
                    "The traffic in {name} gives pages away in clear, with no need for an attack."
                );
            }
            Finding::Undecided if failed > 0 => {
                return format!(
                    "It is undecided whether {name} hides pages: the test fails {}.",
                    count(failed, "check")
                );
            }
            Finding::Undecided if self.leaks => format!("{name} leaks, and it is undecided how much"),
            Finding::Undecided => format!("It is undecided whether {name} hides pages"),
            Finding::Exposed if is_defended => format!("{name} does not hide which page was fetched"),
            Finding::Exposed => format!("The traffic in {name} gives away which page was fetched"),
            Finding::PartlyHidden if !self.leaks => format!("{name} hides pages at least in part"),
            Finding::PartlyHidden if is_defended => format!("{name} hides pages only in part"),
            Finding::PartlyHidden => format!("The traffic in {name} gives pages away in part"),
            Finding::Hidden => format!("{name} hides pages from the attacks tried"),
        };
        let accuracy = self.describe_accuracy();
        let chance = percent(self.chance);
        if let Some(ceiling) = &self.ceiling
            && self.finding.protects()
        {
            return format!(
                "{finding}: no attack can name the page in more than {} of visits. The best named {accuracy}, against {chance} by \
                 guessing.",
                percent(ceiling.accuracy)
            );
        }
        match self.max_fpr.map(percent) {
            Some(fpr) => format!(
                "{finding}: the best attack named {accuracy} of monitored visits, against {chance} by guessing, with false \
                 alarms on up to {fpr} of the others."
            ),
            None if self.is_on_sittings() => format!(
                "{finding}: the best attack named the site in {accuracy} of sittings, against {chance} by guessing."
            ),
            None => format!(
                "{finding}: the best attack named the page in {accuracy} of visits, against {chance} by guessing."
            ),
        }
    }

    /// Whether the accuracy is a share of sittings, and not of visits.
    fn is_on_sittings(&self) -> bool {
        !self.sittings.is_empty() && self.attack.as_ref().is_some_and(|name| name.ends_with(ON_SITTINGS))
    }

    /// The accuracy, with its interval.
    pub fn describe_accuracy(&self) -> String {
        let [low, high] = self.interval.map(|share| share * 100.0);
        format!("{} ({low:.1}–{high:.1})", percent(self.accuracy))
    }

    pub(super) fn grounds(&self, outcome: &Outcome) -> Vec<String> {
        let Some(best) = outcome.strongest() else { return self.doubts.clone() };
        let mut reasons = Vec::new();
        match self.finding {
            Finding::Exposed => reasons.extend(details(&self.checks, CheckStatus::Exposes)),
            Finding::Undecided => reasons.clone_from(&self.doubts),
            Finding::PartlyHidden | Finding::Hidden | Finding::Control => {}
        }
        reasons.extend(self.ground(best));
        if let [first, .., whole] = &self.sittings[..] {
            reasons.push(format!(
                "Sittings count too. The site is named in {} of them from the first page, and in {} from {}.",
                percent(first.accuracy),
                percent(whole.accuracy),
                count(whole.pages, "page")
            ));
        }
        if !self.exposed_pages.is_empty() {
            reasons.push(format!(
                "Named in at least half of their visits: {} ({}).",
                count(self.exposed_pages.len(), "page"),
                some_of(&self.exposed_pages)
            ));
        }
        for summary in &outcome.attacks {
            // A weak attack's clue would only distract from what the strong ones found. Under a ceiling that stands,
            // the shapes explain every answer, and a clue would point at a flaw that is not there.
            if let Some(clue) = &summary.evidence.clue
                && self.ceiling.is_none()
                && beats_guessing(summary, outcome.attacks.len())
                && summary.strength() >= self.interval[0]
            {
                reasons.push(format!("{} went by {clue}.", summary.title));
            }
        }
        if let Some(last) = self.looks.last()
            && self.leaks
            && last.visits > 1
            && self.accuracy + NOTABLE_GAIN < last.accuracy
        {
            reasons.push(format!(
                "Given {} visits to the same page, the best attack is right {} of the time.",
                last.visits,
                percent(last.accuracy)
            ));
        }
        if let Some([half, all]) = self.last_doubling() {
            let prospect = match self.ceiling {
                Some(_) => "More visits could raise it only as far as the ceiling.",
                None => "More visits would raise it.",
            };
            reasons.push(format!(
                "The attack is still learning: {} from {} a page, and {} from {}. {prospect}",
                percent(half.accuracy),
                count(half.visits, "visit"),
                percent(all.accuracy),
                all.visits
            ));
        }
        reasons.extend(self.ceiling.iter().flat_map(ceiling::sentences));
        reasons.extend(self.ceiling_withdrawn.clone());
        if self.finding.protects() {
            let on_trust = self.checks.iter().filter(|check| check.name == PAGES_PRESENT);
            reasons.extend(details(on_trust, CheckStatus::Assumed));
        }
        reasons
    }

    /// What the attacks' accuracy shows.
    fn ground(&self, best: &AttackSummary) -> Option<String> {
        let [low, high] = self.interval.map(percent);
        let attack = &best.title;
        let unit = if self.is_on_sittings() { "sitting" } else { "visit" };
        let is_wide = self.interval[1] >= self.exposed_from;
        Some(match self.finding {
            Finding::Control if self.leaks => {
                "With the labels shuffled an attack still beat guessing. Try another --seed: \
                                               if it does again, trust no result on this data."
                    .into()
            }
            Finding::Control => {
                "With the labels shuffled, attacks must fall to guessing. That says nothing about protection."
                    .into()
            }
            Finding::Exposed if !(self.leaks && is_wide) => {
                format!(
                    "The attacks see only times and sizes, and so named only {} of the {unit}s.",
                    percent(self.accuracy)
                )
            }
            Finding::Exposed if self.interval[0] >= self.exposed_from => {
                format!("{attack} names at least {low} of the {unit}s.")
            }
            Finding::Exposed => format!(
                "{attack} beats guessing, and may name up to {high} of the {unit}s. Protection would have to be shown under {}.",
                percent(self.exposed_from)
            ),
            Finding::PartlyHidden if self.leaks => {
                format!(
                    "Attacks beat guessing, but none of those tried names more than {high} of the {unit}s."
                )
            }
            Finding::PartlyHidden if self.still_rising => {
                format!(
                    "No attack clearly beat guessing yet, and none names more than {high} of the {unit}s."
                )
            }
            Finding::PartlyHidden => format!(
                "No attack clearly beat guessing, but one may name up to {high} of the {unit}s. “Hidden” takes under {}, and \
                 so more visits.",
                percent(hidden_under(self.chance))
            ),
            Finding::Hidden => format!(
                "No attack beat guessing, and none of those tried names more than {high} of the {unit}s."
            ),
            Finding::Undecided if self.leaks => {
                format!("{attack} already beats guessing, with at least {low} of the {unit}s.")
            }
            Finding::Undecided if is_wide => format!(
                "With {} the accuracy may be anything from {low} to {high}. Collect more visits, or test on more of them.",
                count(best.evidence.named.trials, &format!("tested {unit}"))
            ),
            Finding::Undecided => return None,
        })
    }
}
