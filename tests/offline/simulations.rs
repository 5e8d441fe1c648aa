//! The verdict's promises, tried on many seeded datasets with the real attacks.

use attacks::{Attack, Settings};
use datasets::{Dataset, Packet, Visit};
use rand::{Rng, SeedableRng};
use rayon::prelude::*;
use study::{Comparison, Data, Gate, Verdict};

use crate::invented::{self, MILLISECOND, Random, Traffic};

fn named(names: &[&str]) -> Vec<Attack> {
    names.iter().map(|name| Attack::named(name).unwrap()).collect()
}

fn quick(seed: u64) -> Settings {
    let mut settings = Settings::default();
    settings.seed = seed;
    settings.trees = 20;
    settings.knn_rounds = Some(10);
    settings.svm_c = Some(2048.0);
    settings.svm_gamma = Some(0.5);
    settings.bound = false;
    settings.learning_curve = false;
    settings
}

/// Damages the visits of `dataset`, all or some, in one random way, and says how.
fn damage(dataset: &mut Dataset, random: &mut Random) -> String {
    let share = if random.random() { 1.0 } else { random.random_range(0.2..1.0) };
    let kept = random.random_range(0..150);
    let lost = random.random_range(0.3..1.0);
    let way = if random.random() { 1 } else { -1 };
    let kind = random.random_range(0..9);
    let mut visits = Vec::new();
    for entry in &dataset.entries {
        let mut packets: Vec<Packet> = entry.visit.packets().collect();
        match kind {
            0 if entry.page > Some(kept % 4 + 1) => continue,
            _ if kind == 0 || !random.random_bool(share) => {}
            1 => packets.retain(|packet| packet.size.signum() == way),
            2 => {
                for packet in &mut packets {
                    packet.nanos = 0;
                }
            }
            3 => {
                for packet in &mut packets {
                    packet.nanos -= packet.nanos % (1000 * MILLISECOND);
                }
            }
            4 => {
                for packet in &mut packets {
                    packet.size = packet.size.signum();
                }
            }
            5 => packets.retain(|_| !random.random_bool(lost)),
            6 => packets.truncate(kept),
            7 => packets.retain(|packet| packet.nanos < 5 * MILLISECOND * kept as i64),
            _ => packets.clear(),
        }
        visits.push((dataset.page_name(entry).map(String::from), entry.number, Visit::new(packets)));
    }
    *dataset = Dataset::from_visits(visits);
    format!("kind {kind} in {share:.2} of the visits (kept {kept}, lost {lost:.2}, way {way})")
}

#[test]
fn a_leaking_dataset_never_passes_the_gate_however_it_is_broken() {
    const SHAPE: [usize; 2] = [6, 20];
    let plain: Traffic = |page, random| invented::steady(80 + 4 * page, 1e4, random);
    // The length, the pace, the sizes down, the packets up, or only the last pages tell.
    let leaks: [Traffic; 5] = [
        |page, random| invented::steady(90 + 4 * page, 1e4, random),
        |page, random| {
            let slowed = |packet: Packet| Packet { nanos: packet.nanos * (20 + page as i64) / 20, ..packet };
            invented::steady(110, 1e4, random).into_iter().map(slowed).collect()
        },
        |page, random| {
            let resized = |packet: Packet| Packet { size: packet.size.max(-1390 - page as i32), ..packet };
            invented::steady(110, 1e4, random).into_iter().map(resized).collect()
        },
        |page, random| {
            let mut packets = invented::steady(110, 1e4, random);
            packets.extend(
                (0..5 * page as i64).map(|extra| Packet { nanos: 1090 * MILLISECOND + extra, size: 1400 }),
            );
            packets
        },
        |page, random| invented::steady(110 + 10 * page.saturating_sub(2), 1e4, random),
    ];
    let baseline = Data::new("baseline".into(), invented::dataset(plain, SHAPE, 0));
    let mut gate = Gate::default();
    gate.max_accuracy = Some(0.45);
    let out = tempfile::tempdir().unwrap();
    let passes = |dataset: Dataset| {
        let datasets = [baseline.clone(), Data::new("defended".into(), dataset)];
        let attacks = named(&["kfp"]);
        let comparison = Comparison {
            datasets: &datasets,
            replays: &[],
            attacks: &attacks,
            settings: &quick(0),
            copies: 0,
        };
        comparison.run_for(&gate, out.path(), &()).is_ok_and(|rows| gate.decide(&rows).unwrap().passed)
    };
    assert!(
        passes(invented::dataset(|_, random| invented::steady(110, 1e4, random), SHAPE, 1)),
        "no gate could pass"
    );
    for seed in 0..200 {
        let mut random = Random::seed_from_u64(seed);
        let leak = seed as usize % leaks.len();
        let mut dataset = invented::dataset(leaks[leak], SHAPE, seed);
        let damages: Vec<String> =
            (0..random.random_range(1..=2)).map(|_| damage(&mut dataset, &mut random)).collect();
        assert!(!passes(dataset), "seed {seed}, leak {leak}: {damages:?}");
    }
}

/// The verdicts of `attack` on fresh datasets whose pages' mean lengths are `step` packets apart.
fn verdicts(attack: &str, shape: [usize; 2], step: f64, runs: u64) -> Vec<Verdict> {
    let traffic = |page: usize, random: &mut Random| {
        let packets = (60.0 + step * page as f64 + 10.0 * invented::normal(random)).max(20.0) as usize;
        let mut packet = |_| Packet {
            nanos: random.random_range(0..1000 * MILLISECOND),
            size: if random.random_bool(0.3) { 1 } else { -1 },
        };
        (0..packets).map(&mut packet).collect()
    };
    let run = |seed| {
        let data = Data::new("simulated".into(), invented::dataset(traffic, shape, seed));
        study::attack(&data, None, &named(&[attack]), &quick(seed), &()).unwrap().verdict.unwrap()
    };
    (0..runs).into_par_iter().map(run).collect()
}

#[test]
fn intervals_hold_the_true_mean_and_guessing_is_seldom_taken_for_a_leak() {
    const RUNS: u64 = 1000;
    let mut all_hold = true;
    for attack in ["knn", "cumul", "kfp"] {
        for (shape, step) in [([2, 30], 0.0), ([4, 15], 0.0), ([4, 15], 15.0)] {
            let verdicts = verdicts(attack, shape, step, RUNS);
            let mean = verdicts.iter().map(|verdict| verdict.accuracy).sum::<f64>() / RUNS as f64;
            let share = |holds: &dyn Fn(&&Verdict) -> bool| {
                verdicts.iter().filter(holds).count() as f64 / RUNS as f64
            };
            let held = share(&|verdict| (verdict.interval[0]..=verdict.interval[1]).contains(&mean));
            let leaks = share(&|verdict| verdict.leaks);
            println!("{attack}, {shape:?}, step {step}: mean {mean:.3}, held {held:.4}, leaks {leaks:.4}");
            all_hold &= (0.93..=0.99).contains(&held) && (step > 0.0 || leaks <= 0.025);
        }
    }
    assert!(all_hold);
}
