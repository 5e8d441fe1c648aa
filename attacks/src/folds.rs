use rand::Rng;
use rand::seq::SliceRandom;

/// For each class, the indexes that have it.
pub(crate) fn members(labels: &[usize], classes: usize) -> Vec<Vec<usize>> {
    let mut members = vec![Vec::new(); classes];
    for (index, &label) in labels.iter().enumerate() {
        members[label].push(index);
    }
    members
}

/// A fold for each label. Folds differ by at most one in size, and by at most one in any class.
pub(crate) fn stratified(
    labels: &[usize],
    classes: usize,
    folds: usize,
    random: &mut impl Rng,
) -> Vec<usize> {
    let mut members = members(labels, classes);
    for class in &mut members {
        class.shuffle(random);
    }
    let mut assignment = vec![0; labels.len()];
    for (turn, index) in members.into_iter().flatten().enumerate() {
        assignment[index] = turn % folds;
    }
    assignment
}

/// A fold for each label, such that each fold has one unbroken stretch of every class.
pub(crate) fn consecutive(labels: &[usize], classes: usize, folds: usize) -> Vec<usize> {
    let mut assignment = vec![0; labels.len()];
    for class in members(labels, classes) {
        for (place, &index) in class.iter().enumerate() {
            assignment[index] = place * folds / class.len();
        }
    }
    assignment
}

/// 0 for `share` of each class, drawn at `random` or else the last, and 1 for the rest. A class of two has one of each.
pub(crate) fn holdout(
    labels: &[usize],
    classes: usize,
    share: f64,
    mut random: Option<&mut impl Rng>,
) -> Vec<usize> {
    let mut assignment = vec![1; labels.len()];
    for mut class in members(labels, classes).into_iter().filter(|class| class.len() > 1) {
        if let Some(random) = &mut random {
            class.shuffle(random);
        }
        let held = ((share * class.len() as f64).round() as usize).clamp(1, class.len() - 1);
        for &index in class.iter().rev().take(held) {
            assignment[index] = 0;
        }
    }
    assignment
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;

    #[test]
    fn every_class_is_spread_evenly() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for folds in 2..12 {
            let labels: Vec<usize> = (0..200).map(|_| random.random_range(0..7)).collect();
            let assignment = stratified(&labels, 7, folds, &mut random);
            for class in members(&labels, 7).into_iter().chain([(0..200).collect()]) {
                let counts =
                    (0..folds).map(|fold| class.iter().filter(|&&index| assignment[index] == fold).count());
                assert!(counts.clone().max().unwrap() - counts.min().unwrap() <= 1);
            }
        }
    }
}
