import itertools
import pickle
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from conftest import PROJECT, make_arrays
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier

import wfeval
from wfeval import Attack, Estimator


def predictions(result, attack):
    table = pd.DataFrame(result.tables["predictions"])
    return table[table["attack"] == attack].reset_index()


def test_a_users_attack_gets_our_folds_and_scores_as_it_does_by_itself(dataset):
    nearest = Attack(KNeighborsClassifier(1), features="cumul", name="nearest")
    result = wfeval.attack(dataset, [nearest, "knn"], folds=5, quiet=True)
    ours, theirs = predictions(result, "knn"), predictions(result, "nearest")
    assert ours["fold"].equals(theirs["fold"])
    features, labels = dataset.features("cumul"), dataset.labels
    for fold in range(5):
        test = (theirs["fold"] == fold).to_numpy()
        alone = KNeighborsClassifier(1).fit(features[~test], labels[~test]).predict(features[test])
        assert list(theirs["guess"][test]) == [dataset.pages[label] for label in alone]
    first = result.tables["attacks"][0]
    assert first["name"] == "nearest"
    assert 0.3 < first["accuracy"] == (theirs["guess"] == theirs["page"]).mean() < 1
    assert first["low"] < first["accuracy"] < first["high"]


def test_it_gets_the_open_world_looks_a_curve_and_a_verdict(open_dataset):
    forest = RandomForestClassifier(20)
    results = [wfeval.attack(open_dataset, forest, open_world=True, folds=4, quiet=True) for _ in range(2)]
    found = results[0].to_dict()
    assert found == results[1].to_dict(), "the same seed gives the same result"
    assert not hasattr(forest, "classes_")
    assert found["attacks"][0]["tpr"] > 0.5 > found["attacks"][0]["fpr"]
    verdict = found["verdict"]
    assert (verdict["finding"], verdict["attack"]) == ("exposed", "RandomForestClassifier")
    assert verdict["looks"]
    assert verdict["learning_curve"]
    assert ">RandomForestClassifier</td>" in results[0].to_html()


class Spy:
    """Has no state from scikit-learn, and notes all that it is shown."""

    seen: ClassVar[list] = []

    def fit(self, X, y):
        assert not hasattr(self, "known"), "each fold has a fresh copy"
        self.known = X
        self.classes = len(set(y))

    def predict_proba(self, X):
        Spy.seen.append((self.known, X))
        return np.full((len(X), self.classes), 1 / self.classes)


def test_nothing_that_it_is_shown_tells_a_test_visits_page(dataset):
    page_of = {visit.times.tobytes(): label for visit, label in zip(dataset.visits, dataset.labels, strict=True)}
    drawn = []

    def note(visit):
        drawn.append(page_of[visit.times.tobytes()])
        return [len(visit)]

    Spy.seen.clear()
    result = wfeval.attack(dataset, [Attack(Spy(), "visits"), Attack(Spy(), note)], folds=2, no_curve=True, quiet=True)
    assert [row["name"] for row in result.tables["attacks"]] == ["Spy", "Spy 2"]
    assert result.to_dict()["verdict"]["leaks"] is False
    orders = [drawn]
    for train, test in Spy.seen[:2]:
        assert test.base is None
        assert {visit.times.tobytes() for visit in train}.isdisjoint(visit.times.tobytes() for visit in test)
        orders.append([page_of[visit.times.tobytes()] for visit in test])
    for order in orders:
        assert np.mean([a == b for a, b in itertools.pairwise(order)]) < 0.5


def test_a_page_that_a_fold_lacks_does_not_shift_the_others():
    times, sizes, _ = make_arrays(pages=2, visits=6)
    pages = ["a"] + ["b"] * 5 + ["c"] * 6
    dataset = wfeval.Dataset.from_arrays(times, sizes, pages)
    truth = {row.tobytes(): ord(page) for row, page in zip(times, pages, strict=True)}
    oracle = Attack(KNeighborsClassifier(1), lambda visit: truth[visit.times.tobytes()], "oracle")
    table = predictions(wfeval.attack(dataset, oracle, folds=2, quiet=True), "oracle")
    assert list(table["guess"]) == ["b", *pages[1:]]


def test_what_fit_does_to_a_visit_is_gone_in_the_next_fold(dataset):
    class Scribbling:
        def fit(self, X, y):
            for visit, label in zip(X, y, strict=True):
                visit.times[0] = label + 1
                visit.sizes = label

        def predict_proba(self, X):
            assert all(visit.times[0] == 0 and len(visit) > 1 for visit in X)
            return np.full((len(X), 4), 0.25)

    result = wfeval.attack(dataset, {"mine": Attack(Scribbling(), "visits")}, folds=3, quiet=True)
    assert [row["name"] for row in result.tables["attacks"]] == ["mine"]


