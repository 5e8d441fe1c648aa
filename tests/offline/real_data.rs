//! Results on public datasets; `docs/development.md` says where they come from.

use serde_json::Value;

use crate::common::{json, number, real_data};

const WANG: &str = "attack wang2014-knn/batch --no-bound --no-curve";
const REPLAYED: &str = "deniability wang2014-replayed-histories.csv --view down";

fn attacks(options: &str) -> Vec<Value> {
    json(&real_data(), &format!("{WANG} {options}"))["attacks"].as_array().unwrap().clone()
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn the_closed_world_of_the_wang_set() {
    // A quarter of the default forest is quicker, and has to reach the same accuracy.
    for (attack, least) in attacks("--attack knn,cumul,kfp --trees 250").iter().zip([0.905, 0.905, 0.91]) {
        assert!(number(&attack["accuracy"]) >= least, "{} {}", attack["name"], attack["accuracy"]);
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn the_open_world_of_the_wang_set() {
    for attack in attacks("--attack knn,kfp --open-world --holdout 0.1") {
        assert!(
            number(&attack["tpr"]) >= 0.8 && number(&attack["fpr"]) <= 0.02,
            "{} {} {}",
            attack["name"],
            attack["tpr"],
            attack["fpr"]
        );
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn with_shuffled_labels_attacks_fall_to_chance_on_the_wang_set() {
    for attack in attacks(
        "--attack knn,cumul,kfp,timing --svm-c 8 --svm-gamma 0.5 --trees 100 --folds 2 --max-visits 20 --shuffle-labels",
    ) {
        // Chance is 1 %; this is four standard deviations in 2,000 visits.
        assert!(
            (number(&attack["accuracy"]) - 0.01).abs() < 0.0089,
            "{} {}",
            attack["name"],
            attack["accuracy"]
        );
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn replayed_histories_are_exact_up_to_19_traces_and_intervals_cover_the_exact_values() {
    let histories =
        |options: &str| json(&real_data(), &format!("{REPLAYED} {options}"))["down"]["histories"].take();
    let (exact, estimated) = (histories(""), histories("--budget 3000"));
    let (mut covered, mut compared) = (0, 0);
    for (exact, estimated) in exact.as_array().unwrap().iter().zip(estimated.as_array().unwrap()) {
        assert!(
            exact["probability"].is_object()
                && (exact["exact"] == true || exact["starts"].as_array().unwrap().len() > 19)
        );
        for (page, interval) in
            estimated["interval"].as_object().filter(|_| exact["exact"] == true).into_iter().flatten()
        {
            // Far smaller probabilities are seldom drawn at all, and their intervals are wider than they need be.
            let truth = number(&exact["probability"][page]);
            if truth > 0.01 {
                compared += 1;
            }
            covered +=
                u32::from(truth > 0.01 && (number(&interval[0])..=number(&interval[1])).contains(&truth));
        }
    }
    println!("{covered} of {compared} intervals cover");
    assert!(compared > 10_000 && (0.93..0.97).contains(&(f64::from(covered) / f64::from(compared))));
}

/// The expected figures are those of the authors' own simulators, on the same visits and under the same attacks.
#[test]
#[ignore = "needs WFEVAL_DATA"]
fn with_the_authors_settings_replays_cost_and_protect_as_their_simulators_do() {
    let out = tempfile::tempdir().unwrap();
    let line = format!(
        "compare wang2014-knn/batch --max-pages 20 --max-visits 30 --attack knn,cumul,kfp --folds 5 --trees 200 \
         --svm-c 2048 --svm-gamma 0.5 --no-curve --defence wtf-pad:authors=true,regulator:authors=true:causal=false --out {}",
        out.path().display()
    );
    let rows = json(&real_data(), &line)["defences"].take();
    for (row, data, time_down, accuracies) in
        [(&rows[1], 0.49, 0.0, [0.595, 0.698, 0.735]), (&rows[2], 1.43, 0.016, [0.135, 0.098, 0.397])]
    {
        let cost = &row["overhead"];
        assert!((number(&cost["bandwidth"]) - data).abs() < 0.04, "{}", cost["bandwidth"]);
        assert!((number(&cost["latency_down"]) - time_down).abs() < 0.005, "{}", cost["latency_down"]);
        for (attack, theirs) in row["attacks"].as_array().unwrap().iter().zip(accuracies) {
            assert!(
                (number(&attack["accuracy"]) - theirs).abs() < 0.04,
                "{} {}",
                attack["name"],
                attack["accuracy"]
            );
        }
    }
}
