//! The best place to cut one feature, by Gini impurity.

/// Up to this many keys are sorted by counting, for each, the keys below it.
const FEW: usize = 32;
const RANK_SHIFT: u32 = 48;
const WEIGHT_BITS: u32 = 16;

/// A training visit in one tree's bootstrap sample.
#[derive(Clone, Copy)]
pub(super) struct Drawn {
    pub(super) row: u32,
    pub(super) class: u32,
    pub(super) times: u16,
}

/// A cut between two ranks that occur.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub(super) below: u16,
    pub(super) above: u16,
    /// Over both sides, the sum of each class's count squared over the side's count. Higher is purer.
    pub(super) purity: f64,
}

/// Room that every node of a tree reuses.
pub(super) struct Splitter {
    /// Each is a rank, a class and a weight, from the high bits down.
    keys: Vec<u64>,
    spare: Vec<u64>,
    starts: Vec<u32>,
    places: Vec<u32>,
    /// For each cut: the weight on its left, and each side's sum of squared class weights.
    sums: [Vec<f64>; 3],
    /// For each class, its weight left of the cut and in the whole node.
    pub(super) weights: Vec<[u64; 2]>,
}

#[inline(always)]
fn rank_of(key: u64) -> u16 {
    (key >> RANK_SHIFT) as u16
}

impl Splitter {
    pub(super) fn new(rows: usize, classes: usize) -> Self {
        Self {
            keys: vec![0; rows],
            spare: vec![0; rows],
            starts: Vec::new(),
            places: vec![0; rows],
            sums: [0, 1, 2].map(|_| vec![0.0; rows]),
            weights: vec![[0; 2]; classes],
        }
    }

    /// `None` if no cut is purer than `to_beat`. `squares` is the sum of the class weights squared.
    #[inline(always)]
    pub(super) fn best_cut(
        &mut self,
        (ranks, stride): (&[u16], usize),
        node: &[Drawn],
        classes: &[u32],
        [total, squares]: [u64; 2],
        to_beat: f64,
    ) -> Option<Cut> {
        let (mut least, mut most) = (u16::MAX, 0);
        for (key, drawn) in self.keys.iter_mut().zip(node) {
            let rank = ranks[(drawn.row as usize).wrapping_mul(stride)];
            (least, most) = (least.min(rank), most.max(rank));
            *key = u64::from(rank) << RANK_SHIFT
                | u64::from(drawn.class) << WEIGHT_BITS
                | u64::from(drawn.times);
        }
        if least == most {
            return None;
        }
        self.sort(node.len(), least, most - least);
        for &class in classes {
            self.weights[class as usize][0] = 0;
        }

        // Counts are under 2^32, so none of this wraps; checking would slow the hottest loop there is.
        let (keys, weights) = (&self.keys[..node.len()], &mut self.weights[..]);
        let (mut left, mut left_squares, mut right_squares) = (0_u64, 0_u64, squares);
        let cuts = keys.len() - 1;
        let [lefts, purities, rights] = self.sums.each_mut().map(|sums| &mut sums[..cuts]);
        for at in 0..cuts {
            let (times, [on_left, in_node]) =
                (u64::from(keys[at] as u16), &mut weights[(keys[at] >> WEIGHT_BITS) as u32 as usize]);
            let both = (*on_left << 1).wrapping_add(times);
            left_squares = left_squares.wrapping_add(times.wrapping_mul(both));
            right_squares =
                right_squares.wrapping_sub(times.wrapping_mul((*in_node << 1).wrapping_sub(both)));
            (*on_left, left) = (on_left.wrapping_add(times), left.wrapping_add(times));
            (lefts[at], purities[at], rights[at]) =
                (left as i64 as f64, left_squares as i64 as f64, right_squares as i64 as f64);
        }
        // A purity is positive, so its bits sort as it does.
        let (mut best, later_keys) = (0, &keys[1..][..cuts]);
        for at in 0..cuts {
            let (left, right) = (lefts[at], total as f64 - lefts[at]);
            let purity = (purities[at] * right + rights[at] * left) / (left * right);
            purities[at] = if (keys[at] ^ later_keys[at]) >> RANK_SHIFT != 0 { purity } else { 0.0 };
            best = best.max(purities[at].to_bits().cast_signed());
        }
        let purity = f64::from_bits(best.cast_unsigned());
        let at = (purity > to_beat).then(|| purities.iter().position(|&other| other == purity))??;
        Some(Cut { below: rank_of(keys[at]), above: rank_of(keys[at + 1]), purity })
    }
    /// Sorts the first `count` keys by rank. None is under `least`, or over it by more than `range`.
    #[inline(always)]
    fn sort(&mut self, count: usize, least: u16, range: u16) {
        let bits = u16::BITS - range.leading_zeros();
        if count <= FEW {
            self.sort_few(count);
        } else if usize::from(range) <= 2 * count + 32 {
            self.distribute(count, usize::from(range) + 1, |key| rank_of(key).wrapping_sub(least).into());
        } else {
            let low_bits = bits / 2;
            self.distribute(count, 1 << low_bits, |key| {
                usize::from(rank_of(key).wrapping_sub(least)) & ((1 << low_bits) - 1)
            });
            self.distribute(count, usize::from(range >> low_bits) + 1, |key| {
                usize::from(rank_of(key).wrapping_sub(least)) >> low_bits
            });
        }
    }