class Giving:
    def __init__(self, answer, classes=None):
        self.answer = answer
        self.classes_ = classes

    def fit(self, X, y):
        pass

    def predict_proba(self, X):
        return self.answer(len(X))


@pytest.mark.parametrize(
    ("attack", "kind", "cause"),
    [
        (Giving(lambda count: np.ones(count)), wfeval.Error, "a row a visit"),
        (Giving(lambda count: np.ones((count, 4))), wfeval.Error, "adding up to 1"),
        (Giving(lambda count: np.full((count, 4), np.nan)), wfeval.Error, "no NaN"),
        (Giving(lambda count: np.full((count, 4), 0.25), [-1, 0, 1, 2]), wfeval.Error, "classes_ must hold"),
        ({"knn": Spy()}, wfeval.Error, "another name"),
        (Giving(lambda count: count / 0), ZeroDivisionError, "division"),
        (Attack(Spy(), lambda visit: visit.sizes), wfeval.Error, "one shape"),
        (Attack(Spy(), "tam"), wfeval.Error, "there are knn, cumul, kfp"),
        (Attack(Spy(), name="kfp"), wfeval.Error, "another name"),
        (RandomForestClassifier, TypeError, "not a class"),
        (object(), TypeError, "has no fit"),
        ("svm", wfeval.Error, "possible values: knn"),
    ],
)
def test_a_broken_attack_is_an_exception(dataset, attack, kind, cause):
    with pytest.raises(kind, match=cause):
        wfeval.attack(dataset, attack, quiet=True)


def test_a_changed_attack_is_not_answered_from_kept_cells(dataset, tmp_path):
    def accuracy(features):
        attack = Attack(KNeighborsClassifier(1), features)
        return wfeval.compare(dataset, attacks=attack, out=tmp_path, quiet=True).tables["defences"][0]["accuracy"]

    assert accuracy(len) > 0.4 > accuracy(lambda visit: 0)


@pytest.mark.parametrize("name", ["knn", "cumul", "kfp", "timing", "compact", "ensemble"])
def test_our_attacks_are_estimators(name):
    times, sizes, pages = make_arrays(pages=7, visits=8)
    kept = [place for place, page in enumerate(pages) if page in (0, 6)]
    visits = [wfeval.Visit(times[place], sizes[place]) for place in kept]
    names = [f"page {pages[place]}" for place in kept]
    estimator = Estimator(name, trees=50)
    assert cross_val_score(estimator, visits, names, cv=2).mean() > 0.8
    copy = pickle.loads(pickle.dumps(estimator.fit(visits[::2], names[::2])))
    shares = copy.predict_proba(visits[1::2])
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert list(copy.classes_[shares.argmax(axis=1)]) == list(estimator.predict(visits[1::2]))


def test_an_estimator_guesses_as_the_attack_does():
    train, test = (wfeval.Dataset.from_arrays(*make_arrays(seed=seed)) for seed in (1, 2))
    result = wfeval.attack(train, "kfp", test=test, trees=30, quiet=True)
    guesses = Estimator("kfp", trees=30).fit(train.visits, train.labels).predict(test.visits)
    assert list(predictions(result, "kfp")["guess"]) == [train.pages[label] for label in guesses]


def test_estimators_can_be_searched_over_and_brought_back_as_attacks(dataset):
    search = GridSearchCV(Estimator("kfp"), {"trees": [1, 100]}, cv=3).fit(dataset.visits, dataset.labels)
    assert search.best_params_ == {"trees": 100}
    result = wfeval.attack(dataset, search, folds=2, no_curve=True, quiet=True)
    assert result.tables["attacks"][0]["accuracy"] > 0.5
    with pytest.raises(wfeval.Error, match="not Seculink traffic"):
        Estimator("history").fit(dataset.visits, dataset.labels).predict(dataset.visits)
    with pytest.raises(wfeval.Error, match="trees is 0"):
        Estimator("kfp", trees=0).fit(dataset.visits, dataset.labels)
    crawl = wfeval.load(PROJECT / "examples/seculink.tar.gz")
    assert len(Estimator("history", trees=5).fit(crawl.visits, crawl.labels).predict(crawl.visits[:3])) == 3
