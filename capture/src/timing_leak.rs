//! An eavesdropper who tries to tell users' packets from dummies by when in its slot each was sent.
//!
//! A slot's number of datagrams is public, and says something about the load. So datagrams are compared
//! only with others from slots of the same size, and the two kinds are drawn in equal numbers.

use std::collections::BTreeMap;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;
use tunnel::TimingLeak;

const SLOT_NANOS: i64 = 1_000_000;
/// Training datagrams in each bin of send times.
const BIN: usize = 200;

/// When a datagram crossed the link, and what the eavesdropper would like to know about it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    pub(crate) nanos: i64,
    pub(crate) real: bool,
}

/// Learns which kind prevails in each bin of send times from half of the datagrams, and tests the others.
pub(crate) fn classify(sightings: &[Sighting], seed: u64) -> TimingLeak {
    let origin = slot_origin(sightings);
    let place = |sighting: &Sighting| sighting.nanos - origin;
    let mut strata = BTreeMap::<usize, [Vec<i64>; 2]>::new();
    for slot in sightings.chunk_by(|a, b| place(a).div_euclid(SLOT_NANOS) == place(b).div_euclid(SLOT_NANOS))
    {
        let kinds = strata.entry(slot.len()).or_default();
        for seen in slot {
            kinds[usize::from(seen.real)].push(place(seen).rem_euclid(SLOT_NANOS));
        }
    }
    let (mut random, mut leak) = (ChaCha8Rng::seed_from_u64(seed), TimingLeak { tested: 0, right: 0 });
    for mut kinds in strata.into_values() {
        for offsets in &mut kinds {
            offsets.shuffle(&mut random);
        }
        let pairs = kinds[0].iter().zip(&kinds[1]);
        let mut train: Vec<(i64, bool)> =
            pairs.flat_map(|(&dummy, &real)| [(dummy, false), (real, true)]).collect();
        let test = train.split_off(train.len() / 4 * 2);
        train.sort_by_key(|&(offset, _)| offset);
        let prevails =
            |bin: &[(i64, bool)]| (bin[0].0, 2 * bin.iter().filter(|(_, real)| *real).count() > bin.len());
        let bins: Vec<(i64, bool)> = train.chunks(BIN).map(prevails).collect();
        for (offset, real) in test {
            let bin = bins.get(bins.partition_point(|&(from, _)| from <= offset).saturating_sub(1));
            leak.tested += 1;
            if bin.is_some_and(|&(_, guess)| guess) == real {
                leak.right += 1;
            }
        }
    }
    leak
}

/// A moment in the quiet between two slots: sends crowd within 0.4 ms of the commonest time.
fn slot_origin(sightings: &[Sighting]) -> i64 {
    const PARTS: i64 = 20;
    let mut counts = [0; PARTS as usize];
    for seen in sightings {
        counts[(seen.nanos.rem_euclid(SLOT_NANOS) * PARTS / SLOT_NANOS) as usize] += 1;
    }
    let busiest = (0..PARTS).max_by_key(|&part| counts[part as usize]).unwrap_or(0);
    (busiest - 8) * SLOT_NANOS / PARTS
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;

    #[test]
    fn a_shift_of_microseconds_is_found_and_none_is_invented() {
        let accuracy = |shift: i64| {
            let mut random = ChaCha8Rng::seed_from_u64(1);
            let sighting = |slot: i64| {
                let real = random.random_bool(0.7);
                Sighting {
                    nanos: slot * SLOT_NANOS
                        + 990_000
                        + random.random_range(0..20_000)
                        + shift * i64::from(real),
                    real,
                }
            };
            classify(&(0..40_000).map(sighting).collect::<Vec<_>>(), 0).accuracy()
        };
        let (fair, band) = accuracy(0);
        assert!((fair - 0.5).abs() < band, "{fair}");
        // A shift of a tenth of the spread can be told in 55 % of cases at best.
        assert!((0.535..0.565).contains(&accuracy(2000).0));
    }
}