    /// No branch depends on the data, and one instruction compares several keys.
    #[inline(always)]
    fn sort_few(&mut self, count: usize) {
        let mut distinct = [i32::MAX; FEW];
        for ((short, &key), place) in distinct.iter_mut().zip(&self.keys[..count]).zip(0..FEW as i32) {
            *short = i32::from(rank_of(key)) << 8 | place;
        }
        let mut places = [0_i32; FEW];
        for &other in &distinct[..count] {
            for (place, &own) in places.iter_mut().zip(&distinct) {
                *place = place.wrapping_add(i32::from(other < own));
            }
        }
        for (&place, &key) in places.iter().zip(&self.keys[..count]) {
            self.spare[place as usize] = key;
        }
        std::mem::swap(&mut self.keys, &mut self.spare);
    }

    /// One stable pass of a counting sort.
    #[inline(always)]
    fn distribute(&mut self, count: usize, buckets: usize, bucket: impl Fn(u64) -> usize) {
        self.starts.clear();
        self.starts.resize(buckets, 0);
        let (keys, spare, starts) = (&self.keys[..count], &mut self.spare[..], &mut self.starts[..]);
        let places = &mut self.places[..count];
        for (place, &key) in places.iter_mut().zip(keys) {
            let start = &mut starts[bucket(key)];
            (*place, *start) = (*start, start.wrapping_add(1));
        }
        starts.iter_mut().fold(0_u32, |before, start| before.wrapping_add(std::mem::replace(start, before)));
        // Separate loops, so that no store's address waits on a load that waits on the store before.
        for (place, &key) in places.iter_mut().zip(keys) {
            *place = place.wrapping_add(starts[bucket(key)]);
        }
        for (&place, &key) in places.iter().zip(keys) {
            spare[place as usize] = key;
        }
        std::mem::swap(&mut self.keys, &mut self.spare);
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn the_cut_is_as_pure_as_the_best_of_all() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..300 {
            let (count, levels) = (random.random_range(2..150), [3, 100, 60_000][case % 3]);
            let ranks: Vec<u16> = (0..count).map(|_| 9 + random.random_range(0..levels)).collect();
            let node: Vec<Drawn> = (0..count)
                .map(|row| Drawn { row, class: random.random_range(0..4), times: random.random_range(1..4) })
                .collect();
            let weights = |keep: &dyn Fn(u16) -> bool| {
                [0, 1, 2, 3].map(|class| {
                    node.iter()
                        .filter(|d| d.class == class && keep(ranks[d.row as usize]))
                        .map(|d| u64::from(d.times))
                        .sum::<u64>()
                })
            };
            let purity = |side: [u64; 4]| {
                side.iter().map(|w| w * w).sum::<u64>() as f64 / side.iter().sum::<u64>() as f64
            };
            let at = |cut: u16| purity(weights(&|rank| rank <= cut)) + purity(weights(&|rank| rank > cut));
            let best = ranks.iter().map(|&cut| at(cut)).filter(|purity| purity.is_finite()).reduce(f64::max);

            let (mut splitter, all) = (Splitter::new(node.len(), 4), weights(&|_| true));
            splitter.weights = all.map(|weight| [0, weight]).into();
            let cut = splitter.best_cut(
                (&ranks, 1),
                &node,
                &[0, 1, 2, 3],
                [all.iter().sum(), all.iter().map(|w| w * w).sum()],
                0.0,
            );
            assert_eq!(cut.is_some(), best.is_some());
            assert!(cut.zip(best).is_none_or(
                |(cut, best)| (at(cut.below) - best).abs() < 1e-9 && (cut.purity - best).abs() < 1e-9
            ));
        }
    }
}
