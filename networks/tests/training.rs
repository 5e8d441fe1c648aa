//! Training, stopping, resuming and storing, on inputs whose class is plain to see.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use rand::{Rng, SeedableRng};
use wfeval_networks::{Design, Device, Kind, Network, Progress, Schedule, Summary, TrainingJob};

/// Noise, with a stripe whose period depends on the class.
fn input(index: usize, row: &mut [f32]) {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(index as u64);
    for (place, value) in row.iter_mut().enumerate() {
        *value = random.random_range(-0.5..0.5) + f32::from(place % (3 + 2 * (index % 3)) == 0);
    }
}

fn learn(
    kind: Kind,
    schedule: Schedule,
    shift: usize,
    checkpoint: Option<(&Path, u64)>,
    progress: &mut dyn FnMut(Progress),
) -> (Network, Summary) {
    let training = &(0..45).map(|index| (index, index % 3)).collect::<Vec<_>>();
    let validation = &(45..75).map(|index| (index, (index + shift) % 3)).collect::<Vec<_>>();
    let design = Design { kind, length: 64, classes: 3 };
    TrainingJob { design, schedule, device: Device::Cpu, inputs: &input, training, validation, seed: 5 }
        .learn(checkpoint, progress)
        .unwrap()
}

const SHORT: Schedule = Schedule { epochs: 4, batch: 16, patience: 4 };

#[test]
fn a_run_that_is_broken_off_ends_as_an_unbroken_one_on_any_number_of_threads() {
    for kind in [Kind::Rf, Kind::Df] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("checkpoint");
        let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let unbroken = pool(1).install(|| learn(kind, SHORT, 0, None, &mut |_| {}));
        let broken = || learn(kind, SHORT, 0, Some((&path, 1)), &mut |progress| assert!(progress.epoch < 3));
        assert!(catch_unwind(AssertUnwindSafe(broken)).is_err());
        for (key, first_epoch) in [(1, 3), (2, 1)] {
            let mut epochs = Vec::new();
            let resumed = pool(3).install(|| {
                learn(kind, SHORT, 0, Some((&path, key)), &mut |progress| epochs.push(progress.epoch))
            });
            assert!(resumed == unbroken && epochs[0] == first_epoch, "{kind:?} {epochs:?}");
        }
    }
}

#[test]
fn validation_chooses_the_epoch_and_stops_training() {
    let schedule = Schedule { epochs: 25, batch: 8, patience: 3 };
    assert!(learn(Kind::Rf, schedule, 0, None, &mut |_| {}).1.validation.accuracy > 0.9);

    // With the wrong labels, learning makes validation worse.
    let mut seen = Vec::new();
    let (network, summary) =
        learn(Kind::Rf, schedule, 1, None, &mut |progress| seen.extend(progress.validation));
    assert!(summary.epochs < 12 && summary.best_epoch + 3 <= summary.epochs, "{summary:?}");
    assert!(seen.iter().all(|epoch| epoch.accuracy <= summary.validation.accuracy));
    let scores = network.scores(Device::Cpu, &input, &(45..75).collect::<Vec<_>>()).unwrap();
    let loss = scores
        .iter()
        .zip(46..)
        .map(|(scores, index)| -wfeval_networks::probabilities(scores)[index % 3].ln());
    assert!((loss.sum::<f64>() / 30.0 - seen[summary.best_epoch - 1].loss).abs() < 1e-9);
}

#[test]
fn a_saved_network_comes_back_whole_and_a_damaged_one_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let (path, (network, _)) =
        (folder.path().join("model"), learn(Kind::Rf, Schedule { epochs: 1, ..SHORT }, 0, None, &mut |_| {}));
    network.save(&path, &"notes").unwrap();
    assert!(Network::load::<String>(&path).unwrap() == (network, "notes".into()));

    let whole = std::fs::read(&path).unwrap();
    let edited = |old: &str, new: &str| {
        let at = whole.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
        [&whole[..at], new.as_bytes(), &whole[at + old.len()..]].concat()
    };
    for (bytes, cause) in [
        (Vec::new(), "not a whole safetensors file"),
        (whole[..whole.len() - 1].to_vec(), "not a whole safetensors file"),
        ([&whole[..whole.len() - 4], &f32::NAN.to_le_bytes()].concat(), "holds NaN"),
        (edited("wfeval", "others"), "not a model that wfeval saved"),
        (edited(r#"format\":1"#, r#"format\":2"#), "upgrade"),
        (edited(r#"classes\":3"#, r#"classes\":4"#), "no tensor layer9.kernel"),
        (edited(r#"length\":64"#, r#"length\":10"#), "must be from 64"),
    ] {
        std::fs::write(&path, bytes).unwrap();
        let error = Network::load::<String>(&path).unwrap_err().to_string();
        assert!(error.contains(cause) && error.contains("model"), "{error}");
    }
}
