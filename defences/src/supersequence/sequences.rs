//! Subsequences and supersequences of directions.

use datasets::Direction::{self, Down, Up};

/// 2·|SCS| − |a| − |b|, with both cut to the shorter: the packets that sending them alike would add.
pub(super) fn distance(a: &[Direction], b: &[Direction]) -> usize {
    interrupt::check();
    let length = a.len().min(b.len());
    2 * (length - longest_common_subsequence(&a[..length], &b[..length]))
}

/// The length, by the bit-parallel recurrence of Crochemore, Iliopoulos, Pinzon and Reid (2001).
fn longest_common_subsequence(a: &[Direction], b: &[Direction]) -> usize {
    let words = a.len().div_ceil(64);
    let mut matches = [vec![0_u64; words], vec![0; words]];
    for (index, &way) in a.iter().enumerate() {
        matches[way as usize][index / 64] |= 1 << (index % 64);
    }
    let mut row = vec![u64::MAX; words];
    for &way in b {
        let mut carry = false;
        for (word, mask) in row.iter_mut().zip(&matches[way as usize]) {
            let sum;
            (sum, carry) = word.carrying_add(*word & mask, carry);
            *word = sum | *word & !mask;
        }
    }
    row.iter().map(|word| word.count_zeros() as usize).sum()
}

/// Goes up whenever over a quarter of the unfinished members want to.
pub(super) fn common_supersequence(members: &[&[Direction]]) -> Vec<Direction> {
    let (mut rests, mut sequence) = (members.to_vec(), Vec::new());
    loop {
        rests.retain(|rest| !rest.is_empty());
        if rests.is_empty() {
            return sequence;
        }
        let way = if 4 * rests.iter().filter(|rest| rest[0] == Up).count() > rests.len() { Up } else { Down };
        for rest in rests.iter_mut().filter(|rest| rest[0] == way) {
            *rest = &rest[1..];
        }
        sequence.push(way);
    }
}

/// The earliest place for each of `directions` in `sequence`, repeated. That must hold both directions.
pub(super) fn positions(sequence: &[Direction], directions: &[Direction]) -> impl Iterator<Item = usize> {
    let mut places = sequence.iter().cycle().enumerate();
    directions.iter().filter_map(move |wanted| places.find(|(_, way)| *way == wanted).map(|(place, _)| place))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn random_directions(random: &mut ChaCha8Rng) -> Vec<Direction> {
        (0..random.random_range(0..200)).map(|_| if random.random_bool(0.3) { Up } else { Down }).collect()
    }

    #[test]
    fn the_bit_parallel_length_is_the_textbook_tables() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        for _ in 0..100 {
            let (a, b) = (random_directions(&mut random), random_directions(&mut random));
            let mut table = vec![vec![0; b.len() + 1]; a.len() + 1];
            for (i, j) in (0..a.len()).flat_map(|i| (0..b.len()).map(move |j| (i, j))) {
                table[i + 1][j + 1] =
                    if a[i] == b[j] { table[i][j] + 1 } else { table[i][j + 1].max(table[i + 1][j]) };
            }
            assert_eq!(longest_common_subsequence(&a, &b), table[a.len()][b.len()]);
        }
    }

    #[test]
    fn a_supersequence_holds_every_member() {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        let members: Vec<_> = (0..20).map(|_| random_directions(&mut random)).collect();
        let sequence = common_supersequence(&members.iter().map(Vec::as_slice).collect::<Vec<_>>());
        assert!(members.iter().all(|member| longest_common_subsequence(member, &sequence) == member.len()));
        assert_eq!(common_supersequence(&[&[Up, Down], &[Down, Down, Up]]), [Up, Down, Down, Up]);
    }
}
