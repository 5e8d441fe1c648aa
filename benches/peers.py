"""Times wfeval's attacks beside scikit-learn and dtaidistance, on the same cores, features and folds.

Our time is the whole command, from the visit files. A peer's is its fits and predictions alone, on every core.
"""

import csv
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from dtaidistance import dtw
from joblib import Parallel, delayed
from joblib.externals.loky import get_reusable_executor
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler
from sklearn.svm import SVC

from common import Row, Run, Table, beside, percent, scratch, wang, wfeval

Array = NDArray[Any]
FIXED = ("--svm-c", 2048, "--svm-gamma", 0.5)
GRID = {"C": [2**11, 2**13, 2**15, 2**17], "gamma": [2**-3, 2**-1, 2**1, 2**3]}


@dataclass
class Ours:
    """Our run, with each visit's fold (-1 if it was never tested) and our guess at it."""

    run: Run
    folds: Array
    guesses: Array


def attack(data: Path, visits: int, *options: object) -> Ours:
    out = scratch()
    run = wfeval("attack", data, "--no-bound", "--no-curve", "--out", out, "--attack", *options)
    folds = np.full(100 * visits, -1)
    guesses = folds.copy()
    with (out / "predictions.csv").open() as file:
        for row in csv.DictReader(file):
            index = int(row["page"]) * visits + int(row["visit"])
            folds[index] = int(row["fold"])
            guesses[index] = int(row["guess"])
    return Ours(run, folds, guesses)


def features(name: str) -> tuple[Array, Array]:
    path = scratch() / "features.npy"
    wfeval("dataset", "convert", wang(), "--max-unmonitored", 0, "--features", name, "--out", path)
    return np.load(path), np.load(path.with_suffix(".labels.npy"))


def compare(work: str, ours: Ours, labels: Array, predict: Callable[[Array], Array], jobs: int = 1) -> Row:
    """`predict` gets a mask of the test visits. `jobs` is 1 for a peer that uses every core by itself."""
    tests = [ours.folds == fold for fold in range(ours.folds.max() + 1)]
    theirs = np.full(len(labels), -1)
    began = time.perf_counter()
    answers = Parallel(jobs, prefer="threads")(delayed(predict)(test) for test in tests)
    seconds = time.perf_counter() - began
    for test, answer in zip(tests, answers, strict=True):
        theirs[test] = answer
    tested = ours.folds >= 0
    accuracies = ", ".join(percent((guesses == labels)[tested].mean()) for guesses in (ours.guesses, theirs))
    return [work, *beside(ours.run.seconds, seconds), accuracies, percent((ours.guesses == theirs)[tested].mean())]


def fitted(model: Callable[[], Any], rows: Array, labels: Array) -> Callable[[Array], Array]:
    return lambda test: np.asarray(model().fit(rows[~test], labels[~test]).predict(rows[test]))


def cumul() -> Row:
    rows, labels = features("cumul")
    peer = fitted(lambda: make_pipeline(MinMaxScaler((-1, 1)), SVC(C=2048, gamma=0.5)), rows, labels)
    return compare("`cumul`, ten folds: scikit-learn", attack(wang(), 90, "cumul", *FIXED), labels, peer, jobs=-1)


def grid() -> Row:
    rows, labels = features("cumul")
    peer = fitted(
        lambda: make_pipeline(MinMaxScaler((-1, 1)), GridSearchCV(SVC(), GRID, cv=3, n_jobs=-1)), rows, labels
    )
    return compare(
        "`cumul` with its grid search, one fold: scikit-learn",
        attack(wang(), 90, "cumul", "--holdout", 0.1),
        labels,
        peer,
    )


def forest() -> Row:
    rows, labels = features("kfp")
    peer = fitted(lambda: RandomForestClassifier(1000, n_jobs=-1, random_state=0), rows, labels)
    return compare("`kfp`, one fold: scikit-learn", attack(wang(), 90, "kfp", "--holdout", 0.1), labels, peer)


def search() -> Row:
    """The peer has neither learned weights nor missing values, which is why it is less accurate.

    Our time includes learning those weights.
    """
    rows, labels = features("knn")
    rows = np.nan_to_num(rows, nan=-1)
    rows = rows[:, rows.min(axis=0) < rows.max(axis=0)]
    peer = fitted(lambda: KNeighborsClassifier(1, algorithm="brute", metric="manhattan", n_jobs=-1), rows, labels)
    return compare("`knn`, ten folds: scikit-learn", attack(wang(), 90, "knn", "--knn-rounds", 800), labels, peer)


def slopes(row: Array) -> Array:
    times = row[row > 0]
    before, after = np.r_[times[:1], times[:-1]], np.r_[times[1:], times[-1:]]
    return np.asarray(((times - before) + (after - before)) / 2)


def warp() -> Row:
    """With four visits a page every training visit is an exemplar, so both sides compare the same pairs.

    The peer's band lies within ours, and it names the page by the warp's cost, not by the F-distance.
    """
    path = scratch() / "four.npz"
    wfeval("dataset", "convert", wang(), "--max-unmonitored", 0, "--max-visits", 4, "--out", path)
    arrays = np.load(path)
    series = [slopes(row) for row in arrays["X"]]
    labels = arrays["y"]

    def distance(a: Array, b: Array) -> float:
        window = max(int(0.2 * min(len(a), len(b))) - abs(len(a) - len(b)), 0) + 1
        return float(dtw.distance_fast(a, b, window=window, use_pruning=False)) if len(a) and len(b) else np.inf

    def nearest(visit: int, train: Array) -> int:
        return int(labels[min(train, key=lambda other: distance(series[visit], series[other]))])

    def peer(test: Array) -> Array:
        return np.array(Parallel(-1)(delayed(nearest)(visit, np.flatnonzero(~test)) for visit in np.flatnonzero(test)))

    return compare("`timing`, 120,000 pairs: dtaidistance", attack(path, 4, "timing", "--folds", 4), labels, peer)


def linfa() -> Row:
    options = ("cumul", "--holdout", 0.1, *FIXED)

    def peer(test: Array) -> Array:
        return np.asarray(attack(wang(), 90, *options, "--solver", "linfa").guesses[test])

    return compare("`cumul`, one fold: linfa-svm", attack(wang(), 90, *options), np.repeat(np.arange(100), 90), peer)


def ties() -> Row:
    """libsvm gives a tied vote to the lowest page number, and wfeval to a random page."""
    rows, labels = features("cumul")
    ours = attack(wang(), 90, "cumul", *FIXED)
    first, second = np.triu_indices(100, 1)

    def agreements(test: Array) -> int:
        model = make_pipeline(MinMaxScaler((-1, 1)), SVC(C=2048, gamma=0.5, decision_function_shape="ovo"))
        winners = np.where(model.fit(rows[~test], labels[~test]).decision_function(rows[test]) > 0, first, second)
        votes = [np.bincount(row, minlength=100) for row in winners]
        return sum(each[guess] == each.max() for each, guess in zip(votes, ours.guesses[test], strict=True))

    agreed = sum(Parallel(-1, prefer="threads")(delayed(agreements)(ours.folds == fold) for fold in range(10)))
    return ["`cumul`: scikit-learn, counting tied votes as the same", "", "", "", "", percent(agreed / len(labels))]


def speed(_: Path) -> Table:
    yield ["work: peer", "wfeval", "peer", "ratio", "accuracy: wfeval's, the peer's", "same answers"]
    for benchmark in [cumul, ties, grid, linfa, forest, search, warp]:
        yield benchmark()
    # Its idle workers would keep this process alive for minutes.
    get_reusable_executor().shutdown()
