//! Results on public datasets; `docs/development.md` says where they come from.

mod common;

use common::{json, number, real_data};

const WANG: &str = "attack wang2014-knn/batch";

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn knn_and_cumul_reach_90_percent_on_the_wang_set() {
    let result = json(&real_data(), &format!("{WANG} --attack knn,cumul --svm-c 2048 --svm-gamma 0.5"));
    assert_eq!((number(&result["pages"]), number(&result["visits"])), (100.0, 9000.0));
    for attack in 0..2 {
        assert!(
            number(&result["attacks"][attack]["accuracy"]) >= 0.9,
            "{}",
            result["attacks"][attack]["accuracy"]
        );
    }
}

#[test]
#[ignore = "needs WFEVAL_DATA"]
fn with_shuffled_labels_attacks_fall_to_chance_on_the_wang_set() {
    let result = json(
        &real_data(),
        &format!("{WANG} --attack knn,cumul --svm-c 8 --svm-gamma 0.5 --folds 2 --shuffle-labels"),
    );
    for attack in result["attacks"].as_array().unwrap() {
        // Chance is 1 %; this is four standard deviations in 9,000 visits.
        assert!((number(&attack["accuracy"]) - 0.01).abs() < 0.0042, "{}", attack["accuracy"]);
    }
}
