//! One attacker who listens to all the others, by a rule that is fixed in advance: it adds up their support.

use std::collections::HashMap;

use crate::Attack;
use crate::classifier::{Answer, Guess, Task, rank};
use crate::score::Run;

/// On the visits of the first network, or without one, of the attack that was tested on most. For each visit
/// it hears the attacks that were tested on it.
pub(crate) fn run(attack: Attack, members: &[Run]) -> Run {
    let tested = |run: &Run| run.tasks.iter().map(|task| task.test.len()).sum::<usize>();
    let lead = members.iter().rev().max_by_key(|run| (run.attack.is_neural(), tested(run)));
    let lead = lead.expect("an ensemble has members");
    let mut heard = HashMap::<usize, Vec<&Guess>>::new();
    for (visit, _, guess) in members.iter().flat_map(Run::outcomes) {
        heard.entry(visit).or_default().push(guess);
    }
    let answer = |task: &Task| {
        let order = task.classes_in_random_order();
        let guesses = task.test.iter().map(|visit| combine(task, &order, &heard[visit])).collect();
        Answer { guesses, ..Answer::default() }
    };
    Run {
        attack,
        answers: lead.tasks.iter().map(answer).collect(),
        tasks: lead.tasks.clone(),
        ran_on: lead.ran_on.clone(),
        training_visits: lead.training_visits,
    }
}

fn combine(task: &Task, order: &[usize], guesses: &[&Guess]) -> Guess {
    let sums = total_support(guesses, task.classes);
    let ranking: Vec<usize> =
        rank(order.iter().map(|&class| (class, sums[class]))).iter().map(|ranked| ranked.0).collect();
    // The lead over the best other class, which unlike a probability never rounds to certainty.
    let monitored =
        ranking.iter().copied().find(|&class| Some(class) != task.unmonitored).unwrap_or(ranking[0]);
    let rival = ranking.iter().copied().find(|&class| class != monitored).unwrap_or(monitored);
    Guess {
        class: ranking[0],
        confidence: sums[monitored] - sums[rival],
        support: (0..).zip(sums).filter(|&(_, sum)| sum > 0.0).collect(),
        ranking,
    }
}

pub(crate) fn total_support(guesses: &[&Guess], classes: usize) -> Vec<f32> {
    let mut sums = vec![0.0; classes];
    guesses.iter().flat_map(|guess| &guess.support).for_each(|&(class, support)| sums[class] += support);
    sums
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn a_sure_attack_outweighs_two_unsure_ones_and_breaks_no_tie_by_label() {
        let task = Task {
            train: Vec::new(),
            labels: Vec::new(),
            classes: 3,
            unmonitored: Some(2),
            test: Vec::new(),
            random: rand_chacha::ChaCha8Rng::seed_from_u64(0),
        };
        let guess = |support: &[(usize, f32)]| Guess { support: support.into(), ..Guess::default() };
        let sure = guess(&[(2, 5.0), (1, 1.0)]);
        let unsure = guess(&[(0, 0.5), (1, 0.25)]);
        let combined = combine(&task, &[0, 1, 2], &[&unsure, &sure, &unsure]);
        assert_eq!(combined.ranking, [2, 1, 0]);
        assert_eq!(combined.confidence, 1.5 - 5.0);
        assert_eq!(combine(&task, &[1, 0, 2], &[&guess(&[])]).class, 1);
    }
}
