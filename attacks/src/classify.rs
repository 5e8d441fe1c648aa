//! One attack on its own, for a caller who does the splitting and the scoring.

use datasets::Visit;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::classifier::{Guess, Task, Workload};
use crate::error::Error;
use crate::evaluate::run_attacks;
use crate::sample::Sample;
use crate::standing::standings;
use crate::{Attack, Settings, attack};

/// The support by which an attack's own answer leads, where it won a tie or a vote.
const LEAD: f32 = 0.001;

/// Learns from the `known` visits and their classes, and gives each `asked` visit a share for each class. The shares
/// add up to 1 and the answer has the largest, but they are not calibrated. The ensemble is that of the default attacks.
pub fn classify(
    attack: Attack,
    known: &[(&Visit, usize)],
    asked: &[&Visit],
    settings: &Settings,
) -> Result<Vec<Vec<f32>>, Error> {
    settings.check()?;
    let classes = known.iter().map(|&(_, class)| class + 1).max().unwrap_or(0);
    if classes < 2 {
        return Err(Error::TooFewPages(classes));
    } else if asked.is_empty() {
        return Ok(Vec::new());
    }
    let mut random = ChaCha8Rng::seed_from_u64(settings.seed);
    let mut train: Vec<_> = (0..known.len()).collect();
    train.shuffle(&mut random);
    let all = known.len() + asked.len();
    let task = Task {
        labels: train.iter().map(|&index| known[index].1).collect(),
        train,
        classes,
        unmonitored: None,
        test: (known.len()..all).collect(),
        random: ChaCha8Rng::from_rng(&mut random),
    };
    let pages: Vec<_> = (0..classes).map(|class| class.to_string()).collect();
    let sample = Sample {
        pages: &pages,
        visits: known.iter().map(|&(visit, _)| visit).chain(asked.iter().copied()).collect(),
        numbers: (0..all as u64).collect(),
        entries: (0..all).collect(),
        tasks: vec![task],
        ..Sample::default()
    };
    let settings = Settings { copies: Vec::new(), ..settings.clone() };
    // Named, the default attacks run whole, and so answer for every visit.
    let (chosen, _) = attack::choose(&[attack], &Workload::of(&sample.visits, &sample.tasks, &settings));
    let named =
        if attack.is_ensemble() { chosen.into_iter().map(|(own, _)| own).collect() } else { vec![attack] };
    let (mut runs, _) = run_attacks(&sample, &named, &settings, &|_, _, _| {})?;
    let answer = runs.pop().expect("an attack ran").answers.remove(0);
    let computed = answer.guesses.iter().enumerate().map(|(index, guess)| {
        let support = match answer.probabilities.get(index) {
            Some(own) => own.iter().map(|share| share.ln()).collect(),
            None => standings(&[guess], classes).iter().map(|own| own.support).collect(),
        };
        shares(support, guess)
    });
    Ok(computed.collect())
}

fn shares(mut support: Vec<f32>, guess: &Guess) -> Vec<f32> {
    let others = support.iter().enumerate().filter(|&(class, _)| class != guess.class);
    let rival = others.map(|(_, &other)| other).fold(f32::MIN, f32::max);
    support[guess.class] = support[guess.class].max(rival + LEAD);
    networks::probabilities(&support).iter().map(|&share| share as f32).collect()
}
