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
